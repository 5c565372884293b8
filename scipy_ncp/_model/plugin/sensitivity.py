"""`solver.sensitivity`: the rows of a block again, with some parameters left as variables."""

from typing import Any

import numpy as np
from pyomo.core.base.param import ParamData

from ..._core.types import Vector
from ..._methods.parameters import Settings
from ..inspection import kinked_rows
from ..lifting import selection
from ..refusals import Refusal
from ..sensitivity import Slopes, derivatives
from ..substitution import FREE, Substitution
from ..tape import Tape
from .components import members
from .conditions import NONE
from .leaves import is_variable
from .reader import Reader
from .reading import Reading


def sensitivity(reader: Reader, reading: Reading, settings: Settings, of: Any, wrt: Any) -> Vector:
    wanted, parameters = [*members(of)], [*members(wrt)]
    for each in parameters:
        _require_parameter(each, reader.block)
    for each in wanted:
        if not getattr(each, "is_numeric_type", bool)():
            raise TypeError(f"`of` takes variables and expressions, not {_described(each)}.")
        _require_part(each, reader.block, "`of`")
    names = (lambda k: _name(wanted[k])), (lambda k: parameters[k].name)
    return derivatives(reading.model, settings, _Rows(reader, reading, wanted, parameters), names)


class _Rows:
    """The model's rows, their limits, the bounds that fix variables, and what is wanted."""

    def __init__(
        self, reader: Reader, reading: Reading, wanted: list[Any], parameters: list[Any]
    ) -> None:
        expressions, layout, model = reader.expressions, reading.layout, reading.model
        self._model = model
        self._fixed = np.flatnonzero(model.is_fixed & ~model.absent)
        bounds = [reading.variables[j].lower for j in self._fixed]
        more = [expressions.add(0 if each is None else each) for each in bounds + wanted]
        expressions.forget()
        chosen = np.array([*map(expressions.leaf, parameters)], int)
        kinds, values = expressions.leaves.data()
        is_free, kinds[chosen] = kinds == FREE, FREE
        handles = np.append(reader.handles, more).astype(np.intc)
        found = Substitution(expressions.graph, handles, kinds, values, expressions.leaves.call)
        rows, places, signs = layout.entries
        extra = np.append(layout.limits.T, reader.handles.size + np.arange(len(more)))
        rows, places = np.append(rows, model.m + np.arange(extra.size)), np.append(places, extra)
        unknown = found.terms["unknown"][places[(places >= 0) & ~np.isin(rows, layout.objectives)]]
        if (leaf := unknown.max()) != NONE:
            raise Refusal(f"There is no derivative. {expressions.leaves.why_unknown(leaf)}")
        signs = np.append(signs, np.ones(extra.size))
        entries = rows.astype(np.intc), places.astype(np.intc), signs
        graph = found.finish(*entries, len(layout.added), model.m + extra.size)
        leaves, column_of = found.leaves, np.full(kinds.size, graph.n)  # the last is a zero column
        column_of[leaves] = np.arange(leaves.size)
        self._by_parameters = column_of[chosen]
        self._by_variables = np.append(column_of[reading.leaves], np.arange(leaves.size, graph.n))
        self._point = np.zeros(graph.n + 1)
        self._point[: leaves.size] = [
            expressions.leaves[j].value or 0 if is_free[j] else values[j] for j in leaves.tolist()
        ]
        self._foreign = np.append(is_free[leaves], np.zeros(len(layout.added) + 1, bool))
        self._foreign[self._by_variables[~model.absent]] = False
        self._tape = Tape(graph, graph.rows, np.arange(graph.n), self._point[:-1], model.room)
        self._count = len(wanted)

    def __call__(self, x: Vector, tol: float) -> Slopes:
        model, tape, point = self._model, self._tape, self._point
        point[self._by_variables] = x
        J = tape.jacobian(point[:-1])
        J.resize(J.shape[0], point.size)
        J.eliminate_zeros()
        P, m, first = J[:, self._by_parameters], model.m, J.shape[0] - self._count
        low, high = P[m : 2 * m], P[2 * m : 3 * m]
        equations = np.flatnonzero(model.is_equation)
        kinks = kinked_rows(tape, point[:-1], tol)
        return Slopes(
            P[:m] - selection(equations, m).T @ low[equations],
            (low, high),
            (selection(self._fixed, model.n).T @ P[3 * m : first]).tocsr(),
            P[first:],
            J[first:][:, self._by_variables],
            abs(J[first:].sign()) @ self._foreign > 0,
            (kinks[:m] | kinks[m : 2 * m], kinks[first:]),
        )


def _require_parameter(given: Any, block: Any) -> None:
    if is_variable(given):
        if not given.fixed:
            raise ValueError(f"`wrt` takes fixed variables, but {given.name} is free.")
    elif not (isinstance(given, ParamData) and given.parent_component().mutable):
        hint = " Declare a Param with mutable=True." * isinstance(given, ParamData | int | float)
        raise TypeError(
            f"`wrt` takes mutable Params and fixed variables, not {_described(given)}.{hint}"
        )
    _require_part(given, block, "`wrt`")


def _require_part(given: Any, block: Any, argument: str) -> None:
    if given.is_component_type() and given.model() is not block.model():
        raise ValueError(f"{given.name} in {argument} belongs to another model.")


def _name(given: Any) -> str:
    return given.name if given.is_component_type() else f"({given!s:.60})"


def _described(given: Any) -> str:
    kind = type(given).__name__
    return f"the {kind} {given.name}" if hasattr(given, "parent_block") else f"a {kind}"
