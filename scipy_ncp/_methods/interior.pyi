from .._core.run import Run
from .._jacobians.jacobian import Jacobian

def solve(run: Run, jacobian: Jacobian, depth: float = 1) -> None: ...
