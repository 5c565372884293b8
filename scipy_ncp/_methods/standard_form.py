"""A linear problem with bounds, as the standard LCP on which Lemke's method pivots.

A variable with one bound is measured from it, and a second bound gets a multiplier. Free variables
go in the first of three ways that works:

1. They are eliminated, if their block is regular.
2. If they are the multipliers of equations, they are eliminated together with the basic variables
   of a feasible vertex. The path then stays feasible, so it cannot end on a ray if the feasible set
   is bounded, as in a game (Cao and Ferris, 1996).
3. They are split into a positive and a negative part, which keeps a monotone problem monotone.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack, qr
from scipy.optimize import nnls

from .._core.box import Box
from .._core.types import Vector
from .pivoting import Tableau

Places = NDArray[np.intp]

# All are guards.
TOO_FAR = 1e15  # a bound beyond this counts as none
_REGULAR = 1e-10  # the least reciprocal condition number of a block that is eliminated
_FEASIBLE = 1e-10  # the relative error that a vertex may leave in the equations


class StandardForm:
    """For f(x) = M @ x + q, without the bounds beyond `far`."""

    def __init__(self, M: Vector, q: Vector, box: Box, far: float = TOO_FAR) -> None:
        lower, upper = np.broadcast_to(box.lower, box.n), np.broadcast_to(box.upper, box.n)
        fixed = lower == upper
        below, above = (lower > -far) | fixed, (upper < far) | fixed
        self._origin = np.where(below, lower, np.where(above, upper, 0.0))
        weights = _reciprocal(abs(M).max(axis=1))
        M, q = weights[:, None] * M, weights * q
        bounded, free = np.flatnonzero((below | above) & ~fixed), np.flatnonzero(~below & ~above)
        widths = np.where(below & above, upper - lower, np.inf)[bounded]
        sign, basic = np.where(below, 1.0, -1.0)[bounded], bounded[:0]

        if free.size and bounded.size and not M[free][:, free].any():
            equations = M[free][:, bounded] * sign, -(M[free] @ self._origin + q[free])
            if vertex := _vertex(*equations, widths):
                basic, at_upper = vertex
                sign[at_upper], self._origin[bounded[at_upper]] = -1, upper[bounded[at_upper]]
        q = M @ self._origin + q
        for split in (False, True):
            self._index = np.concatenate([bounded, free, free[: split * free.size]])
            self._sign = np.r_[sign, np.ones(free.size), -np.ones(split * free.size)]
            table = self._table(M, q, widths)
            gone = np.arange(bounded.size, bounded.size + free.size * (not split))
            self._exchanged = gone if split else np.r_[basic, gone]
            if _exchange(table, self._exchanged):
                break
        self._response = table[self._exchanged]
        self._kept = np.delete(np.arange(len(table)), gone)
        cover = np.arange(len(table)) < self._index.size
        cover[self._exchanged] = False
        cover, matrix = cover[self._kept], table[self._kept][:, self._kept]
        offset = np.maximum(table[self._kept, -1], np.where(cover, -np.inf, 0))
        # The pivoting tolerances expect columns, and the part of q to be covered, near 1.
        columns = _reciprocal(abs(matrix).max(axis=0, initial=0))
        depth = -offset.min(initial=0) or 1.0
        self._units = columns * depth
        self.tableau = Tableau(matrix * columns, offset / depth, cover.astype(float))

    def _table(self, M: Vector, q: Vector, widths: Vector) -> Vector:
        """[matrix, offset] for the listed variables, and then the multipliers."""
        size, boxed = self._index.size, np.flatnonzero(np.isfinite(widths))
        table = np.zeros((size + boxed.size, size + boxed.size + 1))
        table[:size, :size] = np.outer(self._sign, self._sign) * M[self._index][:, self._index]
        multipliers = np.arange(size, size + boxed.size)
        table[boxed, multipliers], table[multipliers, boxed] = 1, -1
        table[:, -1] = np.concatenate([self._sign * q[self._index], widths[boxed]])
        return table

    def point(self, refine: bool = False) -> Vector:
        z = np.zeros(self._response.shape[1])
        z[self._kept], z[-1] = self._units * self.tableau.point(refine), 1
        z[self._exchanged] = self._response @ z
        move = np.zeros(self._origin.size)
        np.add.at(move, self._index, self._sign * z[: self._index.size])
        return self._origin + move


def _reciprocal(sizes: Vector) -> Vector:
    return 1 / np.where(sizes > 1e-300, sizes, 1.0)


def _exchange(table: Vector, places: Places) -> bool:
    """Let these variables change roles with their rows, unless their block is singular."""
    if places.size == 0:
        return True
    block = table[places][:, places]
    lu, pivots, info = lapack.dgetrf(block)
    if info or not lapack.dgecon(lu, max(1.0, abs(block).sum(axis=0).max()))[0] > _REGULAR:
        return False
    columns = table[:, places]
    table[:, places] = 0
    table[places, places] = -1
    response = -lapack.dgetrs(lu, pivots, table[places])[0]
    table += columns @ response
    table[places] = response
    return True


def _vertex(E: Vector, b: Vector, widths: Vector) -> tuple[Places, Places] | None:
    """The basic variables, and those at their width, of a vertex of E z = b, 0 <= z <= widths."""
    (rows, size), boxed = E.shape, np.flatnonzero(np.isfinite(widths))
    slacks = np.eye(boxed.size)
    system = np.block([[E, np.zeros((rows, boxed.size))], [np.eye(size)[boxed], slacks]])
    rhs = np.r_[b, widths[boxed]]
    if rows > size or not (np.isfinite(system).all() and np.isfinite(rhs).all()):
        return None
    try:
        z, error = nnls(system, rhs)
    except (RuntimeError, np.linalg.LinAlgError):  # too many steps, or a singular one
        return None
    if not error <= _FEASIBLE * np.linalg.norm(rhs):
        return None
    at_upper = boxed[z[size:] == 0]
    inside = z[:size] > 0
    inside[at_upper] = False
    # Variables on a bound complete the basis if the vertex is degenerate.
    basic = qr(E * np.where(inside, 1e8, 1), mode="r", pivoting=True, check_finite=False)[1][:rows]
    return basic.astype(np.intp), at_upper
