"""The square problem in a model: one f for each variable that is left after lifting.py.

Plain equations go to the variables that have no partner. If some pairing makes the Jacobian
symmetric but for signs, it is that one (mirrors.py). Otherwise the product of their entries in the
Jacobian is to be largest, which no choice of units changes. Each takes the sign that makes its
entry positive. An equation that is left over is taken for a constraint. It goes to the variable
whose column is most like its row, as its multiplier's would be, with the opposite sign.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._core.types import Vector
from .._inputs.bounds import are_valid
from .assignment import assign
from .lifting import Conditions, only_entry, selection
from .mirrors import mirror_pairs
from .model import Model, NotSquare, listed

# All are guards.
_FAINT = 1e-12  # the size of an entry that is zero at the start
_NUDGE = 1e-3
_MIRRORS = 20  # columns that a row is compared with, for each of its entries


class Square:
    """f is `combination @ rows`, in the variables `columns`, and f[k] comes from `origin[k]`.

    `limits` are the bounds that belong to the problem. `bounds` are those, narrowed by the side
    conditions that concern one variable.
    """

    def __init__(self, model: Model) -> None:
        x = _generic_point(model)
        jacobian = model.jacobian(x)
        constants = model.constant_entries(jacobian)
        sizes = sp.diags_array(np.where(model.start == 0, 1, abs(x)))
        jacobian.data = np.nan_to_num(jacobian.data, nan=1, posinf=1, neginf=-1)
        jacobian.data[(jacobian.data == 0) & np.isnan(constants.data)] = _FAINT
        jacobian.eliminate_zeros()  # of terms that cancel
        # A multiplier can look like a lifted body, and without it there would be no symmetry.
        conditions = Conditions(model, constants, bare=True)
        if (pairs := _mirrored(conditions, jacobian)) is None:
            conditions = conditions if conditions.all_bare else Conditions(model, constants)
            pairs = _pair(model, conditions, (jacobian @ sizes).tocsr())
        self.conditions, (equations, variables, signs) = conditions, pairs
        columns = np.concatenate([conditions.partner, variables])
        order = np.argsort(columns)
        signed = sp.diags_array(signs) @ selection(equations, model.m)
        self.combination = sp.vstack([conditions.combination, signed], format="csr")[order]
        self.columns = columns[order]
        self.origin = np.concatenate([conditions.origin, equations])[order]
        free = np.tile([-np.inf, np.inf], (variables.size, 1))
        self.limits = np.concatenate([conditions.limits, free])[order]
        own = _own_bounds(model, constants)[self.columns]
        self.bounds = own.clip(self.limits[:, :1], self.limits[:, 1:])


def _own_bounds(model: Model, constants: sp.csr_array) -> Vector:
    """With the linear inequalities in one variable, as far as they leave it any room."""
    rows = np.flatnonzero(~(model.is_condition | model.is_equation))
    if not rows.size:
        return model.bounds
    j, slope = only_entry(constants[rows], np.zeros(model.n, bool))
    implied = np.sort((model.limits[rows] - model.offsets[rows, None]) / slope[:, None], axis=1)
    bounds = model.bounds.copy()
    np.fmax.at(bounds[:, 0], j[j >= 0], implied[j >= 0, 0])
    np.fmin.at(bounds[:, 1], j[j >= 0], implied[j >= 0, 1])
    return np.where(are_valid(*bounds.T)[:, None], bounds, model.bounds)


def _generic_point(model: Model) -> Vector:
    """Near the start, and off the zeros and the bounds at which entries vanish or have poles."""
    low, high = model.bounds.T
    step = _NUDGE * np.minimum(np.where(model.start == 0, 1, abs(model.start)), high - low)
    step *= np.random.default_rng(0).uniform(0.5, 1, model.n)
    return np.where(model.start + step < high, model.start + step, model.start - step)


def _mirrored(conditions: Conditions, J: sp.csr_array) -> tuple[Any, ...] | None:
    """As `_pair`, for KKT conditions. Fixed variables must have their equations."""
    rows, columns = map(np.flatnonzero, conditions.unpaired())
    if not rows.size or rows.size != columns.size:
        return None
    known = conditions.partner.size
    square = sp.vstack([conditions.combination @ J, J[rows]], format="csr")
    if (found := mirror_pairs(square[:, np.append(conditions.partner, columns)], known)) is None:
        return None
    return rows[found[0] - known], columns, found[1]


def _pair(model: Model, conditions: Conditions, J: sp.csr_array) -> tuple[Any, Any, Vector]:
    """Equations, their variables, and their signs. A fixed variable, or an equation with no
    variable, takes part only if the counts need it."""
    equations, unpaired = conditions.unpaired()
    fixed, empty = model.bounds[:, 0] == model.bounds[:, 1], np.diff(J.indptr) == 0
    rows, columns = np.flatnonzero(equations & ~empty), np.flatnonzero(unpaired & ~fixed)
    pairs = [_match(J[rows][:, columns], rows, columns)]
    rows, columns = np.setdiff1d(rows, pairs[0][0]), np.setdiff1d(columns, pairs[0][1])
    if rows.size and columns.size:
        own = J[rows][:, conditions.partner]
        theirs = (conditions.combination @ J[:, columns]).tocsr()
        pairs.append(_match(-_likeness(own, theirs), rows, columns))
        rows, columns = np.setdiff1d(rows, pairs[1][0]), np.setdiff1d(columns, pairs[1][1])
    spare_rows, spare_columns = np.flatnonzero(equations & empty), np.flatnonzero(unpaired & fixed)
    if rows.size > columns.size + spare_columns.size or columns.size > rows.size + spare_rows.size:
        raise _not_square(model, rows, columns, spare_rows.size, spare_columns.size)
    count = max(rows.size, columns.size)
    rows, columns = np.append(rows, spare_rows)[:count], np.append(columns, spare_columns)[:count]
    pairs.append((rows, columns, np.ones(count)))
    rows, columns, signs = map(np.concatenate, zip(*pairs, strict=True))
    return rows, columns, signs


def _match(block: sp.csr_array, rows: Any, columns: Any) -> tuple[Any, Any, Vector]:
    """As many of the rows and columns as the block's entries can pair, and the signs of those."""
    block.eliminate_zeros()
    if not block.nnz:
        return rows[:0], columns[:0], np.empty(0)
    row_of = assign(block)
    j = np.flatnonzero(row_of >= 0)
    return rows[row_of[j]], columns[j], np.where(block[row_of[j], j] < 0, -1.0, 1.0)


