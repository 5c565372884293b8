"""Pyomo's expressions, copied into a graph.

Pyomo's own writer would take longer than the solve. Parameters and fixed variables become their
values, an expression that is met again is shared, and nothing recurses.
"""

import numbers
from typing import Any

import numpy as np
from pyomo.core import expr as px
from pyomo.core import value

from ..graph import OPERATORS, Graph
from ..model import Refusal

# What a node may be, if it is no operator of the graph.
_NUMBER, _VARIABLE, _MONOMIAL, _FINISH, _NAMED, _FUNCTION, _LESS, _RANGE, _OTHER = range(-9, 0)
_KINDS: list[tuple[Any, int]] = [
    (numbers.Real | np.bool_, _NUMBER),
    (px.MonomialTermExpression, _MONOMIAL),
    (px.SumExpression, OPERATORS["sum"]),
    (px.ProductExpression, OPERATORS["*"]),
    (px.DivisionExpression, OPERATORS["/"]),
    (px.PowExpression, OPERATORS["**"]),
    (px.NegationExpression, OPERATORS["negate"]),
    (px.UnaryFunctionExpression, _FUNCTION),
    (px.numeric_expr.MinExpression, OPERATORS["min"]),
    (px.numeric_expr.MaxExpression, OPERATORS["max"]),
    (px.Expr_ifExpression, OPERATORS["if"]),
    (px.InequalityExpression, _LESS),
    (px.RangedExpression, _RANGE),
    (px.EqualityExpression, OPERATORS["=="]),
    (px.relational_expr.NotEqualExpression, OPERATORS["!="]),
    (px.AndExpression, OPERATORS["and"]),
    (px.OrExpression, OPERATORS["or"]),
    (px.NotExpression, OPERATORS["not"]),
]


class _Finish(tuple):
    """An operator, the count of its operands, and the node that they make up."""


class Expressions:
    """`variables` has Pyomo's variable for each column so far, or a name for an added one."""

    def __init__(self) -> None:
        self.graph = Graph()
        self.variables: list[Any] = []
        self._columns: dict[int, int] = {}  # by id, as are the handles
        self._handles: dict[int, int] = {}
        self._alive: list[Any] = []  # so that no id comes twice
        self._kinds: dict[type, int] = {_Finish: _FINISH}

    def column(self, variable: Any) -> int:
        j = self._columns.setdefault(id(variable), len(self.variables))
        if j == len(self.variables):
            self.variables.append(variable)
        return j

    def add(self, expression: Any) -> int:
        """Returns the graph's handle for it."""
        graph, kinds, handles, todo = self.graph, self._kinds, self._handles, [expression]
        while todo:
            node = todo.pop()
            kind = kinds.get(type(node)) or self._kind(node)
            if kind == _NUMBER:
                graph.constant(node)
            elif kind == _VARIABLE:
                self._variable(node, 1)
            elif kind == _FINISH:
                op, count, made = node
                graph.apply(op, count)
                handles[id(made)] = handle = graph.keep()
                graph.recall(handle)
                self._alive.append(made)
            elif kind == _MONOMIAL:
                factor, variable = node.args
                self._variable(variable, factor if type(factor) in (int, float) else value(factor))
            elif id(node) in handles:
                graph.recall(handles[id(node)])
            elif kind == _OTHER:
                graph.constant(_constant(node))
            else:
                op, operands = (kind, node.args) if kind > 0 else _taken_apart(kind, node)
                todo.append(_Finish((op, len(operands), node)))
                todo += operands[::-1]
        return graph.keep()

    def _variable(self, variable: Any, factor: float) -> None:
        if not factor:
            self.graph.constant(0)
        elif not variable.fixed:
            self.graph.variable(self.column(variable), factor)
        elif variable.value is None:
            raise Refusal(f"{variable.name} is fixed, but has no value.")
        else:
            self.graph.constant(factor * variable.value)

    def _kind(self, node: Any) -> int:
        kind = next((kind for types, kind in _KINDS if isinstance(node, types)), _OTHER)
        if kind == _OTHER and getattr(node, "is_numeric_type", bool)() and not node.is_indexed():
            if node.is_variable_type():
                kind = _VARIABLE
            elif node.is_named_expression_type():
                kind = _NAMED
        self._kinds[type(node)] = kind
        return kind


def _taken_apart(kind: int, node: Any) -> tuple[int, Any]:
    if kind == _NAMED:
        if node.expr is None:
            raise Refusal(f"The expression {node.name} has no value.")
        return OPERATORS["sum"], [node.expr]
    if kind == _LESS:
        return OPERATORS["<" if node.strict else "<="], node.args
    if kind == _RANGE:
        halves = zip((node.args[:2], node.args[1:]), node.strict, strict=True)
        return OPERATORS["and"], [px.InequalityExpression(*half) for half in halves]
    if node.getname() not in OPERATORS:
        raise Refusal(f"The function {node.getname()} is not supported.")
    return OPERATORS[node.getname()], node.args


def _constant(node: Any) -> float:
    """A parameter, a unit, or a call of an imported function that has no free variable."""
    if not hasattr(node, "is_fixed"):
        raise Refusal(f"A {type(node).__name__} is no number, and no expression.")
    if node.is_fixed():
        return float(value(node))
    if isinstance(node, px.ExternalFunctionExpression):
        raise Refusal(f"The imported function {node.getname()} is not supported.")
    raise Refusal(f"A {type(node).__name__} is not supported.")
