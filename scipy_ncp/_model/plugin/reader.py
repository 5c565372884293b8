"""From a Pyomo block to a model. Nothing in the block is changed.

A condition whose partner is no bare variable gets a new variable and an equation for it, as in a
file, and lifting.py takes them out again where it can.
"""

from collections.abc import Callable
from itertools import chain
from math import inf
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Objective, Suffix
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
from pyomo.mpec import Complementarity

from ..._core.types import Mask
from ..._linalg.memory import available
from ..model import Model, Refusal, listed
from .conditions import Condition, Operand, assign_partners, read_side
from .expressions import Expressions

_BYTES = 100  # for each entry of the Jacobian, in all its copies


class Added:
    """The variable for a side that is an expression."""

    value = None
    bounds = None, None

    def __init__(self, condition: Any) -> None:
        self._condition = condition

    @property
    def name(self) -> str:
        return f"a side of {self._condition.name}"

    def is_continuous(self) -> bool:
        return True


class Reader:
    """`variables` are Pyomo's, or `Added`, for each column of the model.

    In x >= 0 with y >= 0, a fixed y may be the variable, which drops the condition, or a constant
    f. Such conditions are doubtful, and only the counts can tell.
    """

    def __init__(self, block: Any) -> None:
        self._expressions = expressions = Expressions()
        self._graph, self.variables = expressions.graph, expressions.variables
        self._owners: list[Any] = []  # of each row
        self._limits: list[tuple[float, float]] = []
        self._partners: list[int] = []
        self._narrowed: list[tuple[int, Operand]] = []
        self._doubtful: list[range] = []  # the rows of each
        constraints, components, objectives = _components(block)
        for constraint in constraints:
            self._plain_row(constraint, _named(constraint, self._read_constraint))
        conditions = [_named(each, Condition, expressions) for each in components]
        partners = assign_partners(conditions)
        self._taken = {id(side.variable) for side in partners if side}
        for condition, partner in zip(conditions, partners, strict=True):
            self._add(condition, partner)
        self._has_objective = bool(objectives)
        in_objectives = (v for each in objectives for v in identify_variables(each.expr, False))
        self._sought = [*map(expressions.column, in_objectives)]
        self._finished = self._graph.finish(len(self.variables), len(self._owners))

    def _read_constraint(self, constraint: Any) -> Operand:
        if constraint.expr is None:
            raise Refusal("It has no expression.")
        return read_side(constraint.expr, self._expressions)

    def _row(self, owner: Any, low: float, high: float, partner: int = -1) -> None:
        """Its body is on the graph's stack."""
        self._graph.add_to_row(len(self._owners))
        self._owners.append(owner)
        self._limits.append((low, high))
        self._partners.append(partner)

    def _plain_row(self, owner: Any, side: Operand) -> None:
        self._graph.recall(side.handle)
        self._row(owner, side.low, side.high)

    def _add(self, condition: Condition, partner: Operand | None) -> None:
        graph, owner, first = self._graph, condition.component, len(self._owners)
        side = partner or condition.choices[0]
        if doubtful := bool(partner and partner.variable.fixed):
            side, partner = condition.other(side), None
            if len(condition.choices) == 1 or not self._may_be_partner(side):
                return
        f, low, high = condition.other(side), side.low, side.high
        if f.is_equation and not partner:
            self._plain_row(owner, f)
            self._plain_row(owner, side)
        else:
            j = self._expressions.column(partner.variable if partner else Added(owner))
            if f.is_equation:
                self._narrowed.append((j, side))
                low, high = -inf, inf
            elif not partner:
                graph.recall(side.handle)
                graph.add_to_row(len(self._owners))
                graph.variable(j, -1)
                self._row(owner, 0, 0)
            # One bound of f: its slack is positive at a lower bound, and negative at an upper one.
            sign = -1 if f.stated == 1 and (f.low > -inf) == (high < inf) else 1
            graph.constant(-sign * (f.low if f.low > -inf else f.high) if f.stated else 0)
            graph.add_to_row(len(self._owners))
            graph.recall(f.handle, sign)
            self._row(owner, low, high, j)
        if doubtful or any(self._may_be_fixed_partner(each, partner) for each in condition.choices):
            self._doubtful.append(range(first, len(self._owners)))

    def _may_be_partner(self, side: Operand) -> bool:
        free = [*identify_variables(side.body, False)]
        return len(free) == 1 and id(free[0]) not in self._taken

    def _may_be_fixed_partner(self, side: Operand, partner: Operand | None) -> bool:
        if side is partner or self._graph.value(side.handle) is None:
            return False
        if side.variable is not None:
            return id(side.variable) not in self._taken
        return not partner and next(identify_variables(side.body, True), None) is not None

    def droppable(self, model: Model) -> list[int]:
        """The rows of the doubtful conditions whose variables all stand in some other row too."""
        elsewhere = _present(model, np.setdiff1d(range(model.m), [*chain(*self._doubtful)]))
        elsewhere[[isinstance(variable, Added) for variable in self.variables]] = True
        starts = model.tape.indptr
        rows: list[int] = []
        for own in self._doubtful:
            partners = model.partner[own][model.is_condition[own]]
            used = model.tape.indices[starts[own.start] : starts[own.stop]]
            rows += own if elsewhere[used].all() and elsewhere[partners].all() else []
        return rows

    def model(self, dropped: list[int]) -> Model:
        variables, owners = self.variables, self._owners
        if not variables:
            raise Refusal("The model has no variables that are free and in use.")
        limits = np.array(self._limits, float).reshape(-1, 2)
        partner = np.array(self._partners, np.int32)
        limits[dropped], partner[dropped] = (-inf, inf), -1
        bounds = np.array([variable.bounds for variable in variables], float)
        bounds = np.where(np.isnan(bounds), (-inf, inf), bounds)
        for j, side in self._narrowed:
            bounds[j] = max(bounds[j, 0], side.low), min(bounds[j, 1], side.high)
        start = np.array([variable.value or 0 for variable in variables], float)
        names = (lambda j: variables[j].name), (lambda i: owners[i].name)
        if (wrong := np.flatnonzero(~np.isfinite(start))).size:
            raise ValueError(f"A start must be finite, but not so: {listed(wrong, names[0])}.")
        room = available() / _BYTES
        model = Model(
            self._finished, limits, partner, bounds, start, names, room, self._has_objective
        )
        # A variable may be only in a term with the factor 0, or in a condition that was dropped.
        model.absent = ~_present(model, np.flatnonzero((partner >= 0) | np.isfinite(limits).any(1)))
        model.absent[self._sought] = False
        used = np.flatnonzero(~model.absent).tolist()
        model.added = sum(isinstance(variables[j], Added) for j in used)
        model.refuse_integers([j for j in used if not variables[j].is_continuous()])
        return model


