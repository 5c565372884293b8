from collections.abc import Callable

from .._core.run import Run
from .._core.status import Exit
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .curvature import Curvature

def solve(
    run: Run,
    jacobian: Jacobian,
    depth: float = 1,
    curvature: Curvature | None = None,
    is_hopeless: Callable[[float, Vector], Exit | None] | None = None,
    roomy: bool = False,
) -> Exit: ...
