"""The players of a block as they are now, in terms of its leaves and its active components."""

from itertools import chain, repeat
from typing import Any

import numpy as np
from pyomo.core.expr import identify_variables

from ..players.game import Game, Players
from ..refusals import Refusal, listed
from .components import Components
from .members import members
from .players import players_in, two_owners
from .statements import constraint_source


class Roster:
    """`numbers` has the leaf for the id of each variable that is in use.

    objectives  of the players. `places` has their places among the block's
    owner       the player of each leaf, or -1
    listers     the k-th of these lists the block's constraint in the k-th place of `listed`
    """

    def __init__(self, block: Any, components: Components, numbers: dict[int, int]) -> None:
        self._block, self._constraints = block, components.constraints
        objectives, chosen, obeyed = zip(*players_in(components.lists), strict=True)
        self.objectives = objectives
        self.places = _places(objectives, _numbered(components.objectives))
        for k in np.flatnonzero(self.places < 0)[:1]:
            self._require_inactive(objectives[k], "A player's objective")
            raise Refusal(
                f"{objectives[k].name} is the objective of a player, but is not active. To take a "
                "player out, leave its objective active and fix its variables."
            )
        self._variables, self._choosers = variables, choosers = _flat(chosen)
        model = block.model()
        for each in {id(each.parent_component()): each for each in variables}.values():
            if (home := _model_of(each)) is not None and home is not model:
                raise Refusal(f"A player's variable, {each.name}, belongs to another model.")
        leaves, self.owner = _places(variables, numbers), np.full(len(numbers) + 1, -1)
        self.owner[leaves] = choosers
        for k in np.flatnonzero((leaves >= 0) & (self.owner[leaves] != choosers))[:1]:
            owners = objectives[choosers[k]], objectives[self.owner[leaves[k]]]
            raise two_owners(variables[k], *owners)
        self.owner[-1] = -1
        constraints, listers = _flat(obeyed)
        rows = _places(constraints, _numbered(components.constraints))
        for k in np.flatnonzero(rows < 0):
            if _model_of(constraints[k]) is not None:  # or else it has been deleted
                self._require_inactive(constraints[k], "A player's constraint")
        pairs = np.unique((rows * len(objectives) + listers)[rows >= 0])
        self.listed, self.listers = np.divmod(pairs, len(objectives))

    def _require_inactive(self, component: Any, what: str) -> None:
        """Of one that is not among the block's active components."""
        if (home := _model_of(component)) is not self._block.model():
            where = "is in no model" if home is None else "belongs to another model"
            raise Refusal(f"{what}, {component.name}, {where}.")
        if not len(component.parent_component()):  # as after Constraint.Skip
            return
        each = component
        while each is not None and each.active and each.parent_component().active:
            each = each.parent_block()
        if each is None:
            raise Refusal(f"{what}, {component.name}, is outside the block that is solved.")

    def objective_of(self, leaf: int) -> Any:
        return self.objectives[self.owner[leaf]]

    def players(self, rows: Any, leaves: Any) -> Players:
        """For the rows of the block's objectives, and the leaf of each variable or -1."""
        senses = np.array([int(each.sense) for each in self.objectives], float)
        return Players(rows[self.places], senses, self.owner[leaves], self.listers, self.listed)

    def require_own_variables(self, game: Game) -> None:
        """In the constraints that each player lists. They may be fixed, or have a factor of 0."""
        if game.reached.all():
            return
        chooser = dict(zip(map(id, self._variables), self._choosers.tolist(), strict=True))
        players: dict[int, set[int | None]] = {}
        strays: dict[int, list[int]] = {}
        for row, lister in np.column_stack([self.listed, self.listers])[~game.reached].tolist():
            if row not in players:
                found = identify_variables(constraint_source(self._constraints[row]))
                players[row] = {chooser.get(id(each)) for each in found}
            if lister not in players[row]:
                strays.setdefault(lister, []).append(row)
        for lister, rows in strays.items():
            raise Refusal(
                f"The player of {self.objectives[lister].name} lists constraints that have none of "
                f"its variables: {listed(rows, lambda i: self._constraints[i].name)}."
            )


def _model_of(component: Any) -> Any:
    """None if it has been deleted."""
    whole = component.parent_component()
    return None if whole is None or whole.parent_block() is None else component.model()


def _numbered(components: list[Any]) -> dict[int, int]:
    return dict(zip(map(id, components), range(len(components)), strict=True))


def _places(components: Any, numbers: dict[int, int]) -> Any:
    return np.fromiter(map(numbers.get, map(id, components), repeat(-1)), int, len(components))


def _flat(parts: Any) -> tuple[list[Any], Any]:
    """The members of all, and the place of the part that each is from."""
    parts = [*map(members, parts)]
    return [*chain.from_iterable(parts)], np.repeat(np.arange(len(parts)), [*map(len, parts)])