def _present(model: Model, rows: Any) -> Mask:
    """The variables in these rows, and their partners."""
    wanted, present = np.zeros(model.m, bool), np.zeros(model.n, bool)
    wanted[rows] = True
    present[model.tape.indices[np.repeat(wanted, np.diff(model.tape.indptr))]] = True
    present[model.partner[wanted & model.is_condition]] = True
    return present


def _named(component: Any, read: Callable[..., Any], *more: Any) -> Any:
    try:
        return read(component, *more)
    except Refusal as refusal:
        raise Refusal(f"{component.name} cannot be read. {refusal}") from None


def _components(block: Any) -> tuple[list[Any], list[Any], list[Any]]:
    """The active constraints, conditions and objectives. What a transformation has put inside a
    condition, as a solve through a file does, only restates it."""
    found: dict[type, list[Any]] = {Constraint: [], Complementarity: [], Objective: []}
    todo, seen = [block], {id(block)}

    def fresh(component: Any) -> list[Any]:
        """A `Reference` leads to data that are met elsewhere too."""
        new = {id(it): it for it in component.values() if it.active and id(it) not in seen}
        seen.update(new)
        return [*new.values()]

    while todo:
        for component in todo.pop().component_objects(active=True, descend_into=False):
            kind = Complementarity if isinstance(component, Complementarity) else component.ctype
            if kind in found:
                found[kind] += fresh(component)
            elif kind is Block:
                todo += fresh(component)[::-1]
            elif kind is not Suffix and isinstance(component, ActiveComponent) and fresh(component):
                raise Refusal(f"{component.name} is a {kind.__name__}, which is not supported.")
    return found[Constraint], found[Complementarity], found[Objective]
