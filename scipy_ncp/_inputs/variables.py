"""How the user's form of the variables maps to the flat vectors of the solver, and back."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._core.box import Box
from .._core.types import Shape, Vector
from .arrays import each_variable, function_values
from .bounds import checked_box, read_bounds
from .labels import Labels, is_labelled

_LISTED = 12  # rows that a message names


class Reordered(BaseException):
    """The first f has shown that x is not in the order that was assumed from a table."""

    def __init__(self, example: Any) -> None:
        self.example = example


class Variables:
    """Variables in one array. `examples` are inputs whose pandas labels are in their order."""

    takes_arrays = True  # whether a plain array of `shape` is a value of f as it stands
    shared = False  # among ranks, so that a message numbers the variables of them all

    def __init__(self, shape: Shape, *examples: Any) -> None:
        self.shape, self.n = shape, math.prod(shape)
        self._examples, self._settled = examples, False

    @cached_property
    def labels(self) -> Labels:
        return Labels(*self._examples)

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

    def caller(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`function`, to be called with an array of `shape` in place of the user's form of x."""
        return function

    def function_values(self, value: Any) -> tuple[Vector, float]:
        if not self._settled and is_labelled(value) and not any(map(is_labelled, self._examples)):
            # f is paired with x, so its order is that of x if x0 shows none.
            if not self.cells(value, "`fun`").index.equals(value.index):
                if self.shared:
                    raise ValueError("With `comm`, labelled inputs need a labelled `x0`.")
                raise Reordered(value)
        self._settled = True
        return function_values(self.cells(value, "The value of `fun`"), self.shape)

    def imaginary_parts(self, value: Any) -> Vector:
        array = np.asarray(self.cells(value, "The value of `fun`"))
        if array.dtype.kind != "c":
            raise TypeError(
                "With `jac='cs'`, `fun` must return complex values for a complex x, "
                f"but it returned {array.dtype}. Use jac='2-point'."
            )
        return function_values(array.imag, self.shape)[0].reshape(-1)

    def shaped(self, flat: Vector) -> Any:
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
        names = [self.row(i) for i in sorted(rows[:_LISTED])]
        names += [f"{len(rows) - _LISTED} more"] * (len(rows) > _LISTED)
        return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))

    def component(self, i: int, x: float, f: float) -> str:
        index = str(i) if self.shared else ", ".join(map(str, np.unravel_index(i, self.shape)))
        return f"component {index}: x[{index}] = {x:.6g}, f[{index}] = {f:.6g}"
