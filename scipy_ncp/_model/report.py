"""Judging a point against the model as it was written, and saying so in the model's names."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._core.box import Box
from .._core.status import Finding, Found
from .._core.types import Vector
from .._inputs.variables import Variables
from .model import Model, listed
from .pairing import Square


class ModelVariables(Variables):
    """Those of the square problem."""

    def __init__(self, model: Model, square: Square) -> None:
        super().__init__(square.columns.shape)
        self._model, self._square = model, square

    def row(self, i: int) -> str:
        return self._model.row(self._square.origin[i])

    def rows(self, rows: Sequence[int]) -> str:
        return self._listed(rows)


class Judged:
    """A point z of the square problem, as `x` over all the model's variables."""

    def __init__(self, model: Model, square: Square, tol: float, z: Vector) -> None:
        self._tol, conditions = tol, square.conditions
        removed, defining, pivot = conditions.removed, conditions.defining, conditions.pivot
        self._model, self._square, self.x = model, square, conditions.point.copy()
        x = self.x
        x[square.columns] = z
        self._values = model.tape.values(x)
        if removed.size:
            rest, held = self._values[defining], x[removed]
            x[removed] = (held - rest / pivot).clip(*model.bounds[removed].T)
            self._values = model.tape.values(x)
            self._put_on_bounds(removed, pivot)
            # That term is added last, or a large f that is far from zero would count by rounding.
            self._values[defining] = pivot * (x[removed] - (held - rest / pivot))
        self.row_errors = model.row_errors(x, self._values)
        self.bound_errors = model.bound_errors(x)
        self.residual = float(max(self.row_errors.max(initial=0), self.bound_errors.max()))

    def _put_on_bounds(self, removed: Any, pivot: Vector) -> None:
        """A lifted partner that stands for an f is as near to zero as that. Where the body holds it
        on its bound it goes there, if its equation stays within tol."""
        model, x, tol = self._model, self.x, self._tol
        rows = np.flatnonzero(model.is_condition)
        j, f, weights = model.partner[rows], self._values[rows], np.full(model.n, np.inf)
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
        return np.append(self._values, 0)[row_of]

    def active_mask(self) -> Any:
        """By the limits of a variable's condition, and by its own bounds."""
        model, square, bounds = self._model, self._square, self._model.bounds.copy()
        bounds[square.columns] = square.bounds
        box = Box(model.n, *np.ascontiguousarray(bounds.T))
        return box.active_mask(self.x, self.fun(), self._tol)

    @property
    def is_bounded(self) -> bool:
        """Whether finite limits make sure of a solution, with no side condition in its way."""
        model, square = self._model, self._square
        sides = not (model.is_condition | model.is_equation).all()
        sides = sides or (square.bounds != square.limits).any()
        return not sides and bool(np.isfinite(square.limits).all())

    @property
    def findings(self) -> list[Finding]:
        found = self._unstated_bounds() if self.residual <= self._tol else self._side_conditions()
        return found + [Finding(Found.OBJECTIVE)] * self._model.has_objective

    def _side_conditions(self) -> list[Finding]:
        inequalities, tol = ~(self._model.is_condition | self._model.is_equation), self._tol
        broken = (self.row_errors[inequalities] > tol).any() or (self.bound_errors > tol).any()
        held = broken or self._held(int(self.row_errors.argmax()))
        return [Finding(Found.SIDE_CONDITION)] if held else []

    def worst(self) -> str:
        model = self._model
        if self.bound_errors.max() > self.row_errors.max(initial=-1):
            j = int(self.bound_errors.argmax())
            low, high = model.bounds[j]
            return f"the bounds {low:g} <= {model.variable(j)} <= {high:g}: it is {self.x[j]:.6g}"
        i = int(self.row_errors.argmax())
        value, (low, high) = self._values[i], model.limits[i]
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

    def _unstated_bounds(self) -> list[Finding]:
        """Whether a condition holds only by a bound that it does not state."""
        model, values, tol = self._model, self._values, self._tol
        rows = np.flatnonzero((model.unstated & (np.stack([values, -values], 1) > tol)).any(axis=1))
        if not (rows := rows[model.limits[rows, 0] < model.limits[rows, 1]]).size:
            return []
        names = listed(model.partner[rows], model.variable), listed(rows, model.row)
        return [Finding(Found.UNSTATED_BOUND, data=names)]
