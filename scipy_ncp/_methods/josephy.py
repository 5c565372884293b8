"""Newton's method by linear complementarity problems (Josephy, 1979).

Each step heads for a solution of the problem with f replaced by its linearisation. Unlike a step
of FBSN, it can move any number of variables onto or off their bounds. The linear problem is solved
by pivoting if it is small, or roughly, by an active-set step, if it is large and sparse.
"""

import numpy as np

from .._core.run import Run
from .._core.stall import StallTest
from .._core.status import Exit
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.equilibration import Scales
from .._linalg.matrix import Kind, Matrix
from . import lemke
from .active_set import ActiveSet
from .standard_form import StandardForm

# _SHIFTS and _TRIALS are guards, and FORMING is an estimate. The rest are tuned on the grids of the
# benchmarks.
_SHIFTS = (0, 1e-3, 0.1, 1, 10, 100)  # added in turn to the diagonal of the scaled Jacobian
FORMING = 5e5  # the work of a standard form, besides that for each entry
_MEMORY = 5
_TRIALS = 8
_WINDOW, _SHORT_WINDOW = 12, 5  # iterations within which the merit must halve
_RETREAT = 0.7  # of the share of a pull that is handed on, when the active set does not settle
# The accuracy of a step after many bounds have changed, after few, and after none.
_ROUGH, _FAIR, _FINE, _FEW = 0.1, 0.03, 1e-3, 1e-3
_STRAIGHT = 0.01  # the Jacobian is kept while f bends by less than this share of the new errors


class _Search:
    """Moves the run towards one target after another, and tells when that has stalled."""

    def __init__(self, run: Run, scales: Scales, window: int) -> None:
        self._run, self._scales, self._stall = run, scales, StallTest(run, window, 0.5)
        self.merits = [run.box.norm(scales.errors(run.box, run.x, run.f))]
        self.bend = 0.0  # how far f ended from its linearisation

    def towards(self, target: Vector, matrix: Matrix) -> bool:
        run, box, scales = self._run, self._run.box, self._scales
        x = box.clip(target)
        move, reference = x - run.x, max(self.merits[-_MEMORY:])
        change = None if run.function.linear else matrix.multiply(move)
        for length in 0.5 ** np.arange(_TRIALS if box.largest(move) else 0):
            if length < 1:
                x = run.x + length * move
            if (f := run.probe(x)) is None:
                continue
            merit = box.norm(scales.errors(box, x, f))
            if change is not None:
                self.bend = box.norm(scales.rows * (f - run.f - length * change))
            # Where the linearisation holds, a rise only shows that the active set is changing.
            straight = self.bend < 0.1 * length * self.merits[-1]
            if straight or merit < (1 - 1e-4 * length) * reference:
                self.merits.append(merit)
                run.take()
                return True
        return False

    def has_stalled(self) -> bool:
        return self._stall.has_stalled(self.merits[-1])


def by_pivoting(run: Run, jacobian: Jacobian) -> Exit:
    """Each step solves the linear problem by Lemke's method, ever more damped until one passes."""

    def step(matrix: Matrix, scales: Scales) -> bool:
        dense = lemke.as_dense(matrix, run.box.n)
        for shift in _SHIFTS:
            M = dense + np.diag(shift / (scales.columns * scales.rows))
            form = StandardForm(M, run.f - M @ run.x, run.box)
            run.charge(FORMING + 30 * M.size)
            form.tableau.advance(run, lemke.usual_pivots(run.box.n), counted=False)
            if form.tableau.solved and search.towards(form.point(refine=True), matrix):
                return True
            if run.work >= run.budget:
                break
        return False

    run.check_start(run.residual <= run.tol)
    search = _Search(run, jacobian.local_scales(), _WINDOW)
    while step(jacobian.current(), jacobian.local_scales()) and not search.has_stalled():
        pass
    return Exit.SLOW


def by_active_sets(run: Run, jacobian: Jacobian) -> Exit:
    """Each step holds the variables that f presses on their bounds, and solves for the rest."""
    run.check_start(run.residual <= run.tol)
    box, matrix = run.box, jacobian.current()
    entries = matrix.entries()
    if entries is None or matrix.kind() == Kind.GENERAL:
        scales = jacobian.local_scales()
    else:  # the diagonal is a good scale, and far cheaper than the equilibration
        diagonal = entries.diagonal()
        scales = Scales(1 / np.where(diagonal > 0, diagonal, 1), np.ones(box.n))
    spreads = matrix.kind() == Kind.M_LIKE
    search = _Search(run, scales, _WINDOW if spreads else _SHORT_WINDOW)
    last, changes, share = None, box.total, 1.0
    while True:
        active = ActiveSet(box, matrix, scales)
        active.revise(run.x, run.f, 0)
        if spreads:
            active.release_ahead(run.x, run.f, share)
        before, changes = changes, active.count_changes(last) if last else box.total
        if last and changes >= before:
            share *= _RETREAT
        accuracy = _ROUGH if changes > _FEW * box.total else _FAIR if changes else _FINE
        target = active.target(run.x, run.f, max(accuracy, 0.2 * run.tol / run.residual))
        if target is None:
            return Exit.SINGULAR
        if not search.towards(target, matrix) or search.has_stalled():
            return Exit.SLOW
        last = active
        if search.bend > _STRAIGHT * search.merits[-1]:
            matrix = jacobian.current()
