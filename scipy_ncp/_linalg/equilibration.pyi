from .._core.box import Box
from .._core.types import Mask, Vector
from .matrix import Matrix

class Scales:
    columns: Vector
    rows: Vector
    symmetric: bool
    def __init__(self, rows: Vector, columns: Vector) -> None: ...
    def adapted(self, matrix: Matrix, sizes: Vector, values: Vector) -> Scales: ...
    def errors(self, box: Box, x: Vector, values: Vector) -> Vector: ...

def equilibrate(
    matrix: Matrix, values: Vector, sizes: Vector, rough: bool = False, primal: Mask | None = None
) -> Scales: ...
