"""The two sides of a `Complementarity`, and which of them is the variable."""

from math import inf, isinf, isnan
from typing import Any, NamedTuple

from pyomo.core import expr as px

from ..graph import OPERATORS
from ..model import Refusal
from .expressions import Expressions


class Operand(NamedTuple):
    """low <= body <= high, where the graph has the body under `handle`. It states so many bounds.
    If the body is a bare `variable`, that may be fixed."""

    low: float
    high: float
    stated: int
    handle: int
    body: Any
    variable: Any
    is_equation: bool


def read_side(expression: Any, expressions: Expressions) -> Operand:
    """A constraint's expression is read as a side too."""
    graph, equation = expressions.graph, isinstance(expression, px.EqualityExpression)
    low = high = None
    if isinstance(expression, px.RangedExpression):
        least, body, most = expression.args
        low, high = _bound(least, expressions), _bound(most, expressions)
        handle = expressions.add(body)
    elif equation or isinstance(expression, px.InequalityExpression):
        left, right = expression.args
        first, second = expressions.add(left), expressions.add(right)
        low, high = graph.value(first), graph.value(second)
        if low is not None and high is not None:  # a fixed variable is not to pass for the bound
            low, high = (low, None) if _rank(right) > _rank(left) else (None, high)
        if low is not None:
            body, handle = right, second
        elif high is not None:
            body, handle = left, first
        else:
            graph.recall(first)
            graph.recall(second)
            graph.apply(OPERATORS["-"], 2)
            body, handle, high = expression, graph.keep(), 0
        if equation:
            low = high = high if low is None else low
    elif isinstance(expression, bool | px.BooleanValue):
        raise Refusal(f"{expression} is no equation, no inequality and no number.")
    else:
        body, handle = expression, expressions.add(expression)
    stated = (low is not None) + (high is not None)
    variable = body if not equation and _is_variable(body) else None
    low, high = -inf if low is None else low, inf if high is None else high
    if isnan(low) or isnan(high):
        raise Refusal("It has a bound that is nan.")
    return Operand(low, high, stated, handle, body, variable, equation)


def _is_variable(node: Any) -> bool:
    return isinstance(node, px.NumericValue) and node.is_variable_type()


def _rank(node: Any) -> int:
    return 2 if _is_variable(node) else px.is_potentially_variable(node)


def _bound(node: Any, expressions: Expressions) -> float | None:
    if node is None:
        return None
    if (number := expressions.graph.value(expressions.add(node))) is None:
        raise Refusal(f"The bound {node} of a range is not constant.")
    return number


class Condition:
    """`choices` are the sides that may be the partner, the first being preferred."""

    def __init__(self, component: Any, expressions: Expressions) -> None:
        if not hasattr(component, "_args"):
            raise Refusal("It has no expression.")
        self.component = component
        given = [0 if side is None else side for side in component._args]
        first, second = self.sides = [read_side(side, expressions) for side in given]
        if not self.has_equation and any(side is None for side in component._args):
            raise Refusal("Only an equation may stand beside None.")
        if first.is_equation and second.is_equation:
            raise Refusal("Both of its sides are equations.")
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


def assign_partners(conditions: list[Condition]) -> list[Operand | None]:
    """For each the side that is a bare variable, as far as each variable can serve just once.
    Conditions with no choice come first, and a free variable before a fixed one."""
    bare = [[side for side in each.choices if side.variable is not None] for each in conditions]
    ranks = [len(bare[k]) + each.has_equation / 2 for k, each in enumerate(conditions)]
    partners: list[Operand | None] = [None] * len(conditions)
    taken = set()
    for k in sorted(range(len(conditions)), key=ranks.__getitem__):
        sides = [side for side in bare[k] if id(side.variable) not in taken]
        if sides:
            partners[k] = side = sides[-1] if sides[0].variable.fixed else sides[0]
            taken.add(id(side.variable))
    return partners
