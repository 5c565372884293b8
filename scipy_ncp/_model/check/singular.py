"""Rows that depend on each other, and variables that can move together.

A sound model is often singular at a poor start, and at a solution with ties. So a bound may settle
any condition that does not yet hold inside its limits, the Jacobian is taken at a generic point
unless the values are a solution, and ties are passed over.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..._core.meter import Meter
from ..._core.status import Stop
from ..._core.types import Mask, Vector
from ..dependence import Dependence, allowance, heaviest
from ..homogeneity import scalable
from ..tangent import Tangent
from .view import Flaw, View

# All are guards.
_HOLDS = 1e-6  # an error beside the terms of its row
_TYPICAL, _WORST = 1e-13, 1e-3  # what is left of the terms in the product with a null vector
_SAME = 1e-10
_MOST = 5  # findings


def singular(view: View) -> Iterator[Flaw]:
    x = view.x if np.isfinite(view.errors).all() else view.nearby
    meter, degrees, dependent = allowance(view.pattern.nnz), np.zeros(0), []
    try:
        degrees = scalable(view.model, x, meter)
        dependent = [*_dependent(view, meter)]
    except (Stop, MemoryError):
        view.skipped = True
    level = np.flatnonzero(degrees)
    # Spare variables in a product can always trade off, and an objective may choose their level.
    trade = degrees.min(initial=0) < 0 < degrees.max(initial=0) or view.model.has_objective
    is_open = not view.model.is_players[level].all()  # an optimum may well be at 0
    if is_open and not (trade and np.isin(level, view.unbalanced.under).all()):
        message = (
            "Scaling these variables together changes nothing, so the model leaves their level "
            f"open: {view.variables(view.own(level))}. If they are prices, fix one as the "
            "numeraire."
        )
        yield Flaw("singular", message, columns=view.own(level))
    copies = [*_copies(view)][:_MOST]
    for rows in copies:
        message = f"These conditions have the same f: {view.rows(rows)}. Is one a pasted line?"
        yield Flaw("singular", message, rows)
    named = np.concatenate([np.empty(0, int), *copies])
    groups = [
        (rows, columns)
        for rows, columns in dependent
        if not (columns.size and np.isin(columns, level).all())
        and not (rows.size and np.isin(rows, named).all())
    ]
    if len(groups) > _MOST:
        rows, columns = map(np.concatenate, zip(*groups[_MOST - 1 :], strict=True))
        groups[_MOST - 1 :] = [(rows, columns)]
    for rows, columns in groups:
        columns = view.own(columns)
        parts = [f"These rows depend on each other: {view.rows(rows)}."] * bool(rows.size)
        parts += [
            f"These variables can move together with no effect: {view.variables(columns)}."
        ] * bool(columns.size)
        remedy = "A row may repeat what others say, in place of one that is missing."
        yield Flaw("singular", " ".join([*parts, remedy]), rows, columns)


def _dependent(view: View, meter: Meter) -> Iterator[tuple[Any, Any]]:
    """Rows and variables, in groups that have nothing to do with each other."""
    model, near = view.model, np.maximum(view.tol, _HOLDS * view.sizes)
    x, J = view.x, view.jacobian
    if not ((view.errors <= near).all() and np.isfinite(J.data).all()):
        x, J = view.nearby, view.nearby_jacobian
    J = (sp.diags_array(1.0 * view.count) @ J @ view.only_moving()).tocsr()
    J = J.multiply(view.pattern != 0).tocsr()
    if not np.isfinite(J.data).all():
        return
    bounded = model.is_condition & np.isfinite(model.limits).any(axis=1)
    inside = ~Tangent(model, view.x, view.values, view.tol).held
    excused = bounded & ~(inside & (abs(model.in_units(view.values)) <= near))
    filled, used = view.filled, np.zeros(model.n, bool)
    used[view.pattern.indices] = True
    loose = used & ~np.isin(np.arange(model.n), model.partner[excused])
    firm = filled & ~excused
    left = right = Dependence(J[firm][:, loose], abs(x[loose]), meter)
    if excused.any() and not left.has_full_rank(True):
        left = Dependence(J[firm][:, used], abs(x[used]), meter)
    if excused.any() and not right.has_full_rank(False):
        right = Dependence(J[filled][:, loose], abs(x[loose]), meter)
    (w, row_weights), (z, column_weights) = _null(left, True, firm), _null(right, False, loose)
    if not (w.any() or z.any()):
        return
    row_groups, column_groups = _groups(view, w != 0, z != 0)
    proved = _proved(J.T.tocsr(), w, column_groups) | _proved(J, z, row_groups)
    rows_of = _split(heaviest(row_weights), row_groups)
    columns_of = _split(heaviest(column_weights), column_groups)
    is_bounded, nothing = np.isin(np.arange(model.n), model.partner[bounded]), np.empty(0, int)
    over, under = set(view.unbalanced.over.tolist()), set(view.unbalanced.under.tolist())
    for group in sorted(proved):
        rows, columns = rows_of.get(group, nothing), columns_of.get(group, nothing)
        # In a tie the rows that agree are those of the variables that can trade places.
        theirs, moving = set(model.partner[rows[bounded[rows]]]), set(columns[is_bounded[columns]])
        if (theirs or moving) and (theirs == moving or not (rows.size and columns.size)):
            continue
        rows = nothing if over.issuperset(rows.tolist()) else rows
        columns = nothing if under.issuperset(columns.tolist()) else columns
        if rows.size or columns.size:
            yield rows, columns


def _null(system: Dependence, of_rows: bool, among: Mask) -> tuple[Vector, Vector]:
    vector, weights = np.zeros((2, among.size))
    vectors, weights[among] = system.null_vectors(of_rows)
    vector[among] = vectors.sum(axis=1)
    return vector, weights


def _groups(view: View, rows: Mask, columns: Mask) -> tuple[Any, Any]:
    """For each row and variable: they are joined by the entries of these, and as partners."""
    model, entries = view.model, view.pattern.tocoo()
    kept, paired = rows[entries.row] | columns[entries.col], np.flatnonzero(model.is_condition)
    ends = np.append(entries.row[kept], paired), np.append(entries.col[kept], model.partner[paired])
    size = model.m + model.n
    graph = sp.csr_array((np.ones(ends[0].size), (ends[0], model.m + ends[1])), (size, size))
    groups = connected_components(graph, directed=False)[1]
    return groups[: model.m], groups[model.m :]


def _proved(A: sp.csr_array, z: Vector, groups: Any) -> set[int]:
    """The groups in which A @ z is nothing beside its terms, whatever the units."""
    touched = np.flatnonzero((terms := abs(A) @ abs(z)) > 0)
    shares = abs(A @ z) / terms
    return {
        group
        for group, rows in _split(touched, groups).items()
        if shares[rows].max() <= _WORST and np.median(shares[rows]) <= _TYPICAL
    }


def _split(items: Any, groups: Any) -> dict[int, Any]:
    items = items[np.argsort(groups[items], kind="stable")]
    keys, starts = np.unique(groups[items], return_index=True)
    return dict(zip(keys.tolist(), np.split(items, starts[1:]), strict=False))


def _copies(view: View) -> Iterator[Any]:
    """Conditions with a bound whose f are positive multiples of each other. That is a mere tie if
    each has its variable in the f of all the variables that it has itself."""
    model, conditions = view.model, view.conditions
    written = (view.count & ~model.is_derived)[conditions.origin]
    k = np.flatnonzero(np.isfinite(conditions.limits).any(axis=1) & written)
    directions = np.random.default_rng(0).uniform(1, 2, (model.n, 2)) * view.nearby[:, None]
    marks = np.column_stack([view.nearby_jacobian @ directions, model.tape.values(view.nearby)])
    marks = conditions.combination[k] @ marks
    marks /= abs(marks[:, :1])
    order = np.argsort(marks[:, 1] * marks[:, 0] + 10 * marks[:, 0] + np.arctan(marks[:, 2]))
    k, marks = k[order], marks[order]
    same = (abs(np.diff(marks, axis=0)) <= _SAME * abs(marks[1:])).all(axis=1)
    if not same.any():
        return
    links = abs(conditions.combination @ view.pattern)[:, conditions.partner].sign()
    one_way = (links - links.multiply(links.T)).sum(axis=1)[k] > 0
    groups = np.append(0, np.cumsum(~same))
    wanted = (np.bincount(groups) > 1) & (np.bincount(groups, one_way) > 0)
    for members in _split(np.flatnonzero(wanted[groups]), groups).values():
        yield np.sort(conditions.origin[k[members]])
