"""The methods, in one table.

A method continues a run from its current point. It returns only if it has stalled: success and
the limits end it through `Stop`.
"""

from collections.abc import Callable
from typing import NamedTuple

from .._core.run import Run
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from . import certificate, fbsn, lemke, lqp, mbnls, plan, rounding
from .parameters import Options


class Method(NamedTuple):
    solve: Callable[[Run, Jacobian, Options], object]
    uses_jacobian: bool
    linear_only: bool = False
    max_size: int | None = None


METHODS: dict[str | None, Method] = {
    None: Method(lambda run, jacobian, _: plan.solve(run, jacobian), True),
    "mbnls": Method(lambda run, _, options: mbnls.solve(run, options), False),
    "fbsn": Method(fbsn.solve, True),
    "lqp": Method(lambda run, _, options: lqp.solve(run, options), False),
    "lemke": Method(
        lambda run, jacobian, _: lemke.solve(run, jacobian), True, True, lemke.MAX_SIZE
    ),
}


def explain_stall(run: Run, jacobian: Jacobian, name: str | None, x0: Vector) -> None:
    """Look for the cause of a stall, if the method gave none."""
    if run.verdict is None and name and METHODS[name].uses_jacobian and run.function.linear:
        run.return_to_best()
        certificate.search(run, jacobian)
    # A divergent x drowns any error in rounding, but leaves the residual as it was.
    stayed = run.box.largest(run.best()[0]) <= 100 * max(1, run.box.largest(run.box.clip(x0)))
    settled = stayed or run.best_residual < 1e-6 * run.first_residual
    if run.verdict is None and run.best_residual > run.tol and settled and rounding.explains(run):
        run.verdict = rounding.verdict(run)
