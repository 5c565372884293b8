from .._core.meter import Meter
from .._core.types import Mask
from .csr import Csr
from .matrix import Matrix

class SparseMatrix(Matrix):
    def __init__(self, values: Csr, meter: Meter, free: Mask) -> None: ...
    def load(self, values: Csr) -> None: ...
