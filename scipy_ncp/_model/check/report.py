"""Running the tests of the check, and the report for people."""

from itertools import chain, islice

import numpy as np

from ..._core.types import Vector
from ..._methods.parameters import Settings
from ..dependence import heaviest
from ..judge import failing
from ..model import ROUNDING, Model
from ..refusals import counted
from .signs import signs
from .singular import singular
from .structure import pairing
from .values import scale, undefined
from .view import View

_TESTS = undefined, pairing, singular, signs, scale  # the weightiest first
_IN_MESSAGE, _SHOWN = 2, 10  # findings after a failure, and rows in a report
_SKIPPED = "The search for rows that depend on each other was cut short, as it would take too long."


class Check:
    """`fun` has the f of each row, which for an inequality is its least slack. The `rows` that do
    not hold are in order, the worst first. The `columns` are outside their bounds, by `beyond`."""

    @np.errstate(all="ignore")
    def __init__(self, model: Model, settings: Settings) -> None:
        view = View(model, settings, False)
        values, tol, self.fun = view.values, view.tol, _f_of_rows(view)
        wrong = failing(model, values, view.errors, tol, ROUNDING * view.sizes)
        errors = np.where(wrong, view.errors, 0)
        dropped, off = model.broken_dropped(view.x, values, tol)
        errors[dropped] = np.nan_to_num(off, nan=np.inf)
        self.rows = heaviest(errors)
        outside = (model.bound_errors(view.x) > tol) & ~np.isnan(model.values) & ~model.absent
        self.columns = np.flatnonzero(outside)
        self.beyond = (view.x - view.x.clip(*model.bounds.T))[self.columns]
        self.findings = [flaw for test in _TESTS for flaw in test(view)]
        self._text = "\n".join([*self._violations(view, dropped), "", *self._findings(view)])

    def __str__(self) -> str:
        return self._text

    def _violations(self, view: View, dropped: np.ndarray) -> list[str]:
        model, lines, partner = view.model, [], view.model.partner.copy()
        partner[view.conditions.origin] = view.conditions.partner
        for i in self.rows[:_SHOWN]:
            text = f"f = {self.fun[i] + 0:.6g}"
            if i in dropped:
                text += ", but its variable is fixed, so it is dropped"
            elif model.is_condition[i] and not model.added[j := partner[i]]:
                text += f", with {model.variable(j)} = {view.x[j] + 0:.6g}"
            lines.append((model.row(i), text))
        for j in self.columns[: _SHOWN - len(lines)]:
            low, high = model.bounds[j]
            lines.append((model.variable(j), f"{view.x[j]:.6g} is not within [{low:g}, {high:g}]"))
        if not lines:
            return ["All rows hold at these values."]
        count, width = self.rows.size + self.columns.size, max(len(name) for name, _ in lines)
        return [
            f"Violated at these values, the worst first ({count}):",
            *(f"  {name:{width}}  {text}" for name, text in lines),
            *[f"  and {count - len(lines)} more"] * (count > len(lines)),
        ]

    def _findings(self, view: View) -> list[str]:
        lines = [f"  {each.kind}: {each.message}" for each in self.findings]
        head = f"{counted(len(lines), 'finding')}:" if lines else "No findings."
        return [head, *lines, *[_SKIPPED] * view.skipped]


def _f_of_rows(view: View) -> Vector:
    """Of a condition between two expressions it is the second, unless only that is linear in one
    variable, and so stands for it."""
    model, conditions, values = view.model, view.conditions, view.values
    low, high = model.limits.T
    fun = np.where(model.is_inequality, np.minimum(values - low, high - values), values)
    if game := model.game:
        np.minimum.at(fun, game.constraints, values[game.sides])
        fun[game.sides] = fun[game.constraints]
    has_added = model.added[model.partner[conditions.origin]] & ~model.is_derived[conditions.origin]
    if (k := np.flatnonzero(has_added)).size:
        x, rows = view.x.copy(), conditions.origin[k]
        added = conditions.removed[model.added[conditions.removed]]
        x[added], side = conditions.point[added], x[model.partner[rows]]
        left = model.added[conditions.partner[k]] & (np.isinf(low) != np.isinf(high))[rows]
        slack = np.minimum(side - low[rows], high[rows] - side)
        fun[rows] = np.where(left, slack, conditions.combination[k] @ model.tape.values(x))
    return fun


def weightiest(model: Model, settings: Settings, with_pairing: bool) -> str:
    """For the message of a failure, which already has what the reader has remarked."""
    view, remarked = View(model, settings, True), {id(each.rows) for each in model.remarks}
    tests = (test for test in _TESTS if with_pairing or test is not pairing)
    flaws = chain.from_iterable(test(view) for test in tests)
    new = (each.message for each in flaws if id(each.rows) not in remarked)
    return " ".join(islice(new, _IN_MESSAGE))
