from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.meter import Meter
from .._core.types import Mask, Vector

class Rows:
    at_work: int
    def __init__(
        self,
        meter: Meter,
        x0: Vector,
        lower: Vector,
        upper: Vector,
        outcome: Any,
        tol: float,
        maxiter: int,
        maxfev: int,
        jacobian_calls: int = 0,
    ) -> None: ...
    def trials(self) -> tuple[NDArray[np.intp], Vector]: ...
    def judge(self, f: Vector) -> None: ...
    def waiting(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Vector]: ...
    def linearise(self, rows: NDArray[np.intp], J: Vector) -> None: ...
    def solve_linear(self, M: Vector, q: Vector) -> None: ...
    def report(self, first_size: Vector, faint: Mask) -> None: ...

def gaps_and_sizes(
    x: Vector, f: Vector, lower: Vector, upper: Vector, tol: float
) -> tuple[Vector, Vector]: ...
def open_shares(x: Vector, f: Vector, lower: Vector, upper: Vector, tol: float) -> Vector: ...
