"""Which rows a block has, and of which terms they are made.

That depends on which operands are constant or infinite, and not on their values. So it serves
while only those change. A condition whose partner is no bare variable gets a new variable and an
equation for it, as in a file, and lifting.py takes them out again where it can.
"""

from collections import Counter
from collections.abc import Container, Iterator
from math import inf
from typing import Any

import numpy as np
from pyomo.core.expr import is_potentially_variable

from ..refusals import Refusal
from .components import Components
from .conditions import (
    ABOVE,
    BELOW,
    NONE,
    ZERO,
    Condition,
    Operand,
    Term,
    assign_partners,
    read_side,
)
from .leaves import is_variable
from .roster import Roster
from .statements import INEQUALITY, RANGE, Statement

NO_PARTNER = np.iinfo(np.intc).min
_IDLE = BELOW, ABOVE


class Layout:
    """`statements` are those of the components, in order, and `terms` those of their operands.

    owners      the component of each row
    entries     the rows, places and signs of all terms. Places from -1 down are added variables
    limits      the places of the limits of each row
    partners    the leaf of each row's partner, an added variable as above, or NO_PARTNER
    added       the condition of each added variable
    narrowed    leaves, with the places of bounds that stand beside their equations
    dropped     rows, with the places of the fixed value and of its bounds
    objectives  the rows of those that are not constant, and no player's
    aims        the row of each of the block's objectives, or -1 if it has none
    turned      constraints whose left side is taken for the limit, though it has fixed variables
    doubled     variables, with the conditions that all have them as their only choice
    doubtful    conditions, with their rows

    In x >= 0 with y >= 0, a fixed y may be the variable, which drops the condition, or a constant
    f. Such conditions are doubtful, and only the counts can tell. Those in `drop` go, by their ids.
    """

    def __init__(
        self,
        components: Components,
        statements: list[Statement],
        terms: Iterator[Term],
        leaves: list[Any],
        drop: Container[int],
        roster: Roster | None,
    ) -> None:
        self.owners: list[Any] = []
        self.added: list[Any] = []
        self.narrowed: list[tuple[int, tuple[int, int]]] = []
        self.objectives: list[int] = []
        self.turned: list[int] = []
        self.doubtful: list[tuple[Any, range]] = []
        self._entries: list[tuple[int, int, int]] = []
        self._limits: list[tuple[int, int]] = []
        self._partners: list[int] = []
        self._dropped: list[tuple[int, int, int, int]] = []
        self._leaves, each, uses = leaves, iter(statements), _uses(statements)
        conditions, component, self._roster = [], None, roster
        try:
            for component, statement in zip(components.constraints, each, strict=False):
                side = read_side(stated := statement.sides[0], terms, uses)
                if stated[0] != RANGE and side.first - 1 == side.places[0] > ZERO:
                    self.turned += [len(self.owners)] * is_potentially_variable(stated[1][0])
                self._plain_row(component, side)
            for component, statement in zip(components.conditions, each, strict=False):
                first, second = statement.sides
                sides = read_side(first, terms, uses), read_side(second, terms, uses)
                conditions.append(Condition(component, *sides))
        except Refusal as refusal:
            raise unreadable(component, str(refusal)) from None
        partners = assign_partners(conditions, self._is_owned)
        pairs = [*zip(conditions, partners, strict=True)]
        self._holders = {id(side.variable): (each, side) for each, side in pairs if side}
        for condition, partner in pairs:
            self._add(condition, partner, id(condition.component) in drop)
        self.doubled = self._find_doubled([each for each, side in pairs if not side])
        self._add_objectives(components.objectives, terms)
        rows, places, signs = np.array(self._entries, np.intc).reshape(-1, 3).T
        self.entries = rows.copy(), places.copy(), signs.astype(float)
        self.limits = np.array(self._limits, int).reshape(-1, 2)
        self.partners = np.array(self._partners, np.intc)
        self.dropped = np.array(self._dropped, int).reshape(-1, 4)
        del self._entries, self._limits, self._partners, self._holders, self._roster

    def _add_objectives(self, objectives: list[Any], terms: Iterator[Term]) -> None:
        self.aims = np.full(len(objectives), -1)
        played = set(self._roster.places.tolist()) if self._roster else set()
        for k, (objective, (place, _, sole, _)) in enumerate(zip(objectives, terms, strict=False)):
            if sole != NONE or k in played:
                self.aims[k] = row = len(self.owners)
                self.objectives += [row] * (k not in played)
                self._entries.append((row, place, 1))
                self._row(objective, _IDLE)

    def _row(self, owner: Any, limits: tuple[int, int], partner: int = NO_PARTNER) -> None:
        """Its entries have been given."""
        self.owners.append(owner)
        self._limits.append(limits)
        self._partners.append(partner)

    def _body(self, side: Operand, sign: int = 1) -> None:
        self._entries.append((len(self.owners), side.first, sign))
        if side.second != ZERO:
            self._entries.append((len(self.owners), side.second, -sign))

    def _plain_row(self, owner: Any, side: Operand) -> None:
        self._body(side)
        self._row(owner, side.places)

    def _f(self, f: Operand, side: Operand) -> None:
        """One bound of f: its slack is positive at a lower bound of the side, and negative at an
        upper one."""
        is_lower = f.places[0] != BELOW and f.low > -inf or f.places[1] == ABOVE
        sign = -1 if f.stated == 1 and is_lower == (side.high < inf) else 1
        if f.stated:
            self._entries.append((len(self.owners), f.places[not is_lower], -sign))
        self._body(f, sign)

    def _drop(self, condition: Condition, side: Operand) -> None:
        f = condition.other(side)
        self._f(f, side)
        places = _IDLE if f.is_equation else side.places
        self._dropped.append((len(self.owners), side.first, *places))
        self._row(condition.component, _IDLE)

    def _add(self, condition: Condition, partner: Operand | None, drop: bool) -> None:
        owner, first = condition.component, len(self.owners)
        if drop:
            return self._drop(condition, next(it for it in condition.choices if it.sole == NONE))
        side = partner or condition.choices[0]
        if doubtful := bool(partner and partner.sole == NONE):
            if len(condition.choices) == 1 or not self._may_be_partner(condition.other(side)):
                return self._drop(condition, side)
            side, partner = condition.other(side), None
        f, limits = condition.other(side), side.places
        if f.is_equation and not partner:
            self._plain_row(owner, f)
            self._plain_row(owner, side)
        else:
            j = partner.sole if partner else -1 - len(self.added)
            if f.is_equation:
                self.narrowed += [(j, limits)] * (limits != _IDLE)
                limits = _IDLE
            elif not partner:
                self.added.append(owner)
                self._body(side)
                self._entries.append((first, j, -1))
                self._row(owner, (ZERO, ZERO))
            self._f(f, side)
            self._row(owner, limits, j)
        if doubtful or any(self._may_be_fixed_partner(each, partner) for each in condition.choices):
            self.doubtful.append((owner, range(first, len(self.owners))))

    def _is_owned(self, side: Operand) -> bool:
        """Whether it is in just one variable, which a player chooses."""
        return self._roster is not None and side.sole >= 0 and self._roster.owner[side.sole] >= 0

    def _may_be_partner(self, side: Operand) -> bool:
        is_taken = side.sole < 0 or id(self._leaves[side.sole]) in self._holders
        return not (is_taken or self._is_owned(side))

    def _is_vacant(self, side: Operand) -> bool:
        """Whether it is in just one variable, which is no partner yet."""
        bare = side.variable is not None and id(side.variable) not in self._holders
        return bare and not self._is_owned(side) or self._may_be_partner(side)

    def _may_be_fixed_partner(self, side: Operand, partner: Operand | None) -> bool:
        if side is partner or side.sole != NONE:
            return False
        if side.variable is not None:
            return id(side.variable) not in self._holders
        return not partner and side.has_fixed

    def _find_doubled(self, unpaired: list[Condition]) -> list[tuple[Any, list[Any]]]:
        """A lower bound in one condition and an upper one in another are no pasted line."""
        found: dict[int, tuple[Any, list[Any]]] = {}
        for condition in unpaired:
            if any(map(self._is_vacant, condition.choices)):
                continue
            for side in [each for each in condition.choices if each.variable is not None][-1:]:
                if self._roster and self._is_owned(side):
                    raise Refusal(
                        f"{side.variable.name} is the partner of {condition.component.name}, but "
                        f"the player of {self._roster.objective_of(side.sole).name} chooses it. "
                        "A variable has an owner or a condition, not both."
                    )
                holder, held = self._holders[id(side.variable)]
                opposed = side.stated == held.stated == 1 and (side.low > -inf) != (held.low > -inf)
                others = (each for each in holder.choices if each is not held)
                if not (opposed or any(map(self._is_vacant, others))):
                    entry = found.setdefault(id(side.variable), (side.variable, [holder.component]))
                    entry[1].append(condition.component)
        return [*found.values()]


def unreadable(component: Any, reason: str) -> Refusal:
    return Refusal(f"{component.name} cannot be read. {reason}")


def _uses(statements: list[Statement]) -> Counter[int]:
    """How often each variable stands opposite another one in an inequality."""
    pairs = (nodes for each in statements for kind, nodes in each.sides if kind == INEQUALITY)
    pairs = (nodes for nodes in pairs if type(nodes[0]) not in (int, float))
    return Counter(id(node) for nodes in pairs if all(map(is_variable, nodes)) for node in nodes)
