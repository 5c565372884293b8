"""What the user sees of a solve in progress: the callback and the `disp` lines."""

import inspect
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import Context
from functools import partial
from typing import Any, TextIO

from scipy.optimize import OptimizeResult

from .._core.run import Run
from .._core.status import Status, Stop
from .._core.types import Vector
from .task import Task, users_point

_INTERVAL = 0.5  # seconds between lines of progress


class ProgressPrinter:
    """Prints lines with the time so far, if `disp` is set, and after `quiet` seconds."""

    def __init__(self, disp: bool, quiet: float = 0, file: TextIO | None = None) -> None:
        self.disp, self._began, self._due = disp, time.perf_counter(), 0.0
        self._quiet, self._file = quiet, file

    def is_due(self) -> bool:
        """Whether it is time for another line of progress."""
        if not self.disp or (now := time.perf_counter()) < self._due:
            return False
        self._due = now + _INTERVAL
        return True

    def print(self, text: str) -> None:
        if self.disp and (elapsed := time.perf_counter() - self._began) >= self._quiet:
            print(f"{text} [{elapsed:.2f} s]", file=self._file, flush=True)


class Callback:
    """The user's, in its `context`. By the name of its first parameter it `takes_result`, or x."""

    def __init__(self, function: Callable[..., Any], context: Context) -> None:
        if not callable(function):
            raise TypeError(f"`callback` must be callable, not {type(function).__name__}.")
        self._function = partial(context.run, function)
        self.takes_result = self._by_keyword = False
        with suppress(TypeError, ValueError, StopIteration):  # a builtin may have no signature
            first = next(iter(inspect.signature(function).parameters.values()))
            self.takes_result = first.name == "intermediate_result"
            self._by_keyword = self.takes_result and first.kind is first.KEYWORD_ONLY

    def __call__(self, value: Any) -> None:
        if self._by_keyword:
            self._function(intermediate_result=value)
        else:
            self._function(value)


class Observer:
    def __init__(
        self, callback: Callable[..., Any] | None, printer: ProgressPrinter, task: Task
    ) -> None:
        # It keeps no task, whose differences lead back to the run that holds it.
        self._callback = None if callback is None else Callback(callback, task.context)
        self._point = partial(users_point, task.variables, task.units, task.box)
        self._printer, self._stage, self._seen, self.calls = printer, "", {""}, task.calls
        self._comm = task.box.comm if task.watched else None

    def stage(self, run: Run, description: str) -> None:
        self._stage = description
        if description not in self._seen or self._printer.is_due():  # restarts repeat them quickly
            self._seen.add(description)
            self._printer.print(f"{description}, from residual {run.residual:.3e}")

    def end(self, text: str) -> None:
        self._printer.print(text)

    def iteration(self, run: Run, y: Vector, g: Vector) -> None:
        residual = run.residual if run.box.comm else run.box.residual(y, g)  # no rank may sum alone
        if self._printer.is_due():
            nfev = run.nfev + self.calls
            self._printer.print(
                f"{self._stage}: nit {run.nit}, nfev {nfev}, residual {residual:.3e}"
            )
        if self._comm:
            self._comm.together(self._call_back, run, y, g, residual)
        else:
            self._call_back(run, y, g, residual)

    def _call_back(self, run: Run, y: Vector, g: Vector, residual: float) -> None:
        if self._callback is None:
            return
        try:
            if not self._callback.takes_result:
                self._callback(self._point(y.copy())[0])
                return
            (x, f), nfev = self._point(y.copy(), g.copy()), run.nfev + self.calls
            self._callback(OptimizeResult(x=x, fun=f, nit=run.nit, nfev=nfev, residual=residual))
        except StopIteration:
            raise Stop(Status.CALLBACK) from None
