"""What a constraint, a condition or an objective says, apart from the values of its data."""

from enum import Enum, auto
from typing import Any, NamedTuple

from pyomo.core import expr as px

from ..refusals import Refusal
from .expressions import Expressions


class Relation(Enum):
    NONE = auto()
    EQUATION = auto()
    INEQUALITY = auto()
    RANGE = auto()


class Side(NamedTuple):
    """A relation, and Pyomo's nodes for its operands. A range has None for a missing bound."""

    relation: Relation
    nodes: Any


class Statement(NamedTuple):
    """It is good while the component has this very `source`, which nothing changes in place. The
    graph's `handles` are for the operands of the `sides`, in order, but for any None."""

    source: Any
    sides: tuple[Side, ...]
    handles: list[int]


def constraint_source(constraint: Any) -> Any:
    """The rows of a matrix have no expression. They can change in place, so each has a new one."""
    try:
        return constraint.expr
    except AttributeError:
        return px.RangedExpression((constraint.lower, constraint.body, constraint.upper), False)


def condition_source(condition: Any) -> Any:
    return getattr(condition, "_args", None)


def objective_source(objective: Any) -> Any:
    return objective  # which is a named expression


def read_statement(source: Any, expressions: Expressions) -> Statement:
    if source is None:
        raise Refusal("It has no expression.")
    if isinstance(source, tuple):  # of a condition
        first, second = sides = tuple(_side(0 if each is None else each) for each in source)
        equations = (first.relation is Relation.EQUATION) + (second.relation is Relation.EQUATION)
        if not equations and (source[0] is None or source[1] is None):
            raise Refusal("Only an equation may stand beside None.")
        if equations == 2:
            raise Refusal("Both of its sides are equations.")
    else:
        sides = (_side(source),)
    handles = [expressions.add(node) for side in sides for node in side.nodes if node is not None]
    return Statement(source, sides, handles)


def _side(expression: Any) -> Side:
    if isinstance(expression, px.InequalityExpression):
        return Side(Relation.INEQUALITY, expression.args)
    if isinstance(expression, px.EqualityExpression):
        return Side(Relation.EQUATION, expression.args)
    if isinstance(expression, px.RangedExpression):
        return Side(Relation.RANGE, expression.args)
    if isinstance(expression, bool | px.BooleanValue):
        raise Refusal(f"{expression} is no equation, no inequality and no number.")
    return Side(Relation.NONE, (expression,))
