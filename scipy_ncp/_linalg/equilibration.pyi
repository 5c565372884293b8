from .._core.box import Box
from .._core.types import Vector
from .matrix import Matrix

class Scales:
    columns: Vector
    rows: Vector
    symmetric: bool
    def adapted(self, matrix: Matrix, sizes: Vector, values: Vector) -> Scales: ...
    def errors(self, box: Box, x: Vector, values: Vector) -> Vector: ...

def equilibrate(matrix: Matrix, values: Vector, sizes: Vector) -> Scales: ...
