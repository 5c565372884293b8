from .._core.meter import Meter
from .._core.types import Mask, Vector
from .csr import Csr

class Direct:
    cost: float
    memory: float
    def __init__(self, J: Csr, free: Mask, meter: Meter) -> None: ...
    def factor(self, J: Csr, da: Vector, db: Vector, scales: Vector, sizes: Vector) -> bool: ...
    def solve(self, rhs: Vector, accuracy: float) -> Vector: ...
