"""When a solve ends without a solution, and what it says of the cause."""

import numpy as np

from .._core.run import Run
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from . import rounding
from .farkas import FarkasSearch
from .properties import Properties

_SMALL = 1e-3  # a residual beside the first one...
_TINY = 1e-5  # ...or beside the terms of f, since a good start has a small residual too
_MOVE = 0.01  # relative to x, to see those terms


def stop_at_rounding(survey: Properties) -> None:
    """Between stages: give the verdict if no other stage could do better than the best point."""
    run = survey.run
    # If x has grown much, there may be a smaller solution, with smaller rounding errors. But not
    # if f was of that order from the start.
    intrinsic = run.best_residual <= 100 * run.function.epsilon * run.first_residual
    if (intrinsic or _is_close(survey) and not survey.has_run_away) and rounding.explains(run):
        run.verdict = rounding.verdict(run)


def _is_close(survey: Properties) -> bool:
    """Whether the best residual is small beside the problem."""
    run = survey.run
    if run.best_residual <= _SMALL * run.first_residual:
        return True
    x, f = run.best()
    moved = run.probe(x + run.box.scatter(x, _MOVE * np.minimum(abs(x), abs(survey.x0))))
    return moved is not None and run.best_residual <= _TINY * run.box.largest(moved - f) / _MOVE


def explain_stall(run: Run, jacobian: Jacobian, x0: Vector, seek_proof: bool) -> None:
    """After the last stage: look for the cause of the stall, if none is known. The default
    method has no need to `seek_proof` again."""
    if run.verdict is None and seek_proof and run.function.linear:
        run.return_to_best()
        FarkasSearch(run, jacobian).search()
    # A divergent x drowns any error in rounding, but leaves the residual as it was.
    stayed = run.box.largest(run.best()[0]) <= 100 * max(1, run.box.largest(run.box.clip(x0)))
    settled = stayed or run.best_residual < 1e-6 * run.first_residual
    if run.verdict is None and run.best_residual > run.tol and settled and rounding.explains(run):
        run.verdict = rounding.verdict(run)
