"""Lemke's method for a linear problem with bounds.

The bounds are first removed. A variable with one bound is measured from it. A second bound gets a
multiplier. Free variables are eliminated if their block is regular, and otherwise split into a
positive and a negative part, which keeps a monotone problem monotone.
"""

import numpy as np
from scipy.linalg import lapack

from .._core.box import Box
from .._core.run import Run
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .._linalg.matrix import Matrix
from .active_set import ActiveSet
from .pivoting import Tableau

MAX_SIZE = 2000
_REGULAR = 1e-10  # the least reciprocal condition number of a block that is eliminated
# Measuring x from a distant bound costs digits. So bounds beyond the first of these are left out
# unless they turn out to be needed, and those beyond the second always are.
_FAR, _TOO_FAR = 1e6, 1e15


class StandardForm:
    """The problem for f(x) = M @ x + q over a box, as a standard LCP in z."""

    def __init__(self, M: Vector, q: Vector, box: Box, far: float = _TOO_FAR) -> None:
        lower, upper = np.broadcast_to(box.lower, box.n), np.broadcast_to(box.upper, box.n)
        fixed = lower == upper
        below, above = (lower > -far) | fixed, (upper < far) | fixed
        self._origin = np.where(below, lower, np.where(above, upper, 0.0))
        weights = _reciprocal(abs(M).max(axis=1))
        M, q = weights[:, None] * M, weights * (M @ self._origin + q)

        bounded, free = np.flatnonzero((below | above) & ~fixed), np.flatnonzero(~below & ~above)
        self._index, self._sign = bounded, np.where(below, 1.0, -1.0)[bounded]
        self._free, self._response = free, _eliminate(M, q, free)
        if self._response is None:
            self._index = np.concatenate([bounded, free, free])
            self._sign = np.concatenate([self._sign, np.ones(free.size), -np.ones(free.size)])
        else:
            M, q = M + M[:, free] @ self._response[:, :-1], q + M[:, free] @ self._response[:, -1]

        size = self._index.size
        boxed = np.flatnonzero((below & above)[self._index])
        matrix = np.zeros((size + boxed.size, size + boxed.size))
        matrix[:size, :size] = np.outer(self._sign, self._sign) * M[self._index][:, self._index]
        multipliers = np.arange(size, size + boxed.size)
        matrix[boxed, multipliers], matrix[multipliers, boxed] = 1, -1
        offset = np.concatenate([self._sign * q[self._index], (upper - lower)[self._index[boxed]]])
        # The pivoting tolerances expect columns, and the part of q to be covered, near 1.
        columns = _reciprocal(abs(matrix).max(axis=0, initial=0))
        depth = -offset.min(initial=0) or 1.0
        self._units = columns * depth
        cover = (np.arange(offset.size) < size).astype(float)
        self.tableau = Tableau(matrix * columns, offset / depth, cover)

    def point(self, refine: bool = False) -> Vector:
        z = (self._units * self.tableau.point(refine))[: self._index.size]
        move = np.zeros(self._origin.size)
        np.add.at(move, self._index, self._sign * z)
        if self._response is not None:
            move[self._free] = self._response @ np.append(move, 1)
        return self._origin + move


def _reciprocal(sizes: Vector) -> Vector:
    return 1 / np.where(sizes > 1e-300, sizes, 1.0)


def _eliminate(M: Vector, q: Vector, free: np.ndarray) -> Vector | None:
    """R such that x[free] = R @ (x, 1) makes f[free] zero, whatever x[free] held before."""
    if free.size == 0:
        return None
    block = M[free][:, free]
    lu, pivots, info = lapack.dgetrf(block)
    if info or not lapack.dgecon(lu, max(1.0, abs(block).sum(axis=0).max()))[0] > _REGULAR:
        return None
    response = -lapack.dgetrs(lu, pivots, np.column_stack([M[free], q[free]]))[0]
    response[:, free] = 0
    return response


def usual_pivots(n: int) -> int:
    """Ample for all but the problems on which the path is exponentially long."""
    return 10 * n + 100


def as_dense(matrix: Matrix, n: int) -> Vector:
    entries = matrix.entries()
    if entries is not None:
        return entries.toarray()
    return np.column_stack([matrix.multiply(unit) for unit in np.eye(n)])


def solve(run: Run, jacobian: Jacobian, pivots: int = 2**62) -> None:
    """Pivot until the problem is solved, a ray is met, or the pivots are used up."""
    run.check_start(run.residual <= run.tol)
    M = as_dense(jacobian.current(), run.box.n)
    anchor = np.clip(np.zeros(run.box.n), run.box.lower, run.box.upper)
    f = run.f if np.array_equal(anchor, run.x) else run.probe(anchor)
    if f is None:
        return
    q, sizes = f - M @ anchor, np.append(-run.box.lower, run.box.upper)
    for far in [_FAR, _TOO_FAR] if ((sizes >= _FAR) & (sizes < _TOO_FAR)).any() else [_TOO_FAR]:
        form = StandardForm(M, q, run.box, far)
        _follow(run, form, min(pivots, run.iterations_left))
        if form.tableau.solved:
            _polish(run, jacobian)
    if form.tableau.on_ray:
        run.notes.append(
            "Lemke's method ended on a ray. If M is positive semidefinite or copositive-plus, "
            "that proves that there is no solution."
        )


def _follow(run: Run, form: StandardForm, pivots: int) -> None:
    # x and f at each pivot cost as much as the pivot, so they are formed only for an observer.
    batch = 1 if run.observed else pivots
    for _ in range(pivots // batch):
        form.tableau.advance(run, batch, counted=True)
        ended = form.tableau.solved or form.tableau.on_ray
        if run.probe(form.point(refine=ended)) is None:
            return
        run.take()
        if ended:
            return


def _polish(run: Run, jacobian: Jacobian) -> None:
    """Win back the digits that are lost by measuring x from a distant bound."""
    box, scales = run.box, jacobian.local_scales()
    pushed = run.x - scales.columns * scales.rows * run.f
    active = ActiveSet(box, jacobian.current(), scales)
    active.revise(np.clip(pushed, box.lower, box.upper), run.f, 0)
    active.settle(run)
