"""FBSN, the Fischer-Burmeister semismooth Newton method, and what to do when it stalls."""

from .._core.run import Run
from .._jacobians.check import check_jacobian, distrust
from .._jacobians.jacobian import Jacobian
from . import interior, trust_regions
from .newton import Newton
from .parameters import Options

# In so many steps the merit must fall by this factor.
_BRISK, _FIRM, _PATIENT = (15, 0.5), (60, 0.5), (100, 0.99)
_SMOOTH_ABOVE, _COSTLY_ABOVE = 100, 10_000


def solve(run: Run, jacobian: Jacobian, options: Options) -> None:
    newton = Newton(run, jacobian, options)
    if options["preset"] == "paper":
        run.lift_bounds()
        newton.solve(*_PATIENT)
        check_jacobian(run, jacobian)
        return
    start = run.x.copy()
    newton.solve(*_BRISK)
    reached = run.x.copy()
    if (wrong := check_jacobian(run, jacobian)) and jacobian.source.argument is None:
        distrust(run, jacobian)
    if not (wrong or run.function.linear) and run.jump(start):
        trust_regions.solve(run, jacobian)
        run.return_to_best()
    if run.box.total > _SMOOTH_ABOVE and jacobian.current().direct:
        # On a fine grid each step frees one layer of variables from their bounds, which takes
        # too long. The central path leads there directly.
        interior.solve(run, jacobian)
        run.return_to_best()
    else:
        run.jump(reached)
    newton.solve(*(_PATIENT if run.box.total <= _COSTLY_ABOVE else _FIRM))
