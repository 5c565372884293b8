"""A checked problem in the solver's terms, with the way back to the user's."""

from collections.abc import Callable
from contextvars import Context
from typing import Any

import numpy as np

from .._core.box import Box
from .._core.functions import Function
from .._core.rescaled import Rescaled
from .._core.types import Vector
from .._inputs.matrices import Checked, read_matrix, rescaled
from .._inputs.variables import Variables
from .._jacobians.sources import Source
from .._linalg.krylov.preconditioners import Preconditioner


class Task:
    """The solver works on x / x_scale and f / f_scale, as flat vectors.

    Its own arithmetic runs with NumPy's floating-point warnings off. User code must not, so it is
    called in `context`, a copy of the caller's context, which is where NumPy keeps that state.
    """

    source: Source
    preconditioner: Preconditioner | None = None
    scaled = False

    def __init__(
        self, variables: Variables, function: Function, start: Vector, box: Box, context: Context
    ) -> None:
        self.variables, self.function, self.start = variables, function, start
        self.box, self.context = box, context

    @np.errstate(all="ignore")
    def rescale(self, x_scale: Any, f_scale: Any) -> None:
        given, self.scaled = self.box, True
        self.x_scale = self._read_scale(x_scale, "`x_scale`")
        self.f_scale = self._read_scale(f_scale, "`f_scale`")
        self.start = given.clip(self.start) / self.x_scale
        self.box = Box(given.n, given.lower / self.x_scale, given.upper / self.x_scale)
        if not np.isfinite(self.start).all():
            raise ValueError("`x_scale` is so small that x0 / x_scale overflows.")
        self.function = Rescaled(self.function, given, self.box, self.x_scale, self.f_scale)
        self._x_of: Callable[[Vector], Vector] = self.function.x_of

    def _read_scale(self, value: Any, name: str) -> Vector:
        scale = np.full(self.box.n, self.variables.each(value, name, 1.0))
        if not (valid := (0 < scale) & (scale < np.inf)).all():
            i = int(np.argmin(valid))
            raise ValueError(
                f"{name} must be positive and finite, but it is {scale[i]} for "
                f"{self.variables.variable(i)}."
            )
        return scale

    def x_of(self, y: Vector) -> Vector:
        """The solver's x in the user's units, still flat."""
        return self._x_of(y) if self.scaled else y

    def f_of(self, g: Vector) -> Vector:
        return g * self.f_scale if self.scaled else g

    def read_jacobian(self, value: Any) -> Checked:
        name = "The Jacobian from `jac`"
        value = self.variables.matrix(value, name)
        return self.in_units(read_matrix(value, self.variables.shape, name, self.context))

    def in_units(self, matrix: Checked) -> Checked:
        return rescaled(matrix, 1 / self.f_scale, self.x_scale) if self.scaled else matrix
