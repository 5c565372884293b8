"""The result of a solve, and the message for each status."""

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.run import Run
from .._core.status import Status
from .._core.types import Shape

_CONVERGED = "Converged: the residual is within the tolerance."
_GO_ON = "Raise it, or solve again from result.x."

# The cause, and what to try.
_FAILURES = {
    Status.MAXITER: ("The limit `maxiter` on iterations was reached.", _GO_ON),
    Status.MAXFEV: ("The limit `maxfev` on calls of `fun` was reached.", _GO_ON),
    Status.MAXTIME: ("The limit `maxtime` was reached.", _GO_ON),
    Status.STALLED: (
        "Stalled: no further progress.",
        "The problem may have no solution: check the signs of f and the bounds. "
        "Otherwise try another x0, or a larger `tol` if the residual is at rounding level.",
    ),
    Status.NOT_FINITE: (
        "f is not finite at the start, nor just inside the bounds from there.",
        "Try an x0 where f is defined, or bounds that keep x there.",
    ),
    Status.CALLBACK: ("`callback` raised `StopIteration`.", "To go on, solve again from result.x."),
}


def make_result(run: Run, status: Status, shape: Shape, named: bool) -> OptimizeResult:
    """The result at the run's current point if it converged there, and otherwise at its best."""
    if status is Status.CONVERGED:
        method, message = run.current_method, " ".join([_CONVERGED, *run.warnings])
    else:
        run.return_to_best()
        cause, remedy = _FAILURES[status]
        parts = [cause, _worst_component(run, shape), *run.warnings, *run.notes, remedy]
        if named and status in (Status.STALLED, Status.MAXITER):
            parts.append("method=None falls back on other methods.")
        method, message = run.best_method, " ".join(parts)
    x, f = run.x, run.f
    if len(shape) > 1:
        x, f = x.reshape(shape), f.reshape(shape)
    return OptimizeResult(
        x=x,
        fun=f,
        residual=run.residual,
        success=status is Status.CONVERGED,
        status=int(status),
        message=message,
        nit=run.nit,
        nfev=run.nfev,
        njev=run.njev,
        method=method,
    )


def _worst_component(run: Run, shape: Shape) -> str:
    x, f = run.x, run.f
    errors = run.box.errors(x, f)
    i = int(np.argmax(np.where(np.isfinite(f), errors, np.inf)))
    index = ", ".join(str(k) for k in np.unravel_index(i, shape))
    return (
        f"The residual is {run.residual:.3g} (tol {run.tol:.3g}), worst in component {index}: "
        f"x[{index}] = {x[i]:.6g}, f[{index}] = {f[i]:.6g}."
    )
