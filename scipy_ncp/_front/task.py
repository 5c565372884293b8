"""What one solve takes from a checked problem, which nonlinear.py or linear.py makes once."""

from collections.abc import Callable
from contextvars import Context
from typing import Any, Protocol

from .._core.box import Box
from .._core.functions import Function
from .._core.types import Vector
from .._inputs.variables import Variables
from .._strategy.problem import MCP, Judgement
from .functions import Reader
from .units import AS_GIVEN, Scaled, Units


class Answer(Judgement, Protocol):
    """What a judge makes of a point, in the terms of the model."""

    x: Vector

    @property
    def is_bounded(self) -> bool: ...
    @property
    def held(self) -> int: ...
    def fun(self) -> Vector: ...
    def active_mask(self) -> Any: ...
    def worst(self) -> str: ...


class Task(MCP):
    """A problem with its start, and with the `units` and `variables` that lead back to the user's.

    The solver's own arithmetic runs with NumPy's floating-point warnings off. User code must not,
    so it is called in `context`, a copy of the caller's, which is where NumPy keeps that state.
    """

    judge: Callable[[Vector], Answer] | None
    reader: Reader | None = None  # of the values and the exceptions of a Python `fun`
    calls = 0  # of `fun`, that the check of the problem took
    watched = False  # whether some rank has a callback
    title = ""  # for `disp`, if it is one of several forms of a model
    units = AS_GIVEN

    def __init__(
        self,
        variables: Variables,
        function: Function,
        start: Vector,
        box: Box,
        scales: tuple[Vector, Vector] | None,
        context: Context,
    ) -> None:
        """From a function, a start and a box in the user's units."""
        if scales is not None:
            self.units = units = Scaled(function, box, start, *scales)
            function, start, box = units.function, units.start, units.box
        self.variables, self.function, self.start = variables, function, start
        self.box, self.context = box, context


def users_point(
    variables: Variables, units: Units, box: Box, y: Vector, g: Vector | None = None
) -> tuple[Any, Any]:
    """The solver's x, and f if it is given, as the user has them. They may share their memory."""
    x = variables.shaped(units.x_of(y))
    return x, None if g is None else variables.shaped(units.f_of(box.with_holes(g)))
