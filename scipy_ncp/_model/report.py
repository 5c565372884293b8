"""Judging a point against the model as it was written, and saying so in the model's names."""

from collections.abc import Sequence

import numpy as np

from .._core.types import Vector
from .._inputs.variables import Variables
from .model import Model, listed
from .pairing import Square

# Messages speak of the arguments of solve_ncp, which a model does not have.
_PHRASES = {
    "Give `x_scale` and `f_scale`, or a": "Rescale the model, or give a",
    "Or give `f_scale`": "Or rescale the model",
    "another x0": "another start",
    "an x0": "a start",
    "from result.x": "from these values",
    "calls of `fun`": "evaluations of f",
}
_INTERRUPTED = {"`callback` raised `StopIteration`": "Interrupted"}


class ModelVariables(Variables):
    """Those of the square problem. If it is `interruptible`, only Ctrl-C can act as a callback."""

    def __init__(self, model: Model, square: Square, interruptible: bool) -> None:
        super().__init__(square.columns.shape)
        self._model, self._square = model, square
        self._phrases = _PHRASES | (_INTERRUPTED if interruptible else {})

    def phrased(self, text: str) -> str:
        for usual, here in self._phrases.items():
            text = text.replace(usual, here)
        return text

    def row(self, i: int) -> str:
        return self._model.row(self._square.origin[i])

    def rows(self, rows: Sequence[int]) -> str:
        return self._listed(rows)


class Judged:
    """A point z of the square problem, as `x` over all the model's variables."""

    def __init__(self, model: Model, square: Square, z: Vector) -> None:
        conditions = square.conditions
        removed, defining, pivot = conditions.removed, conditions.defining, conditions.pivot
        self._model, self._square, self.x = model, square, conditions.point.copy()
        x = self.x
        x[square.columns] = z
        self._values = model.tape.values(x)
        if removed.size:
            rest, held = self._values[defining], x[removed]
            x[removed] = (held - rest / pivot).clip(*model.bounds[removed].T)
            self._values = model.tape.values(x)
            # That term is added last, or a large f that is far from zero would count by rounding.
            self._values[defining] = pivot * (x[removed] - (held - rest / pivot))
        self.row_errors = model.row_errors(x, self._values)
        self.bound_errors = model.bound_errors(x)
        self.residual = float(max(self.row_errors.max(initial=0), self.bound_errors.max()))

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

    def fails_by_a_side_condition(self, tol: float) -> bool:
        inequalities = ~(self._model.is_condition | self._model.is_equation)
        broken = (self.row_errors[inequalities] > tol).any() or (self.bound_errors > tol).any()
        return bool(broken or self._held(int(self.row_errors.argmax()), tol))

    def worst(self, tol: float) -> str:
        return f"The residual is {self.residual:.3g} (tol {tol:.3g}), worst in {self._place(tol)}."

    def _place(self, tol: float) -> str:
        model = self._model
        if self.bound_errors.max() > self.row_errors.max(initial=-1):
            j = int(self.bound_errors.argmax())
            low, high = model.bounds[j]
            return f"the bounds {low:g} <= {model.variable(j)} <= {high:g}: it is {self.x[j]:.6g}"
        i = int(self.row_errors.argmax())
        value, (low, high) = self._values[i], model.limits[i]
        if model.is_equation[i]:
            return f"{model.row(i)}: the equation is off by {value:.6g}{self._held(i, tol)}"
        if model.is_condition[i]:
            j, held = int(model.partner[i]), self._held(i, tol)
            return f"{model.row(i)}: {model.variable(j)} = {self.x[j]:.6g}, f = {value:.6g}{held}"
        return f"the inequality {low:g} <= {model.row(i)} <= {high:g}: it is {value:.6g}"

    def _held(self, row: int, tol: float) -> str:
        square = self._square
        for k in np.flatnonzero(square.origin == row):
            j, own = square.columns[k], square.bounds[k][square.bounds[k] != square.limits[k]]
            if (own := own[abs(own - self.x[j]) <= tol]).size:
                return f", with {self._model.variable(j)} on its own bound, {own[0]:g}"
        return ""

    def unstated_bounds(self, tol: float) -> str | None:
        """A warning, if a condition holds only by a bound that it does not state."""
        model, values = self._model, self._values
        rows = np.flatnonzero((model.unstated & (np.stack([values, -values], 1) > tol)).any(axis=1))
        if not (rows := rows[model.limits[rows, 0] < model.limits[rows, 1]]).size:
            return None
        return (
            f"A variable's own bound holds {listed(model.partner[rows], model.variable)}, so f has "
            f"the other sign than was stated in {listed(rows, model.row)}."
        )
