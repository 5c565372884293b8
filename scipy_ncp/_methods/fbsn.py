"""FBSN, the Fischer-Burmeister semismooth Newton method, and what to do when it stalls."""

from .._core.run import Run
from .._front.options import Options
from .._jacobians.audit import audit
from .._jacobians.jacobian import Jacobian
from .._linalg.krylov import OperatorMatrix
from . import interior
from .newton import Newton

# In so many steps the merit must fall by this factor.
_BRISK, _FIRM, _PATIENT = (15, 0.5), (60, 0.5), (100, 0.99)
_SMOOTH_ABOVE, _COSTLY_ABOVE = 100, 10_000


def solve(run: Run, jacobian: Jacobian, options: Options) -> None:
    newton = Newton(run, jacobian, options)
    if options["preset"] == "paper":
        newton.solve(*_PATIENT)
        is_wrong(run, jacobian)
        return
    newton.solve(*_BRISK)
    reached = run.x.copy()
    if is_wrong(run, jacobian) and jacobian.source is None:
        jacobian.use_differences()
    if run.box.n > _SMOOTH_ABOVE and not isinstance(jacobian.matrix, OperatorMatrix):
        # On a fine grid each step frees one layer of variables from their bounds, which takes
        # too long. The zeros of the smoothed Fischer-Burmeister function lead there directly.
        interior.solve(run, jacobian)
        run.return_to_best()
    else:
        run.jump(reached)
    newton.solve(*(_PATIENT if run.box.n <= _COSTLY_ABOVE else _FIRM))


def is_wrong(run: Run, jacobian: Jacobian) -> bool:
    """Whether the Jacobian disagrees with f. If the user gave it, leave a warning."""
    if jacobian.constant:
        return False
    run.return_to_best()
    mismatch = audit(run, jacobian)
    run.return_to_best()
    if mismatch and jacobian.source:
        run.warnings.append(
            f"The Jacobian from `{jacobian.source}` disagrees with finite differences of `fun`, "
            f"worst in row {mismatch.row} (relative error {mismatch.error:.2g}): check that row."
        )
    return mismatch is not None
