"""The two sides of a `Complementarity`, and which of them is the variable."""

from collections.abc import Callable, Iterator, Mapping
from math import inf, isinf, isnan
from typing import Any, NamedTuple

from pyomo.core import expr as px

from ..refusals import Refusal
from .leaves import is_variable
from .statements import EQUATION, PLAIN, RANGE, Side

NONE, SEVERAL = -1, -2  # in place of a sole variable
BELOW, ABOVE, ZERO = range(3)  # the places of -inf, inf and 0

# An operand as it is now: its place among all, its value if it is constant, the leaf of its sole
# free variable, and whether it has a fixed one.
Term = tuple[int, float, int, bool]
_BELOW, _ABOVE = (BELOW, -inf, NONE, False), (ABOVE, inf, NONE, False)
_ZERO = ZERO, 0.0, NONE, False


class Operand(NamedTuple):
    """low <= body <= high, of which it states so many bounds. They are in these `places`. The body
    is the term in `first`, less that in `second`. If it is a bare `variable`, that may be fixed."""

    low: float
    high: float
    stated: int
    places: tuple[int, int]
    first: int
    second: int
    sole: int
    has_fixed: bool
    variable: Any
    is_equation: bool


def read_side(side: Side, terms: Iterator[Term], uses: Mapping[int, int]) -> Operand:
    """A constraint is read as a side too. Of two fixed variables, the one with more `uses` beside
    another is the bound."""
    (relation, nodes), low, high, second = side, _BELOW, _ABOVE, _ZERO
    if relation == PLAIN:
        node, body = nodes[0], next(terms)
    elif relation == RANGE:
        low, node = low if nodes[0] is None else next(terms), nodes[1]
        body, high = next(terms), high if nodes[2] is None else next(terms)
        for bound, term in (nodes[0], low), (nodes[2], high):
            if term[2] != NONE:
                raise Refusal(f"The bound {bound} of a range is not constant.")
    else:
        left, right = next(terms), next(terms)
        if left[2] == NONE and (right[2] != NONE or _rank(nodes[1], uses) > _rank(nodes[0], uses)):
            low, node, body = left, nodes[1], right
        elif right[2] == NONE:
            body, node, high = left, nodes[0], right
        else:
            body, second, node, high = left, right, None, _ZERO
        if relation == EQUATION:
            low = high = high if low is _BELOW else low
    if isnan(low[1]) or isnan(high[1]):
        raise Refusal("It has a bound that is nan.")
    equation, sole = relation == EQUATION, body[2]
    return Operand(
        low[1], high[1], (low is not _BELOW) + (high is not _ABOVE), (low[0], high[0]), body[0],
        second[0], sole if second[2] in (NONE, sole) else SEVERAL, body[3],
        node if not equation and is_variable(node) else None, equation,
    )  # fmt: skip


def _rank(node: Any, uses: Mapping[int, int]) -> tuple[int, int]:
    """A fixed variable is not to pass for the bound."""
    if is_variable(node):
        return 2, -uses.get(id(node), 0)
    return px.is_potentially_variable(node), 0


class Condition:
    """`choices` are the sides that may be the partner, the first being preferred."""

    def __init__(self, component: Any, first: Operand, second: Operand) -> None:
        self.component, self.sides = component, (first, second)
        if self.has_equation:
            self.choices = [second if first.is_equation else first]
        elif first.stated + second.stated != 2:
            raise Refusal(
                f"It must have two bounds, not {first.stated + second.stated}: write "
                "complements(x >= a, f >= 0), or complements(inequality(a, x, b), f)."
            )
        elif first.stated != 1:
            self.choices = [first if first.stated else second]
        else:  # a side whose bound is infinite cannot be f
            unbounded = [side for side in self.sides if isinf(side.low) and isinf(side.high)]
            self.choices = unbounded or [second, first]

    @property
    def has_equation(self) -> bool:
        return self.sides[0].is_equation or self.sides[1].is_equation

    def other(self, side: Operand) -> Operand:
        return self.sides[side is self.sides[0]]


def assign_partners(
    conditions: list[Condition], is_owned: Callable[[Operand], bool]
) -> list[Operand | None]:
    """For each the side that is a bare variable, as far as each variable can serve just once, and
    is no player's. Conditions with no choice come first, and a free variable before a fixed one."""
    bare = [
        [side for side in each.choices if side.variable is not None and not is_owned(side)]
        for each in conditions
    ]
    ranks = [len(bare[k]) + each.has_equation / 2 for k, each in enumerate(conditions)]
    partners: list[Operand | None] = [None] * len(conditions)
    taken = set()
    for k in sorted(range(len(conditions)), key=ranks.__getitem__):
        sides = [side for side in bare[k] if id(side.variable) not in taken]
        if sides:
            partners[k] = side = sides[-1] if sides[0].variable.fixed else sides[0]
            taken.add(id(side.variable))
    return partners
