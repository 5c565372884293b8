"""The leaves of a block's graph, which are its variables and parameters, and their values now."""

from math import inf
from operator import attrgetter
from typing import Any

import numpy as np
from pyomo.core import expr as px
from pyomo.core import value
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData

from ..._core.types import Vector
from ..substitution import FIXED, FREE, PARAMETER, UNKNOWN

_PLAIN = {int, float, np.float64, type(None)}
_MANY = 50  # variables


class Name:
    """The leaf that stands for a call, or for a named expression that is empty."""

    def __init__(self, node: Any) -> None:
        self.node = node


class Leaves(list[Any]):
    """The graph's variables, in order. `variables` and `others` have the numbers of either kind."""

    def __init__(self) -> None:
        self.variables: list[int] = []
        self.others: list[int] = []

    def data(self) -> tuple[Any, Vector]:
        """The kind of each as it is now, and its value or nan."""
        kinds, values = np.full(len(self), FREE, np.int8), np.full(len(self), np.nan)
        fixed = [j for j in self.variables if self[j].fixed]
        found = [self[j].value for j in fixed] + [_number(self[j]) for j in self.others]
        kinds[fixed], kinds[self.others] = FIXED, PARAMETER
        values[known := fixed + self.others] = np.array(found, float)
        if None in found:
            kinds[[j for j, each in zip(known, found, strict=True) if each is None]] = UNKNOWN
        return kinds, values

    def call(self, leaf: int) -> float:
        return float(value(self[leaf].node))

    def why_unknown(self, leaf: int) -> str:
        if is_variable(node := self[leaf]):
            return f"{node.name} is fixed, but has no value."
        if isinstance(node, ParamData):
            return f"The parameter {node.name} has no value."
        node = node.node if isinstance(node, Name) else node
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
    if isinstance(leaf, ParamData) and type(leaf._value) in _PLAIN:
        return leaf._value
    if isinstance(leaf, Name):
        return None if leaf.node.is_named_expression_type() else 0
    return value(leaf, exception=False) if leaf.is_fixed() else None


def bounds_of(variables: list[Any]) -> Vector:
    """Pyomo's own way is slow. So of those that have the very same bounds, it is asked for one."""
    which = np.arange(len(variables))
    if len(variables) > _MANY and all(issubclass(it, VarData) for it in {*map(type, variables)}):
        ids = (map(id, map(attrgetter(name), variables)) for name in ("_lb", "_ub", "_domain"))
        first: dict[tuple[int, ...], int] = {}
        which = np.array([*map(first.setdefault, zip(*ids, strict=True), range(len(variables)))])
        asked, which = np.unique(which, return_inverse=True)
        variables = [variables[j] for j in asked.tolist()]
    bounds = np.array([each.bounds for each in variables], float).reshape(-1, 2)
    return np.where(np.isnan(bounds), (-inf, inf), bounds)[which]
