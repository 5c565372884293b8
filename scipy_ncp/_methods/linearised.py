"""Newton's method by linear complementarity problems (Josephy, 1979).

Each step heads for a solution of the problem with f replaced by its linearisation. Unlike a step
of FBSN, it can move any number of variables onto or off their bounds. The linear problem is solved
by pivoting if it is small, or roughly, by an active-set step, if it is large and sparse.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from .._core.run import Run
from .._core.types import Vector
from .._core.watch import Watch
from .._jacobians.jacobian import Jacobian
from .._linalg.csr import from_scipy
from . import lemke, mbnls
from .active_set import ActiveSet
from .parameters import DEFAULTS
from .standard_form import StandardForm
from .subproblem import solve_aside

Search: TypeAlias = Callable[[Vector], bool]

_SHIFTS = (0, 1e-3, 0.1, 1, 10, 100)  # added in turn to the diagonal of the scaled Jacobian
_FORMING = 5e5  # the work of a standard form, besides that for each entry
_MEMORY = 5
_TRIALS = 8
_WINDOW = 12  # iterations within which the merit must halve


def by_pivoting(run: Run, jacobian: Jacobian, search: Search) -> bool:
    """Search towards solutions of the linear problem by Lemke's method, ever more damped."""
    dense, scales = lemke.as_dense(jacobian.current(), run.box.n), jacobian.local_scales()
    for shift in _SHIFTS:
        M = dense + np.diag(shift / (scales.columns * scales.rows))
        form = StandardForm(M, run.f - M @ run.x, run.box)
        run.charge(_FORMING + 30 * M.size)
        form.tableau.advance(run, lemke.usual_pivots(run.box.n), counted=False)
        if form.tableau.solved and search(form.point(refine=True)):
            return True
        if run.work >= run.budget:
            break
    return False


def by_active_set(run: Run, jacobian: Jacobian, search: Search) -> bool:
    """Search towards an approximate solution of the linear problem.

    A factorisation corrects the smooth part of the error, but frees just one layer of variables
    from their bounds. MBNLS is the opposite. So it runs on the linear problem, for about as long
    as a factorisation takes, and then the variables that it left free are solved for.
    """
    matrix, scales = jacobian.current(), jacobian.scales()
    entries = matrix.entries()
    if entries is None:
        return False
    # With a unit diagonal, the steps along -f follow any change of units.
    x, box, diagonal = run.x, run.box, entries.diagonal()
    weights = np.where(diagonal > 0, 1 / diagonal, scales.rows * scales.columns)
    scaled, offset = from_scipy(entries.to_scipy()), weights * (run.f - matrix.multiply(x))
    scaled.rescale(weights, np.ones(box.n))
    enough = 0.1 * run.tol / max(box.largest(1 / weights), 1)
    enough = max(enough, 1e-6 * box.residual(x, weights * run.f))
    method = partial(
        mbnls.solve, options=DEFAULTS["mbnls", None], window=math.isqrt(box.n) // 2, factor=1e-4
    )
    model = solve_aside(run, scaled, offset, box, x, enough, method)
    if model is None:
        return False
    y, g = model.x, model.f / weights
    if model.residual <= enough and search(y):
        return True
    active = ActiveSet(box, matrix, scales)
    active.revise(y, g, 0)
    target = active.target(y, g)
    return target is not None and search(np.clip(target, box.lower, box.upper))


def solve(run: Run, jacobian: Jacobian, step: Callable[[Run, Jacobian, Search], bool]) -> None:
    """Repeat `step`, which is `by_pivoting` or `by_active_set`, while that makes progress."""
    run.check_start(run.residual <= run.tol)
    box, scales = run.box, jacobian.local_scales()

    def search(target: Vector) -> bool:
        move = target - run.x
        change, reference = jacobian.current().multiply(move), max(merits[-_MEMORY:])
        for length in 0.5 ** np.arange(_TRIALS if box.largest(move) else 0):
            x = target if length == 1 else run.x + length * move
            f = run.probe(x)
            if f is None:
                continue
            # Where the linearisation holds, a rise only shows that the active set is changing.
            bend = box.norm(scales.rows * (f - run.f - length * change))
            new = box.norm(scales.errors(box, x, f))
            if new < (1 - 1e-4 * length) * reference or bend < 0.1 * length * merits[-1]:
                merits.append(new)
                run.take()
                return True
        return False

    merits, watch = [box.norm(scales.errors(box, run.x, run.f))], Watch(run, _WINDOW, 0.5)
    while step(run, jacobian, search) and not watch.has_stalled(merits[-1]):
        pass
