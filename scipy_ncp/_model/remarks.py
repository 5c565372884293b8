"""What there is to say at the end of a solve, about the model as a whole."""

from contextlib import suppress
from typing import Any

import numpy as np

from .._core.status import Finding, Found, Status, Stop
from .._methods.parameters import Settings
from .check import weightiest
from .dependence import Dependence, Matching, allowance, heaviest
from .homogeneity import shrunk
from .inspection import kinked_rows
from .judge import Judged
from .model import Model
from .pairing import Square
from .refusals import counted, listed
from .tangent import Tangent

# All are guards.
_LEVEL = 1e-6  # of the singular values, at a point that is only so near to a solution
_CLASH = 1e-3  # the share of the errors that no step can mend


def of_success(model: Model, square: Square, judged: Judged, tol: float) -> list[Finding]:
    remarks = [each.finding for each in model.remarks]
    if square.spare.size:
        columns = np.flatnonzero(model.movable())
        loose = columns[Matching(square.jacobian[model.is_equation][:, columns]).underdetermined()]
        data = listed(loose, model.variable), counted(square.spare.size, "variable")
        remarks.append(Finding(Found.SPARE, data=data))
    if not model.is_players[columns := shrunk(model, judged.x, tol)].all():
        names = listed(columns[~model.is_players[columns]], model.variable)
        remarks.append(Finding(Found.SHRUNK, data=names))
    if (rows := model.broken_dropped(judged.x, judged.values, tol)[0]).size:
        names = listed(rows, lambda i: f"{model.row(i)} (f = {judged.values[i]:.6g})")
        remarks.append(Finding(Found.DROPPED, data=names))
    if (game := model.game) and (undefined := ~np.isfinite(game.costs(judged.x))).any():
        names = listed(game.players.objectives[undefined], model.row)
        remarks.append(Finding(Found.NO_VALUE, data=names))
    return remarks + [Finding(Found.OBJECTIVE)] * model.has_objective


def redundancy(model: Model, square: Square, judged: Judged, tol: float) -> Finding:
    """Of a solved model with surplus equations."""
    rows = _dependent_rows(model, judged, tol)
    names = f" These are redundant together: {listed(rows, model.row)}." * bool(rows.size)
    return Finding(Found.REDUNDANT, data=(names, counted(square.surplus.size, "equation")))


def of_failure(
    model: Model, square: Square, judged: Judged, settings: Settings, status: Status
) -> list[Finding]:
    """A solve that has run out of time, or was stopped, is not held up by a look at the model."""
    remarks = [each.finding for each in model.remarks]
    explained = judged.is_hopeless
    if square.surplus.size and status is Status.STALLED and not explained:
        if (rows := _dependent_rows(model, judged, settings.options["tol"])).size:
            data = listed(rows, model.row), counted(square.surplus.size, "equation")
            remarks.append(Finding(Found.CLASH, data=data))
            explained = True
    if (game := model.game) and status is Status.STALLED:
        jumps = judged.row_errors > settings.options["tol"]
        jumps &= kinked_rows(model.tape, judged.x, np.inf)
        if (rows := game.choices[jumps[game.choices]]).size:
            remarks.append(Finding(Found.NOT_SMOOTH, data=listed(rows, model.row)))
    if status not in (Status.MAXTIME, Status.CALLBACK):
        if text := weightiest(model, settings, with_pairing=not explained):
            remarks.append(Finding(Found.CHECKED, data=text))
    return remarks + [Finding(Found.OBJECTIVE)] * model.has_objective


def _dependent_rows(model: Model, judged: Judged, tol: float) -> Any:
    """At a solution all of them, and elsewhere those whose errors no step can mend."""
    tangent = Tangent(model, judged.x, judged.values, tol)
    A, errors = tangent.part(model.jacobian(judged.x)), judged.values[tangent.rows]
    if np.isfinite(A.data).all() and np.isfinite(errors).all():
        with suppress(Stop, MemoryError):
            system = Dependence(A, abs(judged.x[tangent.columns]), allowance(A.nnz), _LEVEL)
            weights = system.null_vectors(True)[1] if judged.holds else system.unmet(errors)
            if judged.holds or weights.max(initial=0) > _CLASH:
                return tangent.rows[heaviest(weights)]
    return tangent.rows[:0]
