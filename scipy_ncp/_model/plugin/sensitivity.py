"""`solver.sensitivity`: the rows of a block again, with some parameters left as variables."""

from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp
from pyomo.core.base.param import ParamData

from ..._core.types import Vector
from ..._methods.parameters import Settings
from ..graph import Expressions
from ..inspection import kinked_rows
from ..lifting import selection
from ..model import Model
from ..players.game import Game
from ..refusals import Refusal
from ..sensitivity import Slopes, derivatives
from ..substitution import FREE, Substitution
from ..tape import Tape
from .conditions import NONE, ZERO
from .leaves import is_variable
from .members import described, items, members
from .reader import Reader
from .reading import Reading


def sensitivity(reader: Reader, reading: Reading, settings: Settings, of: Any, wrt: Any) -> Vector:
    wanted, parameters = members(items(of)), members(items(wrt))
    for each in parameters:
        _require_parameter(each, reader.block)
    for each in wanted:
        if not getattr(each, "is_numeric_type", bool)():
            raise TypeError(f"`of` takes variables and expressions, not {described(each)}.")
        _require_part(each, reader.block, "`of`")
    names = (lambda k: _name(wanted[k])), (lambda k: parameters[k].name)
    return derivatives(reading.model, settings, _Rows(reader, reading, wanted, parameters), names)


class _Rows:
    """The model's rows, their limits, the bounds that fix variables, and what is wanted.

    Auxiliary variables are written out. Their equations then have no slope by the parameters, and
    the rows that use them have all of it, which comes to the same.
    """

    def __init__(
        self, reader: Reader, reading: Reading, wanted: list[Any], parameters: list[Any]
    ) -> None:
        expressions, layout, model = reader.expressions, reading.layout, reading.model
        self._model, m = model, len(layout.owners)
        self._fixed = np.flatnonzero(model.is_fixed & ~model.absent)
        owned = [reading.variables[j] for j in model.game.chosen.tolist()] if model.game else []
        bounds = [reading.variables[j].lower for j in self._fixed]
        bounds += [each.lower for each in owned] + [each.upper for each in owned]
        more = [
            reader.handles[ZERO] if _is_number(each) else expressions.add(each) for each in bounds
        ]
        more += map(expressions.add, wanted)
        expressions.forget()
        chosen = np.array([*map(expressions.leaf, parameters)], int)
        kinds, values = expressions.leaves.data()
        is_free, kinds[chosen] = kinds == FREE, FREE
        handles = np.append(reader.handles, more).astype(np.intc)
        found = Substitution(expressions.graph, handles, kinds, values, expressions.leaves.call)
        rows, places, signs = layout.entries
        extra = np.append(layout.limits.T, reader.handles.size + np.arange(len(more)))
        rows, places = np.append(rows, m + np.arange(extra.size)), np.append(places, extra)
        unknown = found.terms["unknown"][places[(places >= 0) & ~np.isin(rows, layout.objectives)]]
        if (leaf := unknown.max()) != NONE:
            raise Refusal(f"There is no derivative. {expressions.leaves.why_unknown(leaf)}")
        signs = np.append(signs, np.ones(extra.size))
        entries = rows.astype(np.intc), places.astype(np.intc), signs
        graph = found.finish(*entries, len(layout.added), m + extra.size)
        leaves, column_of = found.leaves, np.full(kinds.size, -1)
        column_of[leaves] = np.arange(leaves.size)
        own = np.append(column_of[reading.leaves], np.arange(leaves.size, first := graph.n))
        if model.game:
            graph = _with_players(model, model.game, graph, own, self._fixed.size)
        # Then come the multipliers. The last column is zero, for the auxiliary variables and for a
        # parameter in no row.
        self._by_variables = np.append(own, first + np.arange(model.n - own.size)).clip(max=graph.n)
        self._by_parameters = column_of[chosen] % (graph.n + 1)
        self._point = np.zeros(graph.n + 1)
        self._point[: leaves.size] = [
            expressions.leaves[j].value or 0 if is_free[j] else values[j] for j in leaves.tolist()
        ]
        self._foreign = np.append(is_free[leaves], np.zeros(graph.n + 1 - leaves.size, bool))
        self._foreign[self._by_variables[~model.absent]] = False
        self._graph, self._count = graph, len(wanted)

    def _jacobian(self, rows: sp.csr_array, columns: Any) -> tuple[Tape, sp.csr_array]:
        """With zeros in the other columns."""
        graph, point = self._graph, self._point
        tape = Tape(graph, rows, columns, point[:-1], self._model.room)
        J = tape.jacobian(point[columns]) @ selection(columns, point.size)
        J.eliminate_zeros()
        return tape, J

    def __call__(self, x: Vector, tol: float) -> Slopes:
        model, graph, point = self._model, self._graph, self._point
        point[self._by_variables] = x
        m, first = model.m, graph.rows.shape[0] - self._count
        columns = np.setdiff1d(self._by_parameters, graph.n)
        tape, P = self._jacobian(graph.rows, columns)
        P, G = P[:, self._by_parameters], self._jacobian(graph.rows[first:], np.arange(graph.n))[1]
        low, high = P[m : 2 * m], P[2 * m : 3 * m]
        equations = np.flatnonzero(model.is_equation)
        kinks = kinked_rows(tape, point[columns], tol)
        return Slopes(
            P[:m] - selection(equations, m).T @ low[equations],
            (low, high),
            (selection(self._fixed, model.n).T @ P[3 * m : first]).tocsr(),
            P[first:],
            G[:, self._by_variables],
            abs(G.sign()) @ self._foreign > 0,
            (kinks[:m] | kinks[m : 2 * m], kinks[first:]),
        )


def _is_number(bound: Any) -> bool:
    return bound is None or isinstance(bound, Real)


def _with_players(
    model: Model, game: Game, graph: Expressions, columns: Any, fixed: int
) -> Expressions:
    """The rows and the limits become those of the KKT conditions, whose limits are the bounds of
    the players' variables."""
    slopes, m, owned = game.derivatives(graph, columns)[0], game.m, game.chosen.size
    rows, ends = game.resized(graph.rows, slopes), np.cumsum([0, m, m, m, fixed, owned, owned])
    body, low, high, fixing, lower, upper = (rows[a:b] for a, b in pairwise(ends))
    whole = game.combined(body, low, high, slopes.rows)
    whole.resize(model.m, whole.shape[1])
    others = np.flatnonzero(~model.is_derived[:m])
    kept, placed = selection(others, model.m).T, selection(game.choices, model.m).T
    limits = [kept @ a[others] + placed @ b for a, b in ((low, lower), (high, upper))]
    return slopes._replace(rows=sp.vstack([whole, *limits, fixing, rows[ends[-1] :]], format="csr"))


def _require_parameter(given: Any, block: Any) -> None:
    if is_variable(given):
        if not given.fixed:
            raise ValueError(f"`wrt` takes fixed variables, but {given.name} is free.")
    elif not (isinstance(given, ParamData) and given.parent_component().mutable):
        hint = " Declare a Param with mutable=True." * isinstance(given, ParamData | int | float)
        raise TypeError(
            f"`wrt` takes mutable Params and fixed variables, not {described(given)}.{hint}"
        )
    _require_part(given, block, "`wrt`")


def _require_part(given: Any, block: Any, argument: str) -> None:
    if given.is_component_type() and given.model() is not block.model():
        raise ValueError(f"{given.name} in {argument} belongs to another model.")


def _name(given: Any) -> str:
    return given.name if given.is_component_type() else f"({given!s:.60})"
