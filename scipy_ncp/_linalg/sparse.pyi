from .._core.box import Box
from .._core.meter import Meter
from .csr import Csr
from .krylov.preconditioners import Preconditioner
from .lu.direct import Direct
from .matrix import Matrix

class SparseMatrix(Matrix):
    factors: Direct
    def __init__(
        self, values: Csr, meter: Meter, box: Box, preconditioner: Preconditioner | None = None
    ) -> None: ...
    def load(self, values: Csr) -> None: ...
