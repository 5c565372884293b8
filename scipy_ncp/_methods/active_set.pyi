from .._core.box import Box
from .._core.run import Run
from .._core.types import Indices, Vector
from .._linalg.equilibration import Scales
from .._linalg.matrix import Matrix

LATE_TRIES: int

class ActiveSet:
    def __init__(self, box: Box, matrix: Matrix, scales: Scales, shift: float = 0) -> None: ...
    def revise(self, x: Vector, f: Vector, tol: float) -> None: ...
    def release_ahead(self, x: Vector, f: Vector, share: float) -> None: ...
    def count_changes(self, other: ActiveSet) -> int: ...
    def target(self, x: Vector, f: Vector, accuracy: float) -> Vector | None: ...
    def settle(self, run: Run) -> None: ...

def crossover(
    run: Run,
    matrix: Matrix,
    scales: Scales,
    late: int,
    index: Indices,
    bounds: Vector,
    slack: Vector,
    multiplier: Vector,
    slack_step: Vector,
    multiplier_step: Vector,
) -> None: ...
