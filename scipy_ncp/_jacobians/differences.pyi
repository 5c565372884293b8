import scipy.sparse as sp

from .._core.run import Run
from .._front.arrays import Vector

class Differences:
    def __init__(self, run: Run, scheme: str, pattern: sp.csr_array | None = None) -> None: ...
    def __call__(self) -> Vector | sp.csr_array: ...

def directional(run: Run, v: Vector, relative: float = ...) -> Vector: ...
