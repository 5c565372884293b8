"""The checked problem for a `fun`."""

from collections.abc import Callable
from contextvars import Context, copy_context
from copy import copy
from functools import partial
from typing import Any

from .._core.communicator import Communicator
from .._core.types import Vector
from .._inputs.matrices import Checked, read_matrix, sparsity_pattern
from .._inputs.names import read_start
from .._inputs.variables import Variables
from .._jacobians.sources import FiniteDifferences, Given, Origin, Paired, Source
from .functions import Reader, make_function, show_labels
from .ranks import on_all_ranks
from .task import Task
from .units import AS_GIVEN, Units, read_scales


class Nonlinear:
    """From the public arguments, and a `checked_jac`.

    `args` serve one call of `fun`, if only that can show the order of some labels; `calls` counts
    it. With None there is no such call.
    """

    calls = 0

    def __init__(
        self,
        fun: Any,
        x0: Any,
        args: tuple[Any, ...] | None,
        jac: Any,
        bounds: Any = None,
        jac_sparsity: Any = None,
        x_scale: Any = None,
        f_scale: Any = None,
        undefined: tuple[type, ...] | None = None,
        name: str = "`x0`",
    ) -> None:
        self._fun, self._jac, self._undefined = fun, jac, undefined
        self.start, self.variables = read_start(x0, name)
        self._read(bounds, jac_sparsity, x_scale, f_scale)
        # Labels that x0 lacks take their order from f. But f can only be called within the bounds.
        if (variables := self.variables).guessed and args is not None and callable(fun):
            x = variables.surely_inside(self.start, self.box).reshape(variables.shape)
            call = partial(copy_context().run, variables.caller(fun), x, *args)
            show_labels(call, jac is True, Reader(variables, undefined))
            self._read(bounds, jac_sparsity, x_scale, f_scale)
            self.calls = 1

    def _read(self, bounds: Any, pattern: Any, x_scale: Any, f_scale: Any) -> None:
        variables = self.variables
        if pattern is not None:
            pattern = sparsity_pattern(variables.matrix(pattern, "`jac_sparsity`"), variables.shape)
        self._pattern, self.box = pattern, variables.box(bounds)
        self._scales = read_scales(variables, x_scale, f_scale)

    def updated(self, bounds: Any) -> "Nonlinear":
        """With other bounds, whose labels are matched to the order that the variables have."""
        other = copy(self)
        self.variables.settle()
        other.box = self.variables.box(bounds)
        return other

    def task(
        self,
        args: tuple[Any, ...],
        start: Vector | None = None,
        differences: Callable[[Any, Any], Source] = FiniteDifferences,
        comm: Communicator | None = None,
        notes: bool = True,
        origin: Origin = Origin.JAC,
    ) -> Task:
        """`differences(scheme, pattern)` serves if `jac` is no function, which otherwise has this
        `origin`. Without `notes`, exceptions from `fun` get none."""
        variables, jac, context = self.variables, self._jac, copy_context()
        reader = Reader(variables, self._undefined, notes)
        function = make_function(self._fun, jac, args, reader, context)
        start = self.start if start is None else start
        task = Task(variables, function, start, self.box, self._scales, context)
        task.reader, task.calls, self.calls = reader, self.calls, 0
        if comm is not None:
            task.box.share(comm)
            variables.shared = True
        task.read_jacobian = read = partial(_read_jacobian, variables, task.units, context)
        if jac is True:
            task.source = Paired(on_all_ranks(task.box, partial(_paired, read, function)))
        elif callable(jac):
            get: Any = partial(context.run, variables.caller(jac))  # and read only if need be
            if len(variables.shape) > 1 or args or task.units is not AS_GIVEN or comm is not None:
                get = partial(_given, read, get, args, variables, task.units)
                get = on_all_ranks(task.box, get)
            task.source = Given(get, origin)
        else:
            task.source = differences(jac, self._pattern)
        return task


def as_tuple(args: Any) -> tuple[Any, ...]:
    return args if isinstance(args, tuple) else (args,)


def _read_jacobian(variables: Variables, units: Units, context: Context, value: Any) -> Checked:
    name = "The Jacobian from `jac`"
    return units.matrix(read_matrix(variables.matrix(value, name), variables.shape, name, context))


def _paired(read: Callable[[Any], Checked], function: Any) -> Checked:
    return read(function.jacobian)


def _given(
    read: Callable[[Any], Checked],
    jac: Callable[..., Any],
    args: tuple[Any, ...],
    variables: Variables,
    units: Units,
    y: Vector,
) -> Checked:
    return read(jac(units.x_of(y).reshape(variables.shape), *args))
