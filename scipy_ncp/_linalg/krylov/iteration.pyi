from collections.abc import Callable

from ..._core.box import Box
from ..._core.types import Vector
from ..matrix import Matrix
from .solvers import System

class Iteration:
    converged: bool
    def __init__(self, box: Box) -> None: ...
    def prepare(
        self,
        da: Vector,
        db: Vector,
        sizes: Vector,
        symmetric: bool,
        build: Callable[[Vector, Vector, bool], System | Callable[[Vector], Vector]],
    ) -> bool: ...
    def solve(self, matrix: Matrix, rhs: Vector, accuracy: float, work: float = ...) -> Vector: ...

def is_symmetric(matrix: Matrix, box: Box) -> bool: ...
