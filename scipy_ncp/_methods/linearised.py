"""Newton's method by linear complementarity problems (Josephy, 1979).

Each step heads for a solution of the problem with f replaced by its linearisation. Unlike a step
of FBSN, it can move any number of variables onto or off their bounds. The linear problem is solved
by pivoting if it is small, or roughly, by an active-set step, if it is large and sparse.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from .._core.box import Box
from .._core.functions import SparseAffine
from .._core.run import Run
from .._core.status import Stop
from .._front.arrays import Vector
from .._front.options import DEFAULTS
from .._jacobians.jacobian import Jacobian
from .._linalg.matrix import Matrix, scaling, solve_free_variables
from .._linalg.sparse import SparseMatrix
from . import lemke, mbnls

Search: TypeAlias = Callable[[Vector], bool]

_SHIFTS = (0, 1e-3, 0.1, 1, 10, 100)  # added in turn to the diagonal of the scaled Jacobian
_MEMORY = 5
_TRIALS = 8
_WINDOW = 12  # iterations within which the merit must halve


def by_pivoting(run: Run, matrix: Matrix, search: Search) -> bool:
    """Search towards solutions of the linear problem by Lemke's method, ever more damped."""
    scales, weights = scaling(matrix, run.x)
    dense = lemke.as_dense(matrix, run.box.n)
    for shift in _SHIFTS:
        M = dense + np.diag(shift / (scales * weights))
        form = lemke.StandardForm(M, run.f - M @ run.x, run.box)
        form.tableau.advance(run, lemke.usual_pivots(run.box.n), counted=False)
        if form.tableau.solved and search(form.point(refine=True)):
            return True
    return False


def suits_active_set(matrix: Matrix, box: Box) -> bool:
    """Whether a factorisation costs many products, and spectral steps have a diagonal to go by."""
    if not isinstance(matrix, SparseMatrix) or matrix.structure.banded:
        return False
    strong = matrix.array.diagonal() >= 0.1 * matrix.row_sizes(np.ones(box.n))
    return bool((strong | (box.lower == box.upper)).all())


def by_active_set(run: Run, matrix: Matrix, search: Search) -> bool:
    """Search towards an approximate solution of the linear problem.

    A factorisation corrects the smooth part of the error, but frees just one layer of variables
    from their bounds. MBNLS is the opposite. So it runs on the linear problem, for about as long
    as a factorisation takes, and then the variables that it left free are solved for.
    """
    if not isinstance(matrix, SparseMatrix):
        return False
    x, box = run.x, run.box
    weights = scaling(matrix, np.zeros(box.n))[1]
    scaled = matrix.array.copy()
    scaled.data *= np.repeat(weights, np.diff(scaled.indptr))
    enough = max(1e-6 * box.residual(x, weights * run.f), 0.1 * run.tol * min(weights.min(), 1))
    model = Run(SparseAffine(scaled, weights * run.f - scaled @ x), box, enough, None, None,
                run.time_left)  # fmt: skip
    try:
        model.start(x)
        mbnls.solve(model, DEFAULTS["mbnls", None], window=math.isqrt(box.n) // 2, factor=1e-4)
    except Stop:
        run.tick()
    y, g = model.x, model.f
    if model.residual <= enough and search(y):
        return True
    held = ((y <= box.lower) & (g >= 0)) | ((y >= box.upper) & (g <= 0))
    target = solve_free_variables(matrix, box, y, g / weights, held, weights)
    return target is not None and search(target)


def solve(run: Run, jacobian: Jacobian, step: Callable[[Run, Matrix, Search], bool]) -> None:
    """Repeat `step`, which is `by_pivoting` or `by_active_set`, while that makes progress."""
    scales, weights = scaling(jacobian.current(), run.x)

    def merit(x: Vector, f: Vector) -> float:
        lower, upper = run.box.lower, run.box.upper
        errors = np.clip(weights * f, (x - upper) / scales, (x - lower) / scales)
        return float(np.linalg.norm(errors))

    def search(target: Vector) -> bool:
        move = target - run.x
        change, reference = jacobian.current().multiply(move), max(merits[-_MEMORY:])
        for length in 0.5 ** np.arange(_TRIALS if move.any() else 0):
            x = run.x + length * move
            f = run.probe(x)
            if f is None:
                continue
            # Where the linearisation holds, a rise only shows that the active set is changing.
            bend = np.linalg.norm(weights * (f - run.f - length * change))
            new = merit(x, f)
            if new < (1 - 1e-4 * length) * reference or bend < 0.1 * length * merits[-1]:
                merits.append(new)
                run.take()
                return True
        return False

    merits = [merit(run.x, run.f)]
    while step(run, jacobian.current(), search):
        if len(merits) > _WINDOW + 1 and not min(merits[-_WINDOW:]) < min(merits[1:-_WINDOW]) / 2:
            return
