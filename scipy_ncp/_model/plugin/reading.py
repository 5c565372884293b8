"""A block as it is now: the model, and Pyomo's components for its rows and variables."""

from functools import cache
from math import inf
from typing import Any

import numpy as np
from pyomo.core import value
from pyomo.core.base.suffix import SuffixFinder

from ..._core.status import Finding, Found
from ..._core.types import Vector
from ..._linalg.memory import available
from ..model import Dropped, Model, Remark
from ..players.game import Game, Parts
from ..players.names import named
from ..refusals import Namer, listed
from ..substitution import FIXED, UNKNOWN, Substitution
from .conditions import NONE
from .layout import NO_PARTNER, Layout
from .leaves import bounds_of
from .roster import Roster

# Guards.
_BYTES = 100  # for each entry of the Jacobian, in all its copies
_STRAY = 1e-8  # how far a fixed value may be outside its bounds, as in Pyomo's writer


class Added:
    """The variable for a side that is an expression, or with no condition any other that the
    model's author has not written."""

    value = None
    bounds = None, None

    def __init__(self, condition: Any) -> None:
        self.condition = condition

    @property
    def name(self) -> str:
        return f"a side of {self.condition.name}"


class Reading:
    """`variables` are Pyomo's, or `Added`, for each column of the `model`, and then any fixed ones
    of which a remark speaks. `leaves` has the leaf for each of the first. `owners` are those of the
    rows: a player's derivative has its variable, and an auxiliary equation None. If doubtful
    conditions leave it open what the model is, they are `undecided`."""

    def __init__(
        self,
        layout: Layout,
        found: Substitution,
        leaves: list[Any],
        kinds: Any,
        is_scaled: bool,
        roster: Roster | None,
    ) -> None:
        self.layout, self.leaves, owners = layout, found.leaves, layout.owners
        self.owners = owners
        self.undecided: list[Any] = []
        own, numbers = [leaves[j] for j in self.leaves.tolist()], found.terms["weight"]
        for j in np.flatnonzero(unknown := kinds[self.leaves] == UNKNOWN):  # and so not in use
            own[j] = Added(None)
        self.variables = variables = own + [*map(Added, layout.added)]
        parts, game = self._parts(found, len(leaves)), None
        names: tuple[Namer, Namer] = (lambda j: variables[j].name), (lambda i: owners[i].name)
        if roster:
            leaf_of = np.append(np.where(unknown, -1, self.leaves), np.full(len(layout.added), -1))
            game = Game(parts, roster.players(layout.aims, leaf_of))
            roster.require_own_variables(game)
            parts, names = game.parts, named(game, *names)
            variables += [Added(None)] * (len(parts.bounds) - game.n)
            twins = [owners[i] for i in game.constraints[game.sides >= game.m].tolist()]
            chosen = [variables[j] for j in game.chosen.tolist()]
            self.owners = owners + twins + chosen + [None] * game.auxiliary.size
        self.model = model = Model(*parts, names, _room(), game)
        # A variable may be only in a term with the factor 0, or in a condition that was dropped.
        counts = ~model.is_idle
        counts[layout.objectives], model.has_objective = True, bool(layout.objectives)
        model.absent, model.added[len(own) :] = ~model.variables_in(counts), True
        if game and model.absent.any():
            model.absent[game.in_objectives()] = False
        model.absent[: len(own)] |= unknown
        rows, fixed, low, high = layout.dropped.T
        model.dropped = Dropped(rows, numbers[fixed, None] - numbers[np.stack([high, low], 1)])
        self._refuse_integers()
        if is_scaled:
            self._scale()
        self._note_indifferent()
        self._note_doubled()
        self._note_faults(found.terms["fault"], leaves)
        self._note_strays([leaves[j] for j in np.flatnonzero(found.met & (kinds == FIXED))])

    def _parts(self, found: Substitution, leaves: int) -> Parts:
        layout, variables, numbers = self.layout, self.variables, found.terms["weight"]
        own, added, m = self.leaves.size, len(layout.added), len(layout.owners)
        column_of = np.full(leaves + added, -1, np.intc)  # the added from its end
        column_of[self.leaves] = np.arange(own)
        column_of[leaves:] = np.arange(own, own + added)[::-1]
        paired = layout.partners != NO_PARTNER
        partner = np.full(m, -1, np.intc)
        partner[paired] = column_of[layout.partners[paired]]
        bounds = np.vstack([bounds_of(variables[:own]), np.tile((-inf, inf), (added, 1))])
        for leaf, places in layout.narrowed:
            (low, high), j = numbers[[*places]], column_of[leaf]
            bounds[j] = max(bounds[j, 0], low), min(bounds[j, 1], high)
        expressions = found.finish(*layout.entries, added, m)
        return Parts(expressions, numbers[layout.limits], partner, bounds, _values(variables))

    def droppable(self) -> list[Any]:
        """The doubtful conditions whose variables all stand in some other row too."""
        model, others = self.model, ~self.model.is_idle
        for _, rows in self.layout.doubtful:
            others[rows.start : rows.stop] = False
        elsewhere, starts = model.variables_in(others) | model.added, model.tape.indptr
        return [
            condition
            for condition, rows in self.layout.doubtful
            if elsewhere[model.tape.indices[starts[rows.start] : starts[rows.stop]]].all()
            and elsewhere[model.partner[rows][model.is_condition[rows]]].all()
        ]

    def _refuse_integers(self) -> None:
        model, variables = self.model, self.variables
        used = np.flatnonzero(~(model.absent | model.added)).tolist()
        examples = {id(variables[j].domain): variables[j] for j in used}
        if not all(each.is_continuous() for each in examples.values()):
            model.refuse_integers([j for j in used if not variables[j].is_continuous()])

    def _scale(self) -> None:
        """An added variable has the units of its condition."""
        finder = SuffixFinder("scaling_factor", 1.0)

        def factor(component: Any) -> float:
            component = component.condition if isinstance(component, Added) else component
            found = 1.0 if component is None else finder.find(component)
            try:
                return float(value(found))
            except (TypeError, ValueError):
                return np.nan

        given = self.layout.owners
        parts = self.variables, given + [None] * (self.model.m - len(given))
        self.model.scale_by(*(np.array([*map(factor, part)], float) for part in parts))

    def _named(self, variables: list[Any]) -> Any:
        """Numbers for these, beyond the columns."""
        self.variables += variables
        return np.arange(len(self.variables) - len(variables), len(self.variables))

    def _note_indifferent(self) -> None:
        model, game = self.model, self.model.game
        if game and (columns := game.indifferent[~model.is_fixed[game.indifferent]]).size:
            finding = Finding(Found.INDIFFERENT, data=listed(columns, model.variable))
            rows = game.choices[game.chosen.searchsorted(columns)]
            model.remarks.append(Remark(finding, rows, columns))

    def _note_doubled(self) -> None:
        model, doubled = self.model, self.layout.doubled
        if not doubled:
            return
        row_of = {id(owner): i for i, owner in enumerate(self.layout.owners)}
        rows = np.array([row_of[id(each)] for _, conditions in doubled for each in conditions])
        columns = self._named([variable for variable, _ in doubled])
        plain = model.is_equation.copy()
        plain[model.entry_rows[model.added[model.tape.indices]]] = False
        orphans = np.flatnonzero(~(model.absent | model.is_partner | model.variables_in(plain)))
        left = f" No condition has {listed(orphans, model.variable)}." * bool(orphans.size)
        data = listed(columns, model.variable), listed(rows, model.row), left
        model.remarks.append(Remark(Finding(Found.DOUBLED, data=data), rows, [*columns, *orphans]))

    def _note_faults(self, faults: Any, leaves: list[Any]) -> None:
        if (faults == NONE).all():
            return
        model, (rows, places, _) = self.model, self.layout.entries
        m = len(self.layout.owners)
        counts = ~model.is_idle[:m] | (faults[self.layout.limits] != NONE).any(axis=1)
        counts[model.game.players.objectives if model.game else []] = True
        rows = np.append(rows[places >= 0], np.repeat(np.arange(m), 2))
        faults = faults[np.append(places[places >= 0], self.layout.limits)]
        if (wrong := (faults != NONE) & counts[rows]).any():
            data = [leaves[j] for j in np.unique(faults[wrong & (faults >= 0)])]
            data = [each for each in data if hasattr(each, "parent_block")]
            shown = listed(range(len(data)), lambda k: f"{data[k].name} = {value(data[k]):g}")
            rows = np.unique(rows[wrong])
            names = listed(rows, model.row), f", with {shown}" * bool(data)
            model.remarks.append(Remark(Finding(Found.FAULT, data=names), rows, self._named(data)))

    def _note_strays(self, fixed: list[Any]) -> None:
        values, bounds = np.array([each.value for each in fixed], float), bounds_of(fixed)
        if (wrong := np.flatnonzero(abs(values - values.clip(*bounds.T)) > _STRAY)).size:
            shown = listed(wrong, lambda k: "{} = {:g} is not within [{:g}, {:g}]".format(
                fixed[k].name, values[k], *bounds[k]))  # fmt: skip
            columns = self._named([fixed[k] for k in wrong])
            self.model.remarks.append(Remark(Finding(Found.STRAY, data=shown), [], columns))


@cache
def _room() -> float:
    return available() / _BYTES


def _values(variables: list[Any]) -> Vector:
    values = np.array(given := [variable.value for variable in variables], float)
    if np.isfinite(values).sum() + given.count(None) < len(given):
        wrong = [j for j in np.flatnonzero(~np.isfinite(values)) if given[j] is not None]
        names = listed(wrong, lambda j: variables[j].name)
        raise ValueError(f"A start must be finite, but not so: {names}.")
    return values
