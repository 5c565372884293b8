"""Judging a point against the model as it was written, and saying so in the model's names."""

from functools import cached_property
from typing import Any

import numpy as np

from .._core.box import Box
from .._core.status import Finding, Found
from .._core.types import Mask, Vector
from .._methods.parameters import Settings
from .model import ROUNDING, Model
from .pairing import Square
from .refusals import listed

LOOSEST = 1e-6  # PATH's default tolerance


def allowances(model: Model, x: Vector, settings: Settings) -> Vector:
    """The error with which each row passes. With no tol given, its rounding errors may do so."""
    tol = settings.options["tol"]
    if not settings.has_default_tol:
        return np.full(model.m, tol)
    return np.fmax(np.minimum(ROUNDING * model.sizes(x), LOOSEST), tol)


def failing(model: Model, values: Vector, errors: Vector, tol: float, allowed: Vector) -> Mask:
    """Rounding excuses a condition only if its f is lost in it, and not a gap to its bound."""
    off = np.maximum(errors, np.where(model.is_condition, abs(model.in_units(values)), 0))
    return (errors > tol) & ~(off <= allowed) | np.isinf(errors)


class Judged:
    """A point of a square problem, as `x` over all the model's variables. It is finite, and within
    the variables' own bounds. `values` are those of the rows."""

    def __init__(self, model: Model, square: Square, settings: Settings, x: Vector) -> None:
        tol, conditions = settings.options["tol"], square.conditions
        removed, defining, pivot = conditions.removed, conditions.defining, conditions.pivot
        self._tol, self._model, self._square, self.x = tol, model, square, x
        outside = model.bound_errors(x) > tol
        outside[removed] = False
        x[outside] = x[outside].clip(*model.bounds[outside].T)
        self.values = self._unlifted = model.tape.values(x)
        if removed.size:
            exact = x[removed] - self.values[defining] / pivot
            within = exact.clip(*model.bounds[removed].T)
            x[removed] = np.where(np.isfinite(within), within, model.start[removed])
            self.values = model.tape.values(x)
            self._put_on_bounds(removed, pivot)
            # That term is added last, or a large f that is far from zero would count by rounding.
            self.values[defining] = pivot * (x[removed] - exact)
        x[:] = model.completed(x)
        self.row_errors = model.row_errors(x, self.values)
        self.residual = float(np.append(self.row_errors, model.bound_errors(x)).max(initial=0))
        self._failing = self.row_errors > tol
        if self.residual > tol:
            self._failing = failing(
                model, self.values, self.row_errors, tol, allowances(model, x, settings)
            )
        self.holds = not self._failing.any()
        # Whether the worst error is one of rounding, which may hide others from the solver.
        self.is_rounded = self.residual > tol and not self._failing[self.row_errors.argmax()]

    def _put_on_bounds(self, removed: Any, pivot: Vector) -> None:
        """A lifted partner that stands for an f is as near to zero as that. Where the body holds it
        on its bound it goes there, if its equation stays within tol."""
        model, x, tol = self._model, self.x, self._tol
        rows = np.flatnonzero(model.is_condition)
        j, f, weights = model.partner[rows], self.values[rows], np.full(model.n, np.inf)
        bound, weights[removed] = np.where(f > 0, *model.limits[rows].T), np.maximum(abs(pivot), 1)
        close = (abs(f) > tol) & (abs(x[j] - bound) * weights[j] <= tol)
        x[j[close]] = bound[close]

    def fun(self) -> Vector:
        """For a partner the body of its condition, and for another variable what its equation is
        off by."""
        model, square, conditions = self._model, self._square, self._square.conditions
        row_of = np.full(model.n, model.m)
        row_of[square.columns], row_of[conditions.removed] = square.origin, conditions.defining
        written = model.partner[conditions.origin]
        row_of[conditions.partner] = row_of[written]  # the equation of a lifted partner
        row_of[written] = conditions.origin
        return np.append(self.values, 0)[row_of]

    def active_mask(self) -> Any:
        """By the limits of a variable's condition, and by its own bounds."""
        model, square, bounds = self._model, self._square, self._model.bounds.copy()
        bounds[square.columns] = square.bounds
        box = Box(model.n, *np.ascontiguousarray(bounds.T))
        return box.active_mask(self.x, self.fun(), self._tol)

    @property
    def held(self) -> int:
        """At a solution: the number of variables that a bound holds against their f."""
        model, square = self._model, self._square
        f = model.in_units(np.ones(model.m))[square.origin] * (square.combination @ self._unlifted)
        bounded = np.isfinite(square.limits).any(axis=1) & ~model.added[square.columns]
        return int(np.sum(bounded & (abs(f) > max(self._tol, self.residual))))

    @property
    def is_bounded(self) -> bool:
        """Whether finite limits make sure of a solution, with no side condition in its way."""
        model, square = self._model, self._square
        sides = model.is_inequality.any() or square.surplus.size or square.spare.size
        sides = sides or (square.bounds != square.limits).any()
        return not sides and bool(np.isfinite(square.limits).all())

    @property
    def is_hopeless(self) -> bool:
        return bool(self._constant_rows().size)

    def _constant_rows(self) -> Any:
        """Those that fail, and that no variable can change."""
        model = self._model
        moves = np.bincount(model.entry_rows, ~model.is_fixed[model.tape.indices], model.m) > 0
        failed = self._failing & ~model.is_condition & np.isfinite(self.values)
        return np.flatnonzero(failed & ~moves)

    @cached_property
    def findings(self) -> list[Finding]:
        model = self._model
        if self.holds:
            rounded = np.flatnonzero(self.row_errors > self._tol)
            data = listed(rounded, model.row), self.residual, LOOSEST
            found = [Finding(Found.WITHIN_ROUNDING, data=data)] if rounded.size else []
            return found + self._unstated()
        if (rows := self._constant_rows()).size:
            return [Finding(Found.CONSTANT, data=listed(rows, model.row))]
        broken = (self._failing & model.is_inequality).any()
        held = broken or self._held(int(self.row_errors.argmax()))
        return [Finding(Found.SIDE_CONDITION)] if held else []

    def worst(self) -> str:
        model, i = self._model, int(self.row_errors.argmax())
        value, (low, high) = self.values[i], model.limits[i]
        if model.is_equation[i]:
            return f"{model.row(i)}: the equation is off by {value:.6g}{self._held(i)}"
        if model.is_condition[i]:
            j, held = int(model.partner[i]), self._held(i)
            return f"{model.row(i)}: {model.variable(j)} = {self.x[j]:.6g}, f = {value:.6g}{held}"
        return f"the inequality {low:g} <= {model.row(i)} <= {high:g}: it is {value:.6g}"

    def _held(self, row: int) -> str:
        square, tol = self._square, self._tol
        for k in np.flatnonzero(square.origin == row):
            j, own = square.columns[k], square.bounds[k][square.bounds[k] != square.limits[k]]
            if (own := own[abs(own - self.x[j]) <= tol]).size:
                return f", with {self._model.variable(j)} on its own bound, {own[0]:g}"
        return ""

    def _unstated(self) -> list[Finding]:
        """Whether a condition holds only by a bound that it does not state."""
        model, values, tol = self._model, self.values, self._tol
        if not model.unstated.any():
            return []
        rows = np.flatnonzero((model.unstated & (np.stack([values, -values], 1) > tol)).any(axis=1))
        if not (rows := rows[model.limits[rows, 0] < model.limits[rows, 1]]).size:
            return []
        names = listed(model.partner[rows], model.variable), listed(rows, model.row)
        return [Finding(Found.UNSTATED_BOUND, data=names)]
