"""What a constraint, a condition or an objective says, apart from the values of its data."""

from typing import Any, NamedTuple

from pyomo.core import expr as px

from ..refusals import Refusal
from .expressions import Expressions

PLAIN, EQUATION, INEQUALITY, RANGE = range(4)
_RELATIONS = {
    px.EqualityExpression: EQUATION, px.InequalityExpression: INEQUALITY, px.RangedExpression: RANGE
}  # fmt: skip

# One of those, and Pyomo's nodes for its operands. A range has None for a missing bound.
Side = tuple[int, Any]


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
        first, second = sides = (*[_side(0 if each is None else each) for each in source],)
        equations = (first[0] == EQUATION) + (second[0] == EQUATION)
        if not equations and (source[0] is None or source[1] is None):
            raise Refusal("Only an equation may stand beside None.")
        if equations == 2:
            raise Refusal("Both of its sides are equations.")
    else:
        sides = (_side(source),)
    handles = [expressions.add(node) for _, nodes in sides for node in nodes if node is not None]
    return Statement(source, sides, handles)


def _side(expression: Any) -> Side:
    if (relation := _RELATIONS.get(type(expression))) is not None:
        return relation, expression.args
    if isinstance(expression, bool | px.BooleanValue):
        raise Refusal(f"{expression} is no equation, no inequality and no number.")
    return PLAIN, (expression,)
