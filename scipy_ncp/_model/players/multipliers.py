"""Multipliers for the values that a model holds, since it has no variables for them.

They are those of the active constraints that come closest to making each player stationary. What is
left of the slopes is then their projection on the feasible directions, which is a monotone LCP.
"""

import numpy as np
import scipy.sparse as sp

from ..._core.types import Vector
from ..._front.solve import solve_lcp
from ..._methods.parameters import Settings
from ..judge import allowances
from ..lifting import selection
from ..model import Model
from .game import Game

_MAXITER, _FINER = 100, 1e-3  # guards; the second is beside tol


@np.errstate(all="ignore")
def estimate_multipliers(model: Model, settings: Settings) -> None:
    """They become the model's values, unless those that it has will do."""
    if (game := model.game) is None or not game.multipliers.size:
        return
    x, tol = model.values_or_zero(), settings.options["tol"]
    allowed = allowances(model, x, settings)
    if (model.row_errors(x, model.tape.values(x)) <= allowed)[game.derived].all():
        return
    x[game.multipliers] = 0
    values = model.tape.values(x)
    is_equation = np.isinf(model.limits[game.sides, 0])
    active = is_equation | (model.in_units(values) <= allowed)[game.sides]
    if (columns := game.multipliers[active]).size:
        x[columns] = _least_squares(model, game, x, values, columns, tol)
    model.values[game.multipliers] = model.start[game.multipliers] = x[game.multipliers]


def _least_squares(
    model: Model, game: Game, x: Vector, values: Vector, multipliers: Vector, tol: float
) -> Vector:
    """The unknowns are a direction d, a multiplier for each auxiliary equation, and the changes y
    of the multipliers and the auxiliary variables. The rows are d + slopes + B y, and -B.T d."""
    rows = np.append(game.choices, game.definitions)
    columns = np.append(multipliers, game.auxiliary)
    per_row = model.in_units(np.ones(model.m))[rows]
    B = (selection(rows, model.m, per_row) @ model.jacobian(x))[:, columns]
    q = np.append(per_row * values[rows], np.zeros(columns.size))
    B.data[~np.isfinite(B.data)] = 0
    is_choice, gaps = np.arange(rows.size) < game.choices.size, np.zeros((model.m, 2))
    gaps[model.is_condition] = model.gaps(x)
    cone = np.where(gaps[rows, ::-1] * (1, -1) <= tol, 0, (-np.inf, np.inf))
    cone[~np.isfinite(q[: rows.size]) & is_choice] = 0
    M = sp.block_array([[sp.diags_array(1.0 * is_choice), B], [-B.T, None]], format="csr")
    found = solve_lcp(
        M, np.where(np.isfinite(q), q, 0), bounds=np.vstack([cone, model.bounds[columns]]),
        tol=_FINER * tol, options={"maxiter": _MAXITER},
    )  # fmt: skip
    return found.x[rows.size : rows.size + multipliers.size]
