"""The square problem in a model: one f for each variable that is left after lifting.py.

Plain equations go to the variables that have no partner. If some pairing makes the Jacobian
symmetric but for signs, it is that one (mirrors.py). Otherwise the product of their entries in the
Jacobian is to be largest, which no choice of units changes. Each takes the sign that makes its
entry positive. An equation that is left over is taken for a constraint. It goes to the variable
whose column is most like its row, as its multiplier's would be, with the opposite sign.

If the counts differ, some equations or some variables stay over. forms.py has what becomes of them.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._core.types import Vector
from .._inputs.bounds import are_valid
from .dependence import Matching
from .lifting import Conditions, only_entry, selection
from .mirrors import mirror_pairs
from .model import Model
from .refusals import NotSquare, Refusal, counted, listed
from .starts import generic_point

# All are guards.
_FAINT = 1e-12  # the size of an entry that is zero at the start
_MIRRORS = 20  # columns that a row is compared with, for each of its entries


class Pairs(NamedTuple):
    """The plain equations, their variables and their signs, and what is left of either."""

    equations: Any
    variables: Any
    signs: Vector
    surplus: Any = np.empty(0, int)  # equations
    spare: Any = np.empty(0, int)  # variables


class Square:
    """f is `combination @ rows`, in the variables `columns`, and f[k] comes from `origin[k]`.

    `limits` are the bounds that belong to the problem. `bounds` are those, narrowed by the side
    conditions that concern one variable; `own` has the latter for all variables. `jacobian` is the
    model's near its start, with no entry that is zero only there; or zero if all rows are
    conditions.

    It takes the pairs of an `earlier` one if the model has kept its structure, and is then `kept`.
    """

    conditions: Conditions
    pairs: Pairs

    def __init__(self, model: Model, earlier: "Square | None" = None) -> None:
        _refuse_shared_partners(model)
        if (model.is_condition | model.is_idle).all():  # nothing is to be paired, or lifted
            self.jacobian = constants = sp.csr_array((model.m, model.n))
        else:
            self.jacobian, constants = generic_jacobian(model)
        self._structure = (
            constants.indptr, constants.indices, constants.data == 0, model.tape.is_linear,
            model.partner, model.is_equation, model.is_fixed, model.absent, model.has_objective,
        )  # fmt: skip
        self.kept = False
        if earlier and all(map(np.array_equal, self._structure, earlier._structure)):
            conditions = Conditions(model, constants, earlier.conditions.bare)
            self.kept = all(map(np.array_equal, conditions.roles(), earlier.conditions.roles()))
        if earlier and self.kept:
            self.conditions, self.pairs = conditions, earlier.pairs
        else:
            self.conditions, self.pairs = _paired(model, self.jacobian, constants)
        conditions = self.conditions
        equations, variables, signs, self.surplus, self.spare = self.pairs
        order = np.argsort(columns := np.concatenate([conditions.partner, variables]))
        self.columns = columns[order]
        self.origin = np.concatenate([conditions.origin, equations])[order]
        if conditions.removed.size:
            parts = [conditions.combination, selection(equations, model.m, signs)]
            self.combination = sp.vstack(parts, format="csr")[order]
        else:
            signs = np.concatenate([np.ones(conditions.origin.size), signs])
            self.combination = selection(self.origin, model.m, signs[order])
        free = np.tile([-np.inf, np.inf], (variables.size, 1))
        self.limits = np.concatenate([conditions.limits, free])[order]
        self.own = _own_bounds(model, constants)
        self.bounds = self.own[self.columns].clip(self.limits[:, :1], self.limits[:, 1:])


def generic_jacobian(model: Model) -> tuple[sp.csr_array, sp.csr_array]:
    """As `Square` has it, and the same with nan for each entry that may vary."""
    jacobian = model.jacobian(generic_point(model.start, model.bounds))
    constants = model.constant_entries(jacobian)
    jacobian.data = np.nan_to_num(jacobian.data, nan=1, posinf=1, neginf=-1)
    jacobian.data[(jacobian.data == 0) & np.isnan(constants.data)] = _FAINT
    jacobian.eliminate_zeros()  # of terms that cancel
    return jacobian, constants


def _refuse_shared_partners(model: Model) -> None:
    columns, rows = model.shared_partner()
    if columns.size:
        variable, conditions = listed(columns, model.variable), listed(rows, model.row)
        raise Refusal(f"{variable} is the partner of several conditions: {conditions}.")


def _paired(model: Model, J: sp.csr_array, constants: sp.csr_array) -> tuple[Conditions, Pairs]:
    # A multiplier can look like a lifted body, and without it there would be no symmetry.
    conditions = Conditions(model, constants, bare=True)
    if (pairs := _mirrored(conditions, J)) is None:
        conditions = conditions if conditions.all_bare else Conditions(model, constants)
        x = generic_point(model.start, model.bounds)
        sizes = sp.diags_array(np.where(model.start == 0, 1, abs(x)))
        pairs = _pair(model, conditions, (J @ sizes).tocsr())
    return conditions, pairs


def _own_bounds(model: Model, constants: sp.csr_array) -> Vector:
    """With the linear inequalities in one variable, as far as they leave it any room."""
    rows = np.flatnonzero(model.is_inequality)
    if not rows.size:
        return model.bounds
    j, slope = only_entry(constants[rows], np.zeros(model.n, bool))
    j[np.isin(j, model.game.auxiliary if model.game else [])] = -1
    implied = np.sort((model.limits[rows] - model.offsets[rows, None]) / slope[:, None], axis=1)
    bounds = model.bounds.copy()
    np.fmax.at(bounds[:, 0], j[j >= 0], implied[j >= 0, 0])
    np.fmin.at(bounds[:, 1], j[j >= 0], implied[j >= 0, 1])
    return np.where(are_valid(*bounds.T)[:, None], bounds, model.bounds)


def _mirrored(conditions: Conditions, J: sp.csr_array) -> Pairs | None:
    """As `_pair`, for KKT conditions. Fixed variables must have their equations."""
    rows, columns = map(np.flatnonzero, conditions.unpaired())
    if not rows.size or rows.size != columns.size:
        return None
    known = conditions.partner.size
    square = sp.vstack([conditions.combination @ J, J[rows]], format="csr")
    if (found := mirror_pairs(square[:, np.append(conditions.partner, columns)], known)) is None:
        return None
    return Pairs(rows[found[0] - known], columns, found[1])


def _pair(model: Model, conditions: Conditions, J: sp.csr_array) -> Pairs:
    """A fixed variable, or an equation with no variable, takes part only if that makes the model
    square."""
    equations, unpaired = conditions.unpaired()
    if not (equations.any() or unpaired.any()):
        return Pairs(np.empty(0, int), np.empty(0, int), np.empty(0))
    fixed, empty = model.is_fixed, np.diff(J.indptr) == 0
    rows, columns = np.flatnonzero(equations & ~empty), np.flatnonzero(unpaired & ~fixed)
    pairs = [_match(J[rows][:, columns], rows, columns)]
    rows, columns = np.setdiff1d(rows, pairs[0][0]), np.setdiff1d(columns, pairs[0][1])
    if rows.size and columns.size:
        own = J[rows][:, conditions.partner]
        theirs = (conditions.combination @ J[:, columns]).tocsr()
        pairs.append(_match(-_likeness(own, theirs), rows, columns))
        rows, columns = np.setdiff1d(rows, pairs[1][0]), np.setdiff1d(columns, pairs[1][1])
    idle_rows, idle_columns = np.flatnonzero(equations & empty), np.flatnonzero(unpaired & fixed)
    plain = not (conditions.origin.size or model.has_objective or model.game)
    if columns.size > rows.size + idle_rows.size and not plain:
        raise _not_square(model, columns, idle_rows.size, idle_columns.size)
    if rows.size > columns.size + idle_columns.size:
        count = 0 if plain else columns.size
    elif columns.size > rows.size and plain:
        count = 0
    else:
        count = max(rows.size, columns.size)
        rows, columns = np.append(rows, idle_rows)[:count], np.append(columns, idle_columns)[:count]
    pairs.append((rows[:count], columns[:count], np.ones(count)))
    equations, variables, signs = map(np.concatenate, zip(*pairs, strict=True))
    return Pairs(equations, variables, signs, rows[count:], columns[count:])


def _match(block: sp.csr_array, rows: Any, columns: Any) -> tuple[Any, Any, Vector]:
    """As many of the rows and columns as the block's entries can pair, and the signs of those."""
    block.eliminate_zeros()
    if not block.nnz:
        return rows[:0], columns[:0], np.empty(0)
    i, j = (found := Matching(block)).rows, found.columns
    return rows[i], columns[j], np.where(block[i, j] < 0, -1.0, 1.0)


