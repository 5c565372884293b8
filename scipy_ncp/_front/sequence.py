"""The solves of one solver object: its shortcuts first, and then what the plain functions do."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.status import Status
from .._core.types import Vector
from .._methods.parameters import Options
from .._strategy.cache import WarmStartCache
from .driver import Call
from .methods import METHODS
from .preconditioner import make_preconditioner
from .task import Task

Remake: TypeAlias = Callable[[], Task]
Start: TypeAlias = Literal["first", "given", "last"]  # the constructor's x0, a call's, a solution


class Sequence:
    """Only a success leaves shortcuts, since anything else may end amid a factorisation."""

    def __init__(self, name: str | None, options: Options, preconditioner: Any) -> None:
        self._name, self._options, self._preconditioner = name, options, preconditioner
        self._shortcuts: WarmStartCache | None = None
        self._task: Task  # that the shortcuts last served

    @np.errstate(all="ignore")
    def solve(
        self, task: Task, start: Start, again: Remake, from_first: Remake, callback: Any
    ) -> tuple[OptimizeResult, Vector | None]:
        """The result, and a flat copy of x if that is a solution.

        `again` and `from_first` give the task anew, from the same start and from the first x0.
        """
        shortcuts, self._shortcuts = self._shortcuts, None
        call = Call(self._name, self._options, callback)
        if task.reader is not None:
            task.reader.resumes = start == "last"
        if shortcuts is None:
            log = self._as_usual(call, [lambda: task, from_first][: 1 + (start != "first")])
        elif self._take_shortcuts(call, shortcuts, task, start == "last"):
            log = None
        elif start == "last":  # which has just failed
            log = self._as_usual(call, [from_first, again])
        else:
            log = self._as_usual(call, [again, from_first])
        result, run = call.result(), call.jacobian.run
        if call.status is not Status.CONVERGED:
            return result, None
        # After a warning, as of a wrong `jac`, the next solve is to look for itself.
        if not run.warnings and (shortcuts := shortcuts or self._new_shortcuts()):
            if log is None:
                shortcuts.learn()
            else:
                shortcuts.adopt(call.jacobian, log)
            self._shortcuts, self._task = shortcuts, call.task
        return result, task.units.x_of(run.x).copy()

    def _as_usual(self, call: Call, tasks: list[Remake]) -> list[str]:
        """Returns the stages of the last attempt."""
        for make in tasks:
            task, log = make(), list[str]()
            if self._preconditioner is not None:
                task.preconditioner = make_preconditioner(self._preconditioner, task)
            if call.attempt_as_usual(task, log):
                break
        return log

    def _take_shortcuts(
        self, call: Call, shortcuts: WarmStartCache, task: Task, resume: bool
    ) -> bool:
        last, jacobian = self._task, shortcuts.jacobian
        changed = task.source.constant and task.source is not last.source
        if isinstance(self._preconditioner, str) and task.source is last.source:
            task.preconditioner = last.preconditioner  # which was made for this very M
        elif self._preconditioner is not None:
            task.preconditioner = make_preconditioner(self._preconditioner, task)
        task.function.epsilon = last.function.epsilon
        jacobian.renew(task.source, task.read_jacobian, task.preconditioner, changed)
        return call.attempt(task, partial(shortcuts.solve, resume, changed), jacobian)

    def _new_shortcuts(self) -> WarmStartCache | None:
        """The methods that keep nothing have none."""
        if self._name is None:
            return WarmStartCache(None)
        if self._name != "fbsn" or self._options["preset"]:
            return None
        return WarmStartCache(partial(METHODS["fbsn"].solve, options=self._options))
