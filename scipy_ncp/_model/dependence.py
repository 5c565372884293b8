"""Linear systems of any shape and rank, with a Jacobian of a model.

Rows are first matched with columns, and zeros make the matrix square. If the matched part is
plainly regular, one LU of that is all that is needed. Otherwise there is a pseudoinverse.
"""

from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, connected_components

from .._core.meter import Meter
from .._core.types import Vector
from .._linalg.csr import from_scipy
from .._linalg.inverse import Inverse, Singular, invert_entries
from .._linalg.pseudoinverse import FINEST, Pseudoinverse
from .assignment import assign
from .lifting import selection

# All are guards.
_CLEAR = 100  # singular values so far above the level are plainly not zero
_ROUNDING, _STRICT = 1e-15, 1e-3  # of a row's dominance
_LARGE = 10_000  # a matrix of this order gets one solve, which finds all but a rare direction
_ALWAYS, _PER_ENTRY = 5e8, 500  # the work that a mere remark or finding may take


def allowance(entries: int) -> Meter:
    """A meter that raises `Stop` when a model with so many entries has had its share of work."""
    meter = Meter()
    meter.most = _ALWAYS + _PER_ENTRY * entries
    return meter


class Matching:
    """Of a matrix with no stored zeros: the `rows` with the `columns`, and those that are left."""

    def __init__(self, A: sp.csr_array) -> None:
        row_of = assign(A) if A.nnz else np.full(A.shape[1], -1)
        self._A, self.columns = A, np.flatnonzero(row_of >= 0)
        self.rows, self.left_columns = row_of[self.columns], np.flatnonzero(row_of < 0)
        self.left_rows = np.flatnonzero(np.bincount(self.rows, minlength=A.shape[0]) == 0)

    def overdetermined(self) -> Any:
        """The rows that some matching leaves over (Dulmage and Mendelsohn, 1958), with the nearest
        to those of this one first."""
        return _reached(self._A, self.rows, self.columns, self.left_rows)

    def underdetermined(self) -> Any:
        """The same for the columns."""
        return _reached(self._A.T.tocsr(), self.columns, self.rows, self.left_columns)


def _reached(A: sp.csr_array, rows: Any, columns: Any, left: Any) -> Any:
    if not left.size:
        return left
    m, entries, row_of = A.shape[0], A.tocoo(), np.full(A.shape[1], A.shape[0])
    row_of[columns] = rows
    links = np.append(entries.row, np.full(left.size, m)), np.append(row_of[entries.col], left)
    graph = sp.csr_array((np.ones(links[0].size), links), (m + 1, m + 1))
    return breadth_first_order(graph, m, return_predecessors=False)[1:]


class Dependence:
    """For a finite A, and the `sizes` of its variables. Singular values well below the `level`
    count as zero, once A is equilibrated. The vectors given and found are in the units of A."""

    def __init__(self, A: sp.csr_array, sizes: Vector, meter: Meter, level: float = FINEST) -> None:
        A.eliminate_zeros()
        self._meter = meter
        self.A, self._level, (self.m, self.n) = A, level, A.shape
        self._sizes = sizes = np.where(sizes > 0, sizes, 1)
        scaled = (A @ sp.diags_array(sizes)).tocsr()
        scaled.eliminate_zeros()
        self.matching = matching = Matching(scaled)
        self._rows = np.append(matching.rows, matching.left_rows)
        self._columns = np.append(matching.columns, matching.left_columns)
        self._matched = scaled[self._rows][:, self._columns]
        signs = np.ones(self.m)
        signs[: matching.rows.size] = np.sign(self._matched.diagonal()[: matching.rows.size])
        self._signs, self._matched = signs, (sp.diags_array(signs) @ self._matched).tocsr()

    @cached_property
    def _inverse(self) -> Inverse | None:
        """Of the matched part, if that is plainly regular."""
        if not (k := self.matching.rows.size):
            return None
        with suppress(Singular):
            inverse = invert_entries(from_scipy(self._matched[:k, :k]), self._meter)
            z = np.random.default_rng(0).normal(size=(k, 1))
            for _ in range(1 if k > _LARGE else 2):  # inverse iteration
                z = inverse.solve(z / abs(z).max())
                if not abs(z).max() * _CLEAR * self._level < 1:
                    return None
            return inverse
        return None

    def has_full_rank(self, of_rows: bool) -> bool:
        """Whether the rows, or the columns, are plainly independent."""
        count = self.m if of_rows else self.n
        if self.matching.rows.size < count:
            return False
        return not count or self._is_dominant or self._inverse is not None

    @cached_property
    def _is_dominant(self) -> bool:
        """Whether the matched part has a dominant diagonal, and strictly so somewhere in each of
        its irreducible blocks. It is then regular (Taussky, 1949), as on most grids."""
        A = abs(self.A[self.matching.rows][:, self.matching.columns])
        spare = 2 - A.sum(axis=1) / A.diagonal()
        if not (spare >= -_ROUNDING).all():
            return False
        blocks = connected_components(A, connection="strong")[1]
        return bool(np.bincount(blocks, spare > _STRICT).all())

    @cached_property
    def _pseudo(self) -> Pseudoinverse:
        size, square = max(self.m, self.n, 1), self._matched.copy()
        square.resize(size, size)
        return Pseudoinverse(square, np.zeros(size), self._level, self._meter)

    @property
    def faint(self) -> float:
        return self._pseudo.faint

    def _back(self, of_rows: bool, scales: Any) -> sp.csr_array:
        """The map from the rows or the columns of an equilibrated square to those of A."""
        if of_rows:
            order, factors = self._rows, self._signs * scales.rows[: self.m]
        else:
            order, factors = self._columns, self._sizes[self._columns] * scales.columns[: self.n]
        back = selection(order, order.size, factors).T.tocsr()
        back.resize(order.size, scales.rows.size)
        return back

    def null_vectors(self, of_rows: bool) -> tuple[Vector, Vector]:
        """A few random w with w @ A = 0, or z with A @ z = 0, as columns; and for each entry a
        weight that no units change. The padding counts for nothing."""
        count = self.m if of_rows else self.n
        if self.has_full_rank(of_rows):
            return np.zeros((count, 1)), np.zeros(count)
        return self._mapped(self._pseudo.null_vectors(of_rows, count), of_rows)

    def unmet(self, b: Vector) -> Vector:
        """The weights of the part of b that no A @ z can match, beside the whole."""
        scaled = self._back(True, self._pseudo).T @ b[:, None]
        part = self._pseudo.null_part(scaled / (abs(scaled).max() or 1), True)
        return self._mapped(np.where(abs(part) > self.faint, part, 0), True)[1]

    def _mapped(self, V: Vector, of_rows: bool) -> tuple[Vector, Vector]:
        back = self._back(of_rows, self._pseudo)
        return back @ V, abs(back.sign()) @ abs(V).max(axis=1)

    def solve(self, B: Vector, transposed: bool = False) -> Vector:
        """Some solution for each column that has one."""
        if self.m == self.n and self.has_full_rank(True) and (inverse := self._inverse):
            scales: Any = inverse
            solve = inverse.solve_transposed if transposed else inverse.solve
        else:
            scales = self._pseudo
            solve = partial(scales.solve, transposed=transposed)
        given = self._back(not transposed, scales).T @ B
        return self._back(transposed, scales) @ solve(given)


def heaviest(weights: Vector) -> Any:
    """The places of those that are not zero, the largest first."""
    places = np.flatnonzero(weights)
    return places[np.argsort(-weights[places], kind="stable")]
