"""Pyomo's expressions, copied into a graph that stays good while the model's data change.

Pyomo's own writer would take longer than the solve. Variables and parameters alike are leaves, and
substitution.pyx puts in the numbers. An expression that is met again is shared, and nothing recurses.
"""

import numbers
from typing import Any

import numpy as np
from pyomo.core import expr as px
from pyomo.core import value
from pyomo.core.base.param import ParamData

from ..._core.types import Vector
from ..graph import OPERATORS, Graph
from ..refusals import Refusal
from ..substitution import CALL, FIXED, FREE, PARAMETER, UNKNOWN

_SUM = OPERATORS["sum"]
# What a node may be, if it is no operator of the graph.
_NUMBER, _LEAF, _MONOMIAL, _FINISH, _NAMED, _FUNCTION, _LESS, _RANGE, _PREFIX, _CALL = range(-10, 0)
_KINDS: list[tuple[Any, int]] = [
    (numbers.Real | np.bool_, _NUMBER),
    (px.MonomialTermExpression, _MONOMIAL),
    (px.SumExpression, _SUM),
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
_CHUNK = 64  # a guard: terms of a running sum
_PLAIN = int, float


class _Finish(tuple):
    """An operator, the count of its operands, and the node that they make up."""


class _Prefix(tuple):
    """The list that running sums share, and the count of its first terms."""


class _Name:
    """The leaf that stands for a call, or for a named expression that is empty."""

    def __init__(self, node: Any) -> None:
        self.node = node


class Expressions:
    """`leaves` are Pyomo's variables and parameters, in the order of the graph's."""

    def __init__(self) -> None:
        self.graph = Graph()
        self.leaves: list[Any] = []
        self._numbers: dict[int, int] = {}  # of the leaves; all keys are ids
        self._variables: list[int] = []
        self._others: list[int] = []
        self._named: dict[int, tuple[Any, Any, int]] = {}  # each, what it was, and its handle
        self._kinds: dict[type, int] = {_Finish: _FINISH, _Prefix: _PREFIX, _Name: _LEAF}
        self.forget()

    def forget(self) -> None:
        """The nodes that have been met, which only a reading that is under way needs."""
        self._handles: dict[int, int] = {}
        self._alive: list[Any] = []  # so that no id comes twice
        self._prefixes: dict[tuple[int, int], _Prefix] = {}

    def leaf(self, node: Any) -> int:
        if (number := self._numbers.get(id(node))) is None:
            self._numbers[id(node)] = number = len(self.leaves)
            self.leaves.append(node)
            (self._variables if is_variable(node) else self._others).append(number)
        return number

    def add(self, expression: Any) -> int:
        """Returns the graph's handle for it."""
        graph, kinds, handles, todo = self.graph, self._kinds, self._handles, [expression]
        leaves = self._numbers
        while todo:
            node = todo.pop()
            kind = kinds.get(type(node)) or self._kind(node)
            if kind == _MONOMIAL:
                factor, variable = node.args
                if type(factor) in _PLAIN and factor:
                    graph.variable(leaves.get(id(variable)) or self.leaf(variable), factor)
                else:
                    todo += _Finish((OPERATORS["*"], 2, node)), variable, factor
            elif kind == _LEAF:
                graph.variable(leaves.get(id(node)) or self.leaf(node))
            elif kind == _NUMBER:
                graph.constant(node)
            elif kind == _FINISH:
                op, count, made = node
                graph.node(op, count)
                handles[id(made)] = handle = graph.keep()
                graph.recall(handle)
                self._alive.append(made)
                if kinds[type(made)] == _NAMED:
                    self._named[id(made)] = made, made.arg(0), handle
            elif (known := handles.get(id(node))) is not None:
                if known < 0:
                    raise Refusal(f"The expression {node.name} is defined by itself.")
                graph.recall(known)
            elif kind == _NAMED and id(node) in self._named:
                graph.recall(self._named[id(node)][2])
            else:
                plain = kind > 0 and (kind != _SUM or node.nargs() <= _CHUNK)
                op, operands = (kind, node.args) if plain else self._taken_apart(kind, node)
                todo.append(_Finish((op, len(operands), node)))
                todo += operands[::-1]
        return graph.keep()

    def follow_named(self) -> None:
        """Read again the named expressions that have been given another value."""
        for node, last, handle in [*self._named.values()]:
            if (now := node.arg(0)) is not last:
                self.graph.recall(self.add(_Name(node) if now is None else now))
                self.graph.redirect(handle)
                self._named[id(node)] = node, now, handle

    def _kind(self, node: Any) -> int:
        kind = next((kind for types, kind in _KINDS if isinstance(node, types)), None)
        if kind is None:
            if not hasattr(node, "is_fixed") or getattr(node, "is_indexed", bool)():
                raise Refusal(f"A {type(node).__name__} is no number, and no expression.")
            named, compound = node.is_named_expression_type(), node.is_expression_type()
            kind = _NAMED if named else _CALL if compound else _LEAF
        self._kinds[type(node)] = kind
        return kind

    def _taken_apart(self, kind: int, node: Any) -> tuple[int, Any]:
        if kind == _NAMED:
            self._handles[id(node)] = -1  # until it is finished
            return _SUM, [_Name(node) if node.arg(0) is None else node.arg(0)]
        if kind == _LESS:
            return OPERATORS["<" if node.strict else "<="], node.args
        if kind == _RANGE:
            halves = zip((node.args[:2], node.args[1:]), node.strict, strict=True)
            return OPERATORS["and"], [px.InequalityExpression(*half) for half in halves]
        if kind == _FUNCTION and node.getname() in OPERATORS:
            return OPERATORS[node.getname()], node.args
        if kind in (_SUM, _PREFIX):
            return _SUM, self._terms(node)
        numeric = [each for each in node.args if getattr(each, "is_numeric_type", bool)()]
        return CALL, [_Name(node), *numeric]

    def _terms(self, node: Any) -> Any:
        """Of a long sum. Pyomo lets s + x share the list of s, so n running sums take the memory of
        one. They share nodes here too."""
        if isinstance(node, _Prefix):
            terms, count = node
        else:
            terms, count = getattr(node, "_args", None) or getattr(node, "_args_", ()), node.nargs()
            if len(terms) < count + _CHUNK:
                return node.args
        if not (head := (count - 1) // _CHUNK * _CHUNK):
            return terms[:count]
        return [self._prefixes.setdefault((id(terms), head), _Prefix((terms, head))), *terms[head:count]]

    def data(self) -> tuple[Any, Vector]:
        """The kind of each leaf as it is now, and its value or nan."""
        leaves, variables, others = self.leaves, self._variables, self._others
        kinds, values = np.full(len(leaves), FREE, np.int8), np.full(len(leaves), np.nan)
        fixed = [j for j in variables if leaves[j].fixed]
        found = [leaves[j].value for j in fixed] + [_number(leaves[j]) for j in others]
        kinds[fixed], kinds[others], values[fixed + others] = FIXED, PARAMETER, np.array(found, float)
        kinds[[j for j, each in zip(fixed + others, found, strict=True) if each is None]] = UNKNOWN
        return kinds, values

    def call(self, leaf: int) -> float:
        return float(value(self.leaves[leaf].node))

    def why_unknown(self, leaf: int) -> str:
        node = self.leaves[leaf]
        if is_variable(node):
            return f"{node.name} is fixed, but has no value."
        if isinstance(node, ParamData):
            return f"The parameter {node.name} has no value."
        node = node.node if isinstance(node, _Name) else node
        if node.is_named_expression_type():
            return f"The expression {node.name} has no value."
        if isinstance(node, px.ExternalFunctionExpression):
            return f"The imported function {node.getname()} is not supported."
        if isinstance(node, px.UnaryFunctionExpression):
            return f"The function {node.getname()} is not supported."
        return f"A {type(node).__name__} is not supported."


def is_variable(node: Any) -> bool:
    return isinstance(node, px.NumericValue) and node.is_variable_type()


def _number(leaf: Any) -> float | None:
    if type(number := getattr(leaf, "_value", None)) in _PLAIN and isinstance(leaf, ParamData):
        return number
    if isinstance(leaf, _Name):
        return None if leaf.node.is_named_expression_type() else 0
    return value(leaf, exception=False) if leaf.is_fixed() else None
