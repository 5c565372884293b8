"""What the user sees of a solve in progress: the callback and the `disp` lines."""

import inspect
from collections.abc import Callable
from typing import Any

from scipy.optimize import OptimizeResult

from .._core.run import Run
from .._core.status import Status, Stop
from .._core.types import Vector
from .task import Task


class Observer:
    def __init__(self, callback: Callable[..., Any] | None, disp: bool, task: Task) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"`callback` must be callable, not {type(callback).__name__}.")
        self._callback, self._disp, self._task, self._context = callback, disp, task, task.context
        self._parameter = _result_parameter(callback)

    def stage(self, run: Run, description: str) -> None:
        if self._disp:
            print(f"{description}, from residual {run.residual:.3e}", flush=True)

    def iteration(self, run: Run, y: Vector, g: Vector) -> None:
        task, residual = self._task, run.box.residual(y, g)
        if self._disp:
            print(f"  nit {run.nit:5}  nfev {run.nfev:6}  residual {residual:.3e}", flush=True)
        if self._callback is None:
            return
        x = task.variables.shaped(task.x_of(y).copy())
        try:
            if self._parameter is None:
                self._context.run(self._callback, x)
                return
            f = task.variables.shaped(task.f_of(g).copy())
            state = OptimizeResult(x=x, fun=f, nit=run.nit, nfev=run.nfev, residual=residual)
            if self._parameter.kind is inspect.Parameter.KEYWORD_ONLY:
                self._context.run(self._callback, intermediate_result=state)
            else:
                self._context.run(self._callback, state)
        except StopIteration:
            raise Stop(Status.CALLBACK) from None


def _result_parameter(callback: Callable[..., Any] | None) -> inspect.Parameter | None:
    """The callback's first parameter, if its name asks for an OptimizeResult."""
    if callback is None:
        return None
    try:
        first = next(iter(inspect.signature(callback).parameters.values()))
    except (TypeError, ValueError, StopIteration):  # a builtin may have no signature
        return None
    return first if first.name == "intermediate_result" else None
