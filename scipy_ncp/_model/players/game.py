"""From the players' problems to their KKT conditions.

Each side of a listed constraint becomes a row g >= 0, or g = 0, with one multiplier u for all who
list it. A player's Lagrangian is its cost less the sum of u g. The derivative of that by each of
its variables is complementary to the variable, within its bounds.

    variables   those given; the multipliers; auxiliary ones
    rows        those given, with the first side of each listed constraint in its place, and with
                the objectives empty; second sides; derivatives; the auxiliary variables' equations
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._core.types import Mask, Vector
from ..._inputs.bounds import are_valid
from ..._methods.own_blocks import KKTStructure
from ..auxiliary import long_shared_nodes, with_variables
from ..gradients import gradients
from ..graph import Expressions, shifted, widened
from ..routes import passed
from ..tape import Tape

_SMALL = 100  # a guard: up to so many variables, a full Jacobian costs next to nothing
_MANY = 16  # tuned on the markets of benchmarks/players.py: the variables of a long expression
_FREE = -np.inf, np.inf


class Parts(NamedTuple):
    """Of a `Model`."""

    expressions: Expressions
    limits: Vector
    partner: Any
    bounds: Vector
    values: Vector


class Players(NamedTuple):
    objectives: Any  # the row of each player's
    senses: Vector  # 1 to minimise, and -1 to maximise
    owner: Any  # the player of each variable, or -1
    listers: Any  # the k-th of these lists the k-th row of `listed`
    listed: Any


class Game:
    """`parts` make the model, and the `n` variables and `m` rows that were given come first.

    owner        the player of each variable, or -1
    chosen       the variables that have one. `choices` are the rows of their derivatives
    multipliers  each has its row in `sides`. That is the given row in `constraints` less a limit,
                 times `signs`: 1 for a lower limit or an equation, and -1 for an upper limit
    auxiliary    each has its row in `definitions`
    reached      for each of `players.listed`, whether it has a free variable of its lister
    indifferent  the variables whose owners' problems do not have them
    """

    def __init__(self, given: Parts, players: Players) -> None:
        self.players, self.n, self.m = players, len(given.bounds), len(given.limits)
        self._given = given
        low, high = given.limits[players.listed].T
        usable = are_valid(low, high) & (np.isfinite(low) | np.isfinite(high))
        slopes = self._take(usable)
        if (unused := self.chosen[np.diff(slopes.rows.indptr) == 0]).size:  # as with a factor of 0
            unused = np.setdiff1d(unused, _under(given.expressions, given.expressions.rows))
            players.owner[unused] = -1  # so they are in no row, and keep their values
        if unused.size or not np.isin(self.constraints, players.listed[self.reached]).all():
            slopes = self._take(usable & self.reached)
        self.indifferent = self.chosen[np.diff(slopes.rows.indptr) == 0]
        body = self.resized(given.expressions.rows, slopes)
        constants = np.zeros(self.m, np.intc), np.arange(self.m + 1, dtype=np.intc)
        lower, upper = (sp.csr_array((each, *constants), body.shape) for each in given.limits.T)
        self._costs = body[players.objectives]
        self._graph = graph = slopes._replace(rows=self.combined(body, lower, upper, slopes.rows))
        self._slots = long_shared_nodes(graph, _MANY) if graph.n > _SMALL else np.empty(0, int)
        self.auxiliary = graph.n + np.arange(self._slots.size)
        self.definitions = graph.rows.shape[0] + np.arange(self._slots.size)
        self.owner = np.append(players.owner, np.full(graph.n - self.n + self._slots.size, -1))
        self.parts = self._assembled()

    def _take(self, usable: Mask) -> Expressions:
        """Give multipliers to the constraints of these listings. Returns the derivatives."""
        players, (low, high), m = self.players, self._given.limits.T, self.m
        listings, self.chosen = np.flatnonzero(usable), np.flatnonzero(players.owner >= 0)
        rows, place = np.unique(players.listed[listings], return_inverse=True)
        is_range = (low[rows] > -np.inf) & (high[rows] < np.inf) & (low[rows] < high[rows])
        ranges = rows[is_range]
        self.constraints = np.append(rows, ranges)
        self.signs = np.append(np.where(low[rows] > -np.inf, 1.0, -1.0), -np.ones(ranges.size))
        self.sides = np.append(rows, m + np.arange(ranges.size))
        self.multipliers = self.n + np.arange(self.sides.size)
        self.choices = m + ranges.size + np.arange(self.chosen.size)
        twice = is_range[place]
        self._sides = np.append(place, rows.size + np.cumsum(is_range)[place[twice]] - 1)
        listings = np.append(listings, listings[twice])
        self._listers = players.listers[listings]
        slopes, reached = self.derivatives(self._given.expressions, np.arange(self.n))
        self.reached = np.zeros(usable.size, bool)
        self.reached[listings[reached]] = True
        return slopes

    def derivatives(self, expressions: Expressions, columns: Any) -> tuple[Expressions, Mask]:
        """Of the Lagrangians, as the rows of a larger graph whose last variables are the
        multipliers. The expressions start with the given rows, and have the given variables in
        these `columns`. Then comes whether each side has a variable of each of its listers."""
        players, sides, first = self.players, self._sides, expressions.n
        owner, count = np.full(first + self.sides.size, -1), players.objectives.size
        owner[columns[self.chosen]] = players.owner[self.chosen]
        slopes, reached = gradients(
            widened(expressions, self.sides.size),
            owner,
            np.append(np.arange(count), self._listers),
            np.append(players.objectives, self.constraints[sides]),
            np.append(players.senses, -self.signs[sides]),
            np.append(np.full(count, -1), first + sides),
        )
        return slopes._replace(rows=slopes.rows[columns[self.chosen]]), reached[count:]

    def resized(self, rows: sp.csr_array, slopes: Expressions) -> sp.csr_array:
        """Rows of the graph of which these are the `derivatives`, over the slots of those."""
        rows = shifted(rows, slopes.n - self.sides.size, self.sides.size)
        rows.resize(rows.shape[0], slopes.operands.shape[1])
        return rows

    def combined(
        self, body: sp.csr_array, low: sp.csr_array, high: sp.csr_array, slopes: sp.csr_array
    ) -> sp.csr_array:
        """The model's rows but for the definitions, from the given ones with their limits."""
        m, chosen = self.m, self.chosen.size
        changed = np.append(self.constraints, self.players.objectives)
        others = np.flatnonzero(np.bincount(changed, minlength=m) == 0)
        limits = self.constraints + np.where(self.signs > 0, m, 2 * m)
        rows = np.concatenate([others, self.sides, self.sides, self.choices])
        parts = np.concatenate([others, self.constraints, limits, 3 * m + np.arange(chosen)])
        signs = np.concatenate([np.ones(others.size), self.signs, -self.signs, np.ones(chosen)])
        shape = m + np.sum(self.sides >= m) + chosen, 3 * m + chosen
        stacked = sp.vstack([body, low, high, slopes], format="csr")
        return sp.csr_array((signs, (rows, parts)), shape) @ stacked

    def _assembled(self) -> Parts:
        _, limits, partner, bounds, values = self._given
        graph = with_variables(self._graph, self._slots) if self._slots.size else self._graph
        n, m = graph.n - self.n, graph.rows.shape[0] - self.m
        is_equation = (limits[self.constraints, 0] == limits[self.constraints, 1])[:, None]
        limits = np.vstack([limits, np.tile(_FREE, (m, 1))])
        limits[self.sides] = np.where(is_equation, _FREE, (0, np.inf))
        limits[self.choices] = bounds[self.chosen]
        partner = np.append(partner, np.empty(m, np.intc))
        partner[self.sides], partner[self.choices] = self.multipliers, self.chosen
        partner[self.definitions] = self.auxiliary
        bounds = np.vstack([bounds, limits[self.sides], limits[self.definitions]])
        return Parts(graph, limits, partner, bounds, np.append(values, np.zeros(n)))

    @cached_property
    def derived(self) -> Any:
        """The rows that have been made or changed."""
        return np.concatenate([self.sides, self.choices, self.definitions])

    @cached_property
    def first_listers(self) -> Any:
        """For each multiplier."""
        first = np.full(self.m, self.players.objectives.size)
        np.minimum.at(first, self.players.listed, self.players.listers)
        return first[self.constraints]

    @cached_property
    def dual_signs(self) -> Vector:
        """A rise in a limit changes the first lister's objective by this times the multiplier."""
        return self.signs * self.players.senses[self.first_listers]

    @cached_property
    def structure(self) -> KKTStructure:
        players = np.append(self.owner[self.chosen], self._listers)
        variables = np.append(self.chosen, self.multipliers[self._sides])
        auxiliary = np.zeros(self.owner.size, bool)
        if self._slots.size:
            graph, rows = self._graph, np.append(self.choices, self.sides[self._sides])
            more, places = passed(graph, self.owner[: graph.n], players, rows, self._slots)
            players = np.append(players, more)
            variables = np.append(variables, self.auxiliary[places])
            auxiliary[self.auxiliary[places]] = True
        return KKTStructure(self.owner, players, variables, auxiliary)

    def completed(self, x: Vector) -> Vector:
        """With the auxiliary variables at the values of their expressions, or else at 0."""
        if not self._slots.size:
            return x
        values = self._tape.values_at(x[: self._graph.n])[: self._slots.size]
        return np.append(x[: self._graph.n], np.where(np.isfinite(values), values, 0))

    def costs(self, x: Vector) -> Vector:
        """The objectives, with the sign of those that are minimised."""
        return self.players.senses * self._tape.values_at(x[: self._graph.n])[self._slots.size :]

    def in_objectives(self) -> Any:
        return _under(self._graph, self._costs)

    def first_under(self, auxiliary: int) -> int:
        """Some variable in its expression."""
        graph = self._graph
        slot, starts = self._slots[auxiliary - graph.n], graph.operands.indptr
        while (node := slot - 1 - graph.n) >= 0:
            slot = next(filter(None, graph.operands.indices[starts[node] : starts[node + 1]]))
        return int(slot) - 1

    @cached_property
    def _tape(self) -> Tape:
        """For values alone."""
        rows = self._costs
        if count := self._slots.size:
            nodes = np.ones(count), self._slots, np.arange(count + 1)
            rows = sp.vstack([sp.csr_array(nodes, (count, rows.shape[1])), rows], format="csr")
        return Tape(self._graph, rows, np.empty(0, int), np.zeros(self._graph.n), np.inf)


def _under(graph: Expressions, rows: sp.csr_array) -> Any:
    """The variables on which the rows rest."""
    slots = np.unique(rows.indices)
    row = sp.csr_array((np.ones(slots.size), slots, [0, slots.size]), (1, rows.shape[1]))
    return Tape(graph, row, np.arange(graph.n), np.zeros(graph.n), np.inf).indices
