from .._core.run import Run
from .._front.options import Options
from .._jacobians.jacobian import Jacobian

class Newton:
    def __init__(self, run: Run, jacobian: Jacobian, options: Options) -> None: ...
    def solve(
        self, window: int, factor: float, limit: int = -1, shift: float = 0, goal: float = 0
    ) -> bool: ...
