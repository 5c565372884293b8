from .._core.run import Run
from .._core.status import Exit
from .._jacobians.jacobian import Jacobian
from .curvature import Curvature
from .parameters import Options

class Newton:
    def __init__(
        self, run: Run, jacobian: Jacobian, options: Options, curvature: Curvature | None = None
    ) -> None: ...
    def solve(
        self,
        window: int,
        factor: float,
        allowance: float = 0,
        limit: int = -1,
        shift: float = 0,
        goal: float = 0,
    ) -> Exit: ...
