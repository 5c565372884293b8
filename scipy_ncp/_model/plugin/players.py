"""`PlayerList`, the component that says who chooses what."""

from collections.abc import Iterable, Iterator
from typing import Any

from pyomo.common.autoslots import AutoSlots
from pyomo.core import Constraint, Objective, Var
from pyomo.core.base.component import ActiveComponent, Component

from ..refusals import Refusal
from .members import Slices, described, items, members

# An objective, its variables and its constraints. Pickles hold these, so they are plain tuples.
Player = tuple[Any, tuple[Any, ...], tuple[Any, ...]]


class PlayerList(ActiveComponent):
    """The players of a Pyomo model, each with a problem of its own.

    ``SolverFactory('scipy_ncp')`` forms their KKT conditions, and solves them together with the
    model's other conditions and equations. `deactivate` switches all of them off.

    Parameters
    ----------
    doc : str, optional
        As for any Pyomo component.

    Examples
    --------
    Two firms choose their outputs, and each takes the other's as given.

    >>> import pyomo.environ as pyo
    >>> from scipy_ncp.pyomo import PlayerList
    >>> m = pyo.ConcreteModel()
    >>> m.q = pyo.Var([1, 2], bounds=(0, None))
    >>> margin = 90 - m.q[1] - m.q[2]
    >>> m.profit = pyo.Objective([1, 2], rule=lambda m, i: margin * m.q[i], sense=pyo.maximize)
    >>> m.players = PlayerList()
    >>> for i in m.q:
    ...     m.players.add(m.profit[i], m.q[i])
    >>> results = pyo.SolverFactory("scipy_ncp").solve(m)
    >>> round(m.q[1].value, 6)
    30.0
    """

    __module__ = "scipy_ncp.pyomo"
    __autoslot_mappers__ = dict.fromkeys(["_owners", "_slices"], AutoSlots.encode_as_none)

    def __init__(self, *, doc: str | None = None) -> None:
        super().__init__(ctype=PlayerList, doc=doc)
        self._players: list[Player] = []
        # These go by ids, so a clone or a pickle starts without them.
        self._owners: dict[int, Any] | None = None
        self._slices: Slices | None = None

    def construct(self, data: Any = None) -> None:
        self._constructed = True

    def add(self, objective: Any, variables: Any, constraints: Any = ()) -> None:
        """Add a player, who takes all other variables as given.

        Parameters
        ----------
        objective : Objective, or one member of an indexed one
            What the player minimises or maximises, by its sense.
        variables : Var, a member, a slice, or a list of them
            What it chooses, within their bounds. A whole component stands for all the members that
            it has at the time of a solve.
        constraints : Constraint, a member, a slice, or a list of them, optional
            What it must obey. One that several players list is shared, with one multiplier.

        Raises
        ------
        TypeError
            If an argument has a component of another kind.
        ValueError
            If there is no variable, or one already has an owner. The list then stays as it was.
        """
        _require([objective], Objective, "`objective`")
        if objective.is_indexed():
            raise TypeError(
                f"A player has one objective, but {objective.name} is indexed. Add a player for "
                f"each member, such as {objective.name}[i]."
            )
        self._slices = slices = self._slices or Slices()
        chosen, obeyed = (*items(variables, slices),), (*items(constraints, slices),)
        _require(chosen, Var, "`variables`")
        _require(obeyed, Constraint, "`constraints`")
        if not chosen:
            raise ValueError(f"The player of {objective.name} has no variables to choose.")
        if self._owners is None:
            self._owners = {id(v): each[0] for each in self._players for v in members(each[1])}
        own = {id(each): each for each in members(chosen)}
        if not self._owners.keys().isdisjoint(own):
            variable = next(own[key] for key in own if key in self._owners)
            raise two_owners(variable, self._owners[id(variable)], objective)
        self._owners.update(dict.fromkeys(own, objective))
        self._players.append((objective, chosen, obeyed))

    def __len__(self) -> int:
        return len(self._players)

    def _pprint(self) -> tuple[Any, ...]:
        def row(_: int, player: Player) -> list[str]:
            return [player[0].name, *(", ".join(it.name for it in part) for part in player[1:])]

        attributes = [("Size", len(self)), ("Active", self.active)]
        return (
            attributes,
            enumerate(self._players, 1),
            ("Objective", "Variables", "Constraints"),
            row,
        )


def players_in(lists: Iterable[PlayerList]) -> Iterator[Player]:
    for each in lists:
        yield from each._players


def two_owners(variable: Any, first: Any, second: Any) -> Refusal:
    return Refusal(
        f"{variable.name} has two owners, the players of {first.name} and of {second.name}. Only "
        "one may choose it, and the others take it as given."
    )


def _require(given: Iterable[Any], kind: type[Component], argument: str) -> None:
    last = None
    for each in given:
        if type(each) is not last:  # a class has only one kind of component
            if not (hasattr(each, "parent_component") and getattr(each, "ctype", None) is kind):
                raise TypeError(f"{argument} takes Pyomo's {kind.__name__}, not {described(each)}.")
            last = type(each)
