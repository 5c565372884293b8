"""How the user's form of the variables maps to the flat vectors of the solver, and back."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._core.box import Box
from .._core.types import Shape, Vector
from .alerts import warn
from .arrays import each_variable, finite_vector, function_values, precision
from .bounds import checked_box, inside_in_any_order, read_bounds
from .labels import Labels, is_labelled
from .wording import first_few

_LISTED = 12  # rows that a message names


class Variables:
    """Variables in one array, which `fun` gets as a plain one. `example` may have their labels."""

    takes_arrays = True  # whether a plain array of `shape` is a value of f as it stands
    shared = False  # among ranks, so that a message numbers the variables of them all
    sees_labels = False  # whether `fun` does
    _labels: Labels | None = None
    _precision: float | None = None  # of the first value of f that had labels
    _warned = False

    def __init__(self, shape: Shape, example: Any = None) -> None:
        self.shape, self.n, self._example = shape, math.prod(shape), example

    @property
    def labels(self) -> Labels:
        if self._labels is None:
            self._labels = self._make_labels()
        return self._labels

    def _make_labels(self) -> Labels:
        return Labels.of(self._example, self.shape)

    @property
    def guessed(self) -> bool:
        """Whether an input has had labels that the start has not. Their order is that of f, if f
        turns out to have them too."""
        return self._labels is not None and self._labels.guessed

    def forget(self) -> None:
        if self._labels is not None:
            self._labels.forget()

    def settle(self) -> None:
        """All that could tell the order of the variables has been read."""
        if "pandas" in sys.modules:  # or else nothing has labels
            self.labels.settle()

    def surely_inside(self, x: Vector, box: Box) -> Vector:
        lower, upper = (np.broadcast_to(side, self.n) for side in (box.lower, box.upper))
        return inside_in_any_order(x, lower, upper) if self.guessed else box.clip(x)

    def box(self, bounds: Any) -> Box:
        if bounds is None:
            return Box(self.n, 0.0, math.inf)
        if is_labelled(bounds):
            bounds = self.labels.rows(bounds, "`bounds`")
        return checked_box(self.n, *read_bounds(bounds, self.shape), self.variable)

    def cells(self, value: Any, name: str) -> Any:
        """Something with a number for each variable, with any labels put in order."""
        return self.labels.cells(value, name) if is_labelled(value) else value

    def matrix(self, value: Any, name: str) -> Any:
        return self.labels.matrix(value, name) if is_labelled(value) else value

    def each(self, value: Any, name: str, default: float) -> float | Vector:
        if value is None:
            return default
        return each_variable(self.cells(value, name), self.shape, name)

    def point(self, value: Any, name: str) -> Vector:
        """A finite value for each variable, flat. It may be the caller's own."""
        flat, shape = finite_vector(self.cells(value, name), name)
        if flat.size != self.n or (min(len(shape), len(self.shape)) > 1 and shape != self.shape):
            raise ValueError(f"{name} must have the shape of x, {self.shape}, not {shape}.")
        return flat

    def caller(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`function`, to be called with an array of `shape` in place of the user's form of x."""
        return function

    def function_values(self, value: Any, source: str = "`fun`") -> tuple[Vector, float]:
        """The values of f, and their relative precision."""
        if not is_labelled(value):
            return function_values(value, self.shape, source)
        array = self.in_order(value, source)
        if self._precision is None:  # one array hides the types of a table's columns
            self._precision = precision(value, source)
        if array.dtype == float and array.shape == self.shape:
            return np.ascontiguousarray(array), self._precision
        array, epsilon = function_values(array, self.shape, source)
        return array, max(epsilon, self._precision)

    def in_order(self, value: Any, source: str) -> Any:
        """A value of f, with any labels put in order."""
        if not is_labelled(value):
            return value
        array = self.labels.cells(value, f"The value of {source}")
        if self.labels.moved and not (self.sees_labels or self._warned):
            if self.shared and not is_labelled(self._example):
                raise ValueError("With `comm`, labelled inputs need a labelled `x0`.")
            self._warned = True
            warn(mixed_orders(source) + " With a dict as `x0`, it gets the labels of each block.")
        return array

    def imaginary_parts(self, value: Any) -> Vector:
        array = np.asarray(self.in_order(value, "`fun`"))
        if array.dtype.kind != "c":
            raise TypeError(
                "With `jac='cs'`, `fun` must return complex values for a complex x, "
                f"but it returned {array.dtype}. Use jac='2-point'."
            )
        return function_values(array.imag, self.shape)[0].reshape(-1)

    def shaped(self, flat: Any) -> Any:
        """The user's form, which may share the vector's memory."""
        return flat if len(self.shape) == 1 else flat.reshape(self.shape)

    def variable(self, i: int) -> str:
        return f"variable {i}"

    def row(self, i: int) -> str:
        return str(i)

    def rows(self, rows: Sequence[int]) -> str:
        """The first few of these rows of f, for a message."""
        return ("row " if len(rows) == 1 else "rows ") + self._listed(rows)

    def _listed(self, rows: Sequence[int]) -> str:
        names = first_few([*sorted(rows[:_LISTED]), *rows[_LISTED:]], _LISTED, self.row)
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def component(self, i: int, x: float, f: float) -> str:
        index = str(i) if self.shared else ", ".join(map(str, np.unravel_index(i, self.shape)))
        return f"component {index}: x[{index}] = {x:.6g}, f[{index}] = {f:.6g}"


def mixed_orders(source: str) -> str:
    return (
        f"The value of {source} has labels in another order than x, and is matched by label. But "
        "`fun` gets x as a plain array, so the answer is wrong if it mixes that with data in the "
        "other order."
    )
