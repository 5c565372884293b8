from .._core.meter import Meter
from .._core.types import Vector
from .matrix import Matrix

class DenseMatrix(Matrix):
    array: Vector
    def __init__(self, values: Vector, meter: Meter) -> None: ...