def _likeness(rows: sp.csr_array, columns: sp.csr_array) -> sp.csr_array:
    """The cosine of each row with each column. Variables that link very many of them tell little,
    and are left out."""
    linked = np.minimum(np.bincount(rows.indices, minlength=rows.shape[1]), np.diff(columns.indptr))
    products = rows @ sp.diags_array(1.0 * (linked <= _MIRRORS)) @ columns
    left, right = (1 / np.sqrt(a.power(2).sum(axis=k)) for a, k in ((rows, 1), (columns, 0)))
    return (sp.diags_array(left) @ products @ sp.diags_array(right)).tocsr()


def _not_square(model: Model, columns: Any, idle_rows: int, fixed: int) -> NotSquare:
    if model.game:
        return NotSquare(
            "The model is not square: no player chooses these variables, and no condition or "
            f"equation is left for them: {listed(columns, model.variable)}. Give them to a player, "
            "add the markets that settle them, or fix them."
            + " An objective that is no player's is not optimised."
            * model.has_objective
        )
    conditions, added = int(model.is_condition.sum()), np.sum(model.added)
    equations = model.is_equation.sum() - idle_rows - added
    return NotSquare(
        "The model is not square, with more variables than conditions. It has "
        f"{counted(np.sum(~model.absent) - fixed - added, 'variable')}, but "
        f"{counted(conditions + equations, 'condition')} ({conditions} of complementarity, and "
        f"{counted(equations, 'equation')}). No condition is left for "
        f"{listed(columns, model.variable)}. Plain inequalities do not count, and an objective is "
        "not optimised."
    )
