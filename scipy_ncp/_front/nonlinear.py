"""The checked problem for a `fun`."""

from collections.abc import Callable
from contextvars import Context, copy_context
from functools import partial
from typing import Any

from .._core.team import Team
from .._core.types import Vector
from .._inputs.matrices import Checked, read_matrix, sparsity_pattern
from .._inputs.names import read_start
from .._inputs.variables import Variables
from .._jacobians.sources import Given, Paired, Sampled, Source
from .functions import Reader, make_function, show_labels
from .ranks import on_all_ranks
from .task import Task
from .units import AS_GIVEN, Units, read_scales


def nonlinear_task(
    fun: Any,
    x0: Any,
    args: Any,
    jac: Any,
    *,
    bounds: Any = None,
    jac_sparsity: Any = None,
    x_scale: Any = None,
    f_scale: Any = None,
    undefined: tuple[type, ...] | None = None,
    notes: bool = True,
    team: Team | None = None,
    name: str = "`x0`",
    differences: Callable[[Any, Any], Source] = Sampled,
) -> Task:
    """From the public arguments, and a `checked_jac`. `differences(scheme, pattern)` serves if that
    is no function. Without `notes`, exceptions from `fun` get none."""
    context, (start, variables) = copy_context(), read_start(x0, name)
    args, reader = args if isinstance(args, tuple) else (args,), Reader(variables, undefined, notes)
    function = make_function(fun, jac, args, reader, context)

    def read_the_rest() -> tuple[Any, Any, Any]:
        pattern = jac_sparsity
        if pattern is not None:
            pattern = sparsity_pattern(variables.matrix(pattern, "`jac_sparsity`"), variables.shape)
        return variables.box(bounds), read_scales(variables, x_scale, f_scale), pattern

    (box, scales, pattern), calls = read_the_rest(), 0
    # Labels that x0 lacks take their order from f. But f can only be called within the bounds.
    if variables.guessed and team is None and callable(fun):
        x = variables.surely_inside(start, box).reshape(variables.shape)
        show_labels(partial(context.run, variables.caller(fun), x, *args), jac is True, reader)
        (box, scales, pattern), calls = read_the_rest(), 1

    task = Task(variables, function, start, box, scales, context)
    task.reader, task.calls = reader, calls
    if team is not None:
        task.box.share(team)
        variables.shared = True
    task.read_jacobian = read = partial(_read_jacobian, variables, task.units, context)
    if jac is True:
        task.source = Paired(on_all_ranks(task.box, partial(_paired, read, function)))
    elif not callable(jac):
        task.source = differences(jac, pattern)
    elif len(variables.shape) == 1 and not args and task.units is AS_GIVEN and team is None:
        task.source = Given(partial(context.run, variables.caller(jac)))  # read only if need be
    else:
        call = partial(context.run, variables.caller(jac))
        get = partial(_given, read, call, args, variables, task.units)
        task.source = Given(on_all_ranks(task.box, get))
    return task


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
