"""When a solve ends without a solution, and what it says of the cause."""

from .._core.run import Run
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from . import certificate, rounding


def explain_stall(run: Run, jacobian: Jacobian, x0: Vector, seek_proof: bool) -> None:
    """Look for the cause of a stall, if the method gave none."""
    if run.verdict is None and seek_proof and run.function.linear:
        run.return_to_best()
        certificate.search(run, jacobian)
    # A divergent x drowns any error in rounding, but leaves the residual as it was.
    stayed = run.box.largest(run.best()[0]) <= 100 * max(1, run.box.largest(run.box.clip(x0)))
    settled = stayed or run.best_residual < 1e-6 * run.first_residual
    if run.verdict is None and run.best_residual > run.tol and settled and rounding.explains(run):
        run.verdict = rounding.verdict(run)
