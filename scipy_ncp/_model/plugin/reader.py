"""From a Pyomo block to a model, again and again. Nothing in the block is changed.

Each reading compares the components and their expressions with the last, and copies only the new
ones. It takes all values afresh. So its model is the one that a new reader would give.
"""

from contextlib import suppress
from itertools import count, islice
from math import inf
from operator import is_
from typing import Any

import numpy as np

from ..refusals import Refusal, several_objectives
from ..substitution import Substitution
from .components import Components, active_components
from .conditions import NONE
from .expressions import Expressions
from .layout import Layout, unreadable
from .reading import Reading
from .roster import Roster
from .statements import (
    Statement,
    condition_source,
    constraint_source,
    objective_source,
    read_statement,
)

_GARBAGE, _LEAST = 2, 10_000  # guards: the graph is begun anew when it has grown so much


class Reader:
    """For one block. `handles` are those of all operands, in the order of their places."""

    def __init__(self, block: Any) -> None:
        self.block = block
        self._begin()

    def _begin(self) -> None:
        self.expressions = Expressions()
        self._first = [self.expressions.add(number) for number in (-inf, inf, 0)]
        self._owners: list[Any] = []
        self._statements: list[Statement] = []
        self._sources: list[Any] | None = None
        self._signature: tuple[Any, ...] = ()
        self._layouts: dict[frozenset[int], Layout] = {}
        self._room = 0

    def read(self) -> Reading:
        if 0 < self.expressions.graph.size <= self._room:
            with suppress(Refusal):  # which may come of an expression that is no longer used
                return self._read()
        self._begin()
        reading = self._read()
        self._room = _GARBAGE * self.expressions.graph.size + _LEAST
        return reading

    def _read(self) -> Reading:
        components, expressions = active_components(self.block), self.expressions
        if not (components.constraints or components.conditions or components.lists):
            if len(objectives := components.objectives) > 1:
                raise several_objectives([each.name for each in objectives], False)
            raise Refusal("The model has no variables in use, as it has no active rows.")
        expressions.follow_named()
        self._follow(components)
        expressions.forget()
        kinds, values = expressions.leaves.data()
        call = expressions.leaves.call
        found = Substitution(expressions.graph, self.handles, kinds, values, call)
        roster = Roster(self.block, components, expressions.numbers) if components.lists else None
        self._require_known(found, len(components.objectives), roster)
        terms = found.terms
        numbers = np.where(terms["sole"] == NONE, terms["weight"], 0)
        signature: tuple[Any, ...] = terms["sole"], terms["fixed"], numbers < inf, numbers > -inf
        signature += (roster.owner, roster.places) if roster else ((), ())
        if not (self._signature and all(map(np.array_equal, signature, self._signature))):
            self._signature, self._layouts = signature, {}

        def reading(drop: frozenset[int]) -> Reading:
            if drop not in self._layouts:
                parts = (terms[name].tolist() for name in ("weight", "sole", "fixed"))
                each = islice(zip(count(), *parts), len(self._first), None)
                self._layouts[drop] = Layout(
                    components, self._statements, each, expressions.leaves, drop, roster
                )
            layout = self._layouts[drop]
            return Reading(layout, found, expressions.leaves, kinds, components.is_scaled, roster)

        whole = reading(frozenset())
        if not (whole.layout.doubtful and whole.model.excess() > 0):
            return whole
        if drop := whole.droppable():
            if not (smaller := reading(frozenset(map(id, drop)))).model.excess():
                return smaller
            whole.undecided = drop
        return whole

    def _follow(self, components: Components) -> None:
        constraints, conditions, objectives, _, _ = components
        owners = constraints + conditions + objectives
        sources = [
            *map(constraint_source, constraints), *map(condition_source, conditions),
            *map(objective_source, objectives),
        ]  # fmt: skip
        if self._sources is not None and len(owners) == len(self._owners):
            if all(map(is_, owners, self._owners)) and all(map(is_, sources, self._sources)):
                return
        known, statements = dict(zip(map(id, self._owners), self._statements, strict=True)), []
        for owner, source in zip(owners, sources, strict=True):
            if (statement := known.get(id(owner))) is None or statement.source is not source:
                try:
                    statement = read_statement(source, self.expressions)
                except Refusal as refusal:
                    raise unreadable(owner, str(refusal)) from None
            statements.append(statement)
        handles = [handle for statement in statements for handle in statement.handles]
        self._owners, self._sources, self._statements = owners, sources, statements
        self.handles, self._signature = np.array(self._first + handles, np.intc), ()

    def _require_known(self, found: Substitution, objectives: int, roster: Roster | None) -> None:
        """An objective that is no player's is ignored, and so may be anything."""
        unknown, ignored = found.terms["unknown"].copy(), np.ones(objectives, bool)
        ignored[roster.places if roster else []] = False
        unknown[self.handles.size - objectives :][ignored] = NONE
        if (unknown != NONE).any():
            ends = len(self._first) + np.cumsum([len(each.handles) for each in self._statements])
            place = int(np.argmax(unknown != NONE))
            owner = self._owners[ends.searchsorted(place, "right")]
            raise unreadable(owner, self.expressions.leaves.why_unknown(unknown[place]))