def _likeness(rows: sp.csr_array, columns: sp.csr_array) -> sp.csr_array:
    """The cosine of each row with each column. Variables that link very many of them tell little,
    and are left out."""
    linked = np.minimum(np.bincount(rows.indices, minlength=rows.shape[1]), np.diff(columns.indptr))
    products = rows @ sp.diags_array(1.0 * (linked <= _MIRRORS)) @ columns
    left, right = (1 / np.sqrt(a.power(2).sum(axis=k)) for a, k in ((rows, 1), (columns, 0)))
    return (sp.diags_array(left) @ products @ sp.diags_array(right)).tocsr()


def _not_square(model: Model, rows: Any, columns: Any, idle_rows: int, fixed: int) -> NotSquare:
    conditions = int(model.is_condition.sum())
    equations = int(model.is_equation.sum()) - idle_rows - model.added
    counts = (
        f"It has {_counted(np.sum(~model.absent) - fixed - model.added, 'variable')}, but "
        f"{_counted(conditions + equations, 'condition')} ({conditions} of complementarity, and "
        f"{_counted(equations, 'equation')})."
    )
    if rows.size > columns.size:
        return NotSquare(
            f"The model is not square, with more conditions than variables. {counts} No variable "
            f"is left for {listed(rows, model.row)}. If a variable is fixed as a numeraire, leave "
            "out the condition that this makes redundant."
        )
    return NotSquare(
        f"The model is not square, with more variables than conditions. {counts} No condition is "
        f"left for {listed(columns, model.variable)}. Plain inequalities do not count, and an "
        "objective is not optimised."
    )


def _counted(count: Any, noun: str) -> str:
    return f"{count} {noun}{'s' * int(count != 1)}"
