"""Why a model is not taken, and the names that say where."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.wording import first_few

Namer = Callable[[int], str]

_LISTED, _FAMILIES = 5, 10  # names in a message
_LOOKED_AT = 2000  # a guard: names that are made to sort them into families
_INDEX = re.compile(r"\[[^]]*\]")


class Refusal(ValueError):
    """The model is well formed, but cannot be solved as it is. A .sol file gets to say so."""


class EmptyBounds(Refusal):
    pass


class NotSquare(Refusal):
    pass


def listed(indices: ArrayLike, name: Namer, most: int = _LISTED) -> str:
    """The first few. In a long list each indexed component has just one member named, so that none
    hides the others."""
    items = np.asarray(indices).tolist()
    names, families = [*dict.fromkeys(map(name, items[:_LOOKED_AT]))], dict[str, list[str]]()
    for each in names if len(names) > most else ():
        families.setdefault(_INDEX.sub("[]", each), []).append(each)
    if not 1 < len(families) < len(names):
        return ", ".join(first_few(names + items[_LOOKED_AT:], most, str))
    shown = [*families.values()][:_FAMILIES]
    parts = [first + f" (and {len(rest)} like it)" * bool(rest) for first, *rest in shown]
    left = len(names) + len(items[_LOOKED_AT:]) - sum(map(len, shown))
    return ", ".join(parts + [f"{left} more"] * bool(left))


def several_objectives(names: list[str], has_players: bool) -> NotSquare:
    """For a model that its rows do not settle."""
    first = "Add each player" if has_players else (
        "If each is a player's, write m.players = scipy_ncp.pyomo.PlayerList(), and add each"
    )  # fmt: skip
    return NotSquare(
        f"The model has {len(names)} active objectives that belong to no player: "
        f"{listed(range(len(names)), names.__getitem__)}. {first} with "
        "m.players.add(objective, variables, constraints)."
    )


def counted(count: Any, noun: str) -> str:
    return f"{count} {noun}{'s' * int(count != 1)}"
