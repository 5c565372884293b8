from .._front.arrays import Vector
from .matrix import Matrix

class DenseMatrix(Matrix):
    array: Vector
    def __init__(self, values: Vector) -> None: ...
