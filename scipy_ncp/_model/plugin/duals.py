"""The players' multipliers as Pyomo's duals: the change in an objective for a rise in the right
side of a constraint. The next solve starts from them."""

from math import isfinite
from numbers import Real
from typing import Any

import numpy as np
from pyomo.core import Suffix
from pyomo.core.base.PyomoModel import ModelSolutions

from ..._core.types import Vector
from .reading import Reading


def dual_suffix(block: Any) -> Any:
    """None unless there is one that takes the solver's values."""
    found = block.component("dual")
    return found if isinstance(found, Suffix) and found.active and found.import_enabled() else None


def shelves(block: Any) -> dict[str, Any]:
    """Where a model keeps things for the plug-in: among its `solutions`, of which a clone or a
    pickle takes only Pyomo's own parts. A block that stands alone keeps nothing."""
    solutions = getattr(block.model(), "solutions", None)
    return vars(solutions) if isinstance(solutions, ModelSolutions) else {}


def _signs(reading: Reading) -> Vector:
    """Of each multiplier in its constraint's dual."""
    game = reading.model.game
    assert game is not None
    return np.where(np.isin(game.constraints, reading.layout.turned), -1, 1) * game.dual_signs


def duals(reading: Reading, x: Vector) -> dict[int, tuple[Any, float]]:
    """Each constraint that a player lists and its dual, under its id."""
    if (game := reading.model.game) is None:
        return {}
    values = np.bincount(game.constraints, _signs(reading) * x[game.multipliers], game.m) + 0.0
    rows, owners = np.unique(game.players.listed).tolist(), reading.owners
    return {id(owners[i]): (owners[i], float(values[i])) for i in rows}


def keep_duals(block: Any, found: dict[int, tuple[Any, float]]) -> None:
    """They belong to the values that the model holds, whichever solver comes next."""
    shelves(block)["_scipy_ncp_duals"] = found


def start_from_duals(reading: Reading, block: Any) -> None:
    """Those in the suffix, or else those that are kept."""
    model, game, suffix = reading.model, reading.model.game, dual_suffix(block)
    kept = shelves(block).get("_scipy_ncp_duals", {})
    if game is None or not (suffix or kept):
        return
    constraints = [reading.owners[i] for i in game.constraints.tolist()]
    values = [kept.get(id(each), (None, 0))[1] for each in constraints]
    if suffix:
        given = map(suffix.get, constraints, values)
        values = [each if isinstance(each, Real) and isfinite(each) else 0 for each in given]
    found = (_signs(reading) * values).clip(*model.bounds[game.multipliers].T)
    model.values[game.multipliers] = model.start[game.multipliers] = found
