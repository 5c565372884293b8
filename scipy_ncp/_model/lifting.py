"""Undoing the variables that writers add to a condition, each with an equation that defines it.

    a lifted body      y is free, and stands in one equation and one condition
    a lifted partner   v is the partner, and stands in one equation only. If that equation, or else
                       the condition's body, is linear in just one other variable, that variable is
                       the true partner

Newton's method is slower and less sure with them left in. They enter linearly, so a condition
without them is a combination of the model's rows, with each such variable held at a constant.
The conditions of players stay as they are, or a market's response would pass for their curvature.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._core.types import Mask, Vector
from .model import Model


class Conditions:
    """The k-th is `combination[k] @ rows`, with the variable `partner[k]` between `limits[k]`. It
    comes from the model's row `origin[k]`.

    The variables that are `removed` have their constants in `point`, and the others their starts.
    Each has the coefficient `pivot` in the equation that is `defining` it.

    `constants` is the model's Jacobian, with nan for each entry that may vary. With `bare`, a body
    counts as lifted only if y is all of it, as writers have it; `all_bare` says that each is so.
    """

    def __init__(self, model: Model, constants: sp.csr_array, bare: bool = False) -> None:
        self._model, self.point = model, model.start.copy()
        self.origin = np.flatnonzero(model.is_condition)
        self.partner, self.limits = model.partner[self.origin], model.limits[self.origin]
        self.combination = selection(self.origin, model.m)
        self.removed, self.defining, self.pivot = np.empty(0, int), np.empty(0, int), np.empty(0)
        self._J = constants
        self.bare, self.all_bare = bare, True
        if self.origin.size and model.is_equation.any():
            self._by_columns = self._J.tocsc()
            self._undo_bodies(bare)
            self._undo_partners()

    def current_point(self) -> Vector:
        """The variables' values, or else zero within the bounds. A lifted variable that has none
        gets what its equation says."""
        model, unset = self._model, np.isnan(self._model.values)
        x, J = model.values_or_zero(), self._J.tocoo()
        alone = (np.bincount(J.col, minlength=model.n) == 1) & model.is_partner
        k = np.flatnonzero(alone[J.col] & model.is_equation[J.row])
        partners = J.col[k], J.row[k], J.data[k]
        removed = self.removed, self.defining, self.pivot
        for variables, equations, pivots in partners, removed:
            if variables.size:
                found = x[variables] - model.tape.values(x)[equations] / pivots
                x[variables] = np.where(unset[variables] & np.isfinite(found), found, x[variables])
        return model.completed(x)

    def roles(self) -> tuple[Any, ...]:
        """What decides which equations and variables are left."""
        return self.partner, self.removed, self.defining

    def unpaired(self) -> tuple[Mask, Mask]:
        """The equations, and the variables, that are left."""
        equations, variables = self._model.is_equation.copy(), ~self._model.absent
        equations[self.defining] = variables[self.removed] = variables[self.partner] = False
        return equations, variables

    def _remove(self, variables: Any, equations: Any, pivots: Vector, values: Any) -> None:
        self.removed, self.point[variables] = np.append(self.removed, variables), values
        self.defining = np.append(self.defining, equations)
        self.pivot = np.append(self.pivot, pivots)

    def _undo_bodies(self, bare: bool) -> None:
        model, columns = self._model, self._by_columns
        free = np.isinf(model.bounds).all(axis=1)
        y = np.flatnonzero(self.unpaired()[1] & free & (np.diff(columns.indptr) == 2))
        at = columns.indptr[y]
        swapped = model.is_condition[columns.indices[at]]
        equation, a = columns.indices[at + swapped], columns.data[at + swapped]
        condition, b = columns.indices[at + ~swapped], columns.data[at + ~swapped]
        suits = model.is_equation[equation] & model.is_condition[condition] & np.isfinite(b / a)
        suits &= ~model.is_derived[condition]
        is_all = np.diff(self._J.indptr)[condition] == 1
        self.all_bare = bool(is_all[suits].all())
        k = _first_of_each(equation, suits & is_all if bare else suits)
        if not k.size:
            return
        places = self.origin.searchsorted(condition[k]), equation[k]
        self.combination -= sp.csr_array((b[k] / a[k], places), self.combination.shape)
        self._remove(y[k], equation[k], a[k], 0)

    def _undo_partners(self) -> None:
        model, columns, (equations, unpaired) = self._model, self._by_columns, self.unpaired()
        written = ~model.is_derived[self.origin]
        k = np.flatnonzero((np.diff(columns.indptr)[self.partner] == 1) & written)
        at = columns.indptr[self.partner[k]]
        equation, a = columns.indices[at], columns.data[at]
        kept = _first_of_each(equation, equations[equation] & np.isfinite(1 / a))
        k, equation, a = k[kept], equation[kept], a[kept]
        if not k.size:
            return
        v, limits, ignored = self.partner[k], self.limits[k], np.zeros(model.n, bool)
        ignored[v] = ignored[self.removed] = True
        own = model.start[v] - model.tape.values(model.start)[equation] / a
        self.point[v] = np.where((model.start[v] == 0) & np.isfinite(own), own, model.start[v])

        # Both sides, v and the body, as slope * x[j] + offset where they have that form.
        sides = sp.diags_array(-1 / a) @ selection(equation, model.m), self.combination[k]
        (j, slope), (j_body, slope_body) = (only_entry(s @ self._J, ignored) for s in sides)
        available = np.append(unpaired & (model.bounds[:, 0] < model.bounds[:, 1]), False)
        one_sided = np.isinf(limits).sum(axis=1) == 1
        swap = ~available[j] & available[j_body] & one_sided
        j, slope = np.where(swap, j_body, j), np.where(swap, slope_body, slope)
        offset = np.where(swap, sides[1] @ model.offsets, sides[0] @ model.offsets)
        done = _first_of_each(j, available[j] & np.isfinite(offset / slope))

        # In a swap the body gets a bound of zero on the side where v has one.
        bound = np.where(np.isinf(limits[:, 0]), limits[:, 1], limits[:, 0])
        limits = np.where(swap[:, None] & np.isfinite(limits), 0, limits)
        limits = np.sort((limits - offset[:, None]) / slope[:, None], axis=1)
        k, swap, sign = k[done], swap[done], np.sign(slope[done])
        factors = np.ones(self.origin.size)
        factors[k] = np.where(swap, 0, sign)
        swapped = (-(sign / a[done])[swap], (k[swap], equation[done][swap]))
        self.combination = sp.diags_array(factors) @ self.combination
        self.combination += sp.csr_array(swapped, self.combination.shape)
        self.partner[k], self.limits[k] = j[done], limits[done] + 0.0
        self._remove(v[done], equation[done], a[done], np.where(swap, bound[done], 0))


def selection(rows: Any, m: int, signs: Vector | None = None) -> sp.csr_array:
    signs = np.ones(len(rows)) if signs is None else signs
    return sp.csr_array((signs, rows, np.arange(len(rows) + 1)), (len(rows), m))


def _first_of_each(keys: Any, wanted: Mask) -> Any:
    """The places of those that are wanted, with no key twice."""
    places = np.flatnonzero(wanted)
    return places[np.unique(keys[places], return_index=True)[1]]


def only_entry(matrix: sp.csr_array, ignored: Mask) -> tuple[Any, Vector]:
    """For each row the column and the value, or -1 unless it has just one entry, a constant."""
    matrix = matrix.tocsr()
    matrix.data[ignored[matrix.indices]] = 0
    matrix.eliminate_zeros()
    first = matrix.indptr[:-1]
    columns, values = np.append(matrix.indices, -1)[first], np.append(matrix.data, np.nan)[first]
    return np.where((np.diff(matrix.indptr) == 1) & np.isfinite(values), columns, -1), values
