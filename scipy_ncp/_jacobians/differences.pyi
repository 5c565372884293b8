import scipy.sparse as sp

from .._core.run import Run
from .._core.types import Mask, Vector
from .._linalg.bordered import Bordered
from .._linalg.csr import Csr

class Differences:
    def __init__(
        self, run: Run, scheme: str, pattern: sp.csr_array | None = None, apart: Mask | None = None
    ) -> None: ...
    def __call__(self) -> Vector | Csr | Bordered: ...

def directional(run: Run, v: Vector, relative: float = ...) -> Vector: ...
