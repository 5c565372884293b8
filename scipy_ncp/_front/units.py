"""`x_scale` and `f_scale`: the solver works on x / x_scale and f / f_scale."""

from typing import Any

import numpy as np

from .._core.box import Box
from .._core.functions import Function
from .._core.rescaled import Rescaled
from .._core.types import Vector
from .._inputs.matrices import Checked, rescaled
from .._inputs.variables import Variables


class Units:
    """The way back to the user's units, for flat vectors. By itself, there is none to go."""

    x_scale: Any = 1.0
    f_scale: Any = 1.0

    def x_of(self, y: Vector) -> Vector:
        return y

    def f_of(self, g: Vector) -> Vector:
        return g

    def matrix(self, matrix: Checked) -> Checked:
        """The user's Jacobian in the solver's units."""
        return matrix


AS_GIVEN = Units()


class Scaled(Units):
    """It has the `function`, the `box` and the `start` in the solver's units."""

    @np.errstate(all="ignore")
    def __init__(
        self, function: Function, box: Box, start: Vector, x_scale: Vector, f_scale: Vector
    ) -> None:
        self.x_scale, self.f_scale, self.start = x_scale, f_scale, start / x_scale
        if not np.isfinite(box.clip(start) / x_scale).all():
            raise ValueError("`x_scale` is so small that x0 / x_scale overflows.")
        self.box = Box(box.n, box.lower / x_scale, box.upper / x_scale)
        self.function = Rescaled(function, box, self.box, x_scale, f_scale)

    def x_of(self, y: Vector) -> Vector:
        return self.function.x_of(y)

    def f_of(self, g: Vector) -> Vector:
        return g * self.f_scale

    @np.errstate(all="ignore")
    def matrix(self, matrix: Checked) -> Checked:
        return rescaled(matrix, 1 / self.f_scale, self.x_scale)


def read_scales(variables: Variables, x_scale: Any, f_scale: Any) -> tuple[Vector, Vector] | None:
    if x_scale is None and f_scale is None:
        return None
    return _read(variables, x_scale, "`x_scale`"), _read(variables, f_scale, "`f_scale`")


def _read(variables: Variables, value: Any, name: str) -> Vector:
    scale = np.full(variables.n, variables.each(value, name, 1.0))
    if not (valid := (0 < scale) & (scale < np.inf)).all():
        i = int(np.argmin(valid))
        raise ValueError(
            f"{name} must be positive and finite, but it is {scale[i]} for {variables.variable(i)}."
        )
    return scale
