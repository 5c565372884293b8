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
from .task import users_point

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
    """So many `calls` of f came before the solve."""

    _title = ""

    def __init__(
        self,
        callback: Callable[..., Any] | None,
        printer: ProgressPrinter,
        context: Context,
        calls: int = 0,
    ) -> None:
        self._callback = None if callback is None else Callback(callback, context)
        self._printer, self._calls, self._stage, self._seen = printer, calls, "", set[str]()

    def begin(self, problem: Any) -> None:
        """With a `Task`. That is not kept: its differences lead back to the run, and so here."""
        self._point = partial(users_point, problem.variables, problem.units, problem.box)
        self._judge, self._comm = problem.judge, problem.box.comm if problem.watched else None
        if problem.title and problem.title != self._title:
            self._printer.print(problem.title)
            self._title, self._seen = problem.title, set()

    def stage(self, run: Run, name: str) -> None:
        self._stage = name
        if name not in self._seen or self._printer.is_due():  # restarts repeat them quickly
            self._seen.add(name)
            self._printer.print(f"{name}, from residual {run.residual:.3e}")

    def end(self, text: str) -> None:
        self._printer.print(text)

    def iteration(self, run: Run, y: Vector, g: Vector) -> None:
        residual = run.residual if run.box.comm else run.box.residual(y, g)  # no rank may sum alone
        if self._printer.is_due():
            nfev = run.nfev + self._calls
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
        whole = self._callback.takes_result
        if self._judge is None:
            x, f = self._point(y.copy(), g.copy() if whole else None)
        else:
            answer = self._judge(y)
            x, f, residual = answer.x, answer.fun(), answer.residual
        if whole:
            nfev = run.nfev + self._calls
            x = OptimizeResult(x=x, fun=f, nit=run.nit, nfev=nfev, residual=residual)
        try:
            self._callback(x)
        except StopIteration:
            raise Stop(Status.CALLBACK) from None
