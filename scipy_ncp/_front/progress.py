"""What the user sees of a solve in progress: the callback and the `disp` lines."""

import inspect
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from scipy.optimize import OptimizeResult

from .._core.run import Run
from .._core.status import Status, Stop
from .._core.types import Vector
from .task import Task, users_point

_INTERVAL = 0.5  # seconds between lines of progress


class Ticker:
    """Prints lines with the time so far, if `disp` is set."""

    def __init__(self, disp: bool) -> None:
        self._disp, self._began, self._due = disp, time.perf_counter(), 0.0

    def is_due(self) -> bool:
        """Whether it is time for another line of progress."""
        if not self._disp or (now := time.perf_counter()) < self._due:
            return False
        self._due = now + _INTERVAL
        return True

    def print(self, text: str) -> None:
        if self._disp:
            print(f"{text} [{time.perf_counter() - self._began:.2f} s]", flush=True)


class Observer:
    def __init__(self, callback: Callable[..., Any] | None, disp: bool, task: Task) -> None:
        if callback is not None and not callable(callback):
            raise TypeError(f"`callback` must be callable, not {type(callback).__name__}.")
        # It keeps no task, whose differences lead back to the run that holds it.
        self._callback, self.calls, self._context = callback, task.calls, task.context
        self._point = partial(users_point, task.variables, task.units, task.box)
        self._ticker, self._stage, self._seen = Ticker(disp), "", {""}
        self._team = task.box.team if task.watched else None
        self._parameter = _result_parameter(callback)

    def stage(self, run: Run, description: str) -> None:
        self._stage = description
        if description not in self._seen or self._ticker.is_due():  # restarts repeat them quickly
            self._seen.add(description)
            self._ticker.print(f"{description}, from residual {run.residual:.3e}")

    def end(self, text: str) -> None:
        self._ticker.print(text)

    def iteration(self, run: Run, y: Vector, g: Vector) -> None:
        residual = run.residual if run.box.team else run.box.residual(y, g)  # no rank may sum alone
        if self._ticker.is_due():
            nfev = run.nfev + self.calls
            self._ticker.print(
                f"{self._stage}: nit {run.nit}, nfev {nfev}, residual {residual:.3e}"
            )
        if self._team:
            self._team.together(self._call_back, run, y, g, residual)
        else:
            self._call_back(run, y, g, residual)

    def _call_back(self, run: Run, y: Vector, g: Vector, residual: float) -> None:
        if self._callback is None:
            return
        try:
            if self._parameter is None:
                self._context.run(self._callback, self._point(y.copy())[0])
                return
            (x, f), nfev = self._point(y.copy(), g.copy()), run.nfev + self.calls
            state = OptimizeResult(x=x, fun=f, nit=run.nit, nfev=nfev, residual=residual)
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
