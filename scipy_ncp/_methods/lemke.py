"""Lemke's method for a linear problem with bounds."""

from functools import partial

import numpy as np

from .._core.run import Run
from .._core.status import Exit, Finding, Found
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.matrix import Matrix
from .active_set import ActiveSet
from .standard_form import TOO_FAR, StandardForm

# Guards.
MAX_SIZE = 2000
# Measuring x from a distant bound costs digits. So bounds beyond this are left out unless they
# turn out to be needed.
_FAR = 1e6


def usual_pivots(n: int) -> int:
    """Ample for all but the problems on which the path is exponentially long."""
    return 10 * n + min(n * n, 10**8 // (n * n + 1)) + 100


def as_dense(matrix: Matrix, n: int) -> Vector:
    entries = matrix.entries()
    if entries is not None:
        return entries.toarray()
    return np.column_stack([matrix.multiply(unit) for unit in np.eye(n)])


def solve(run: Run, jacobian: Jacobian, pivots: int = 2**62) -> Exit:
    """Pivot until the problem is solved, a ray is met, or the pivots are used up."""
    run.check_start(run.residual <= run.tol)
    M = as_dense(jacobian.current(), run.box.n)
    anchor = np.clip(np.zeros(run.box.n), run.box.lower, run.box.upper)
    f = run.f if np.array_equal(anchor, run.x) else run.probe(anchor)
    if f is None:
        return Exit.DIVERGED
    q, sizes = f - M @ anchor, np.append(-run.box.lower, run.box.upper)
    for far in [_FAR, TOO_FAR] if ((sizes >= _FAR) & (sizes < TOO_FAR)).any() else [TOO_FAR]:
        form = StandardForm(M, q, run.box, far)
        # x and f cost as much as a pivot, so they are formed on the way only for an observer.
        show = partial(_show, run, form, M, q) if run.observed else None
        form.tableau.advance(run, min(pivots, run.iterations_left), True, show)
        if run.probe(form.point(refine=form.tableau.solved or form.tableau.on_ray)) is not None:
            run.take()
        if form.tableau.solved:
            _polish(run, jacobian)
    if form.tableau.on_ray:
        run.findings.append(Finding(Found.RAY))
        return Exit.DIVERGED
    return Exit.SLOW if form.tableau.solved else Exit.OUT_OF_BUDGET


def _show(run: Run, form: StandardForm, M: Vector, q: Vector) -> None:
    x = run.box.clip(form.point())
    run.show(x, M @ x + q)


def _polish(run: Run, jacobian: Jacobian) -> None:
    """Win back the digits that are lost by measuring x from a distant bound."""
    box, scales = run.box, jacobian.local_scales()
    pushed = run.x - scales.columns * scales.rows * run.f
    active = ActiveSet(box, jacobian.current(), scales)
    active.revise(np.clip(pushed, box.lower, box.upper), run.f, 0)
    active.settle(run)
