"""FBSN, the Fischer-Burmeister semismooth Newton method, and what to do when it stalls."""

from .._core.run import Run
from .._linalg.audit import audit
from .._linalg.jacobian import Jacobian
from .._linalg.krylov import OperatorMatrix
from .._options import Options
from . import interior
from .newton import Newton

_WINDOW, _FACTOR = 100, 0.99
_SMOOTH_ABOVE = 100


def solve(run: Run, jacobian: Jacobian, options: Options) -> None:
    newton = Newton(run, jacobian, options)
    if run.box.n > _SMOOTH_ABOVE and options["preset"] is None:
        # On a fine grid each step frees one layer of variables from their bounds. If that drags
        # on, follow the zeros of the smoothed Fischer-Burmeister function: the central path.
        newton.solve(15, 0.5)
        if not isinstance(jacobian.matrix, OperatorMatrix):
            interior.solve(run, jacobian)
            run.return_to_best()
    newton.solve(_WINDOW, _FACTOR)
    if is_wrong(run, jacobian) and jacobian.guessed:
        jacobian.use_differences()
        newton.solve(_WINDOW, _FACTOR)


def is_wrong(run: Run, jacobian: Jacobian) -> bool:
    """Whether the Jacobian or the pattern disagrees with f. If it is the user's, leave a note."""
    if jacobian.given is not None or jacobian.scheme == "cs":
        source = "`jac`"
    else:
        source = "" if jacobian.pattern is None else "`jac_sparsity`"
    if jacobian.constant or not source:
        return False
    run.return_to_best()
    mismatch = audit(run, jacobian)
    run.return_to_best()
    if mismatch and not jacobian.guessed:
        run.warnings.append(
            f"The Jacobian from {source} disagrees with finite differences of `fun`, worst in "
            f"row {mismatch.row} (relative error {mismatch.error:.2g}): check that row."
        )
    return mismatch is not None
