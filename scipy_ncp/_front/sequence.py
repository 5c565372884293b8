"""The solves of one solver object: its shortcuts first, and then what the plain functions do."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.status import Status
from .._core.types import Vector
from .._methods.parameters import Options
from .._plan.shortcuts import Shortcuts
from .driver import Call
from .methods import METHODS
from .preconditioner import make_preconditioner
from .task import Task

Start: TypeAlias = Literal["first", "given", "last"]  # the constructor's x0, a call's, a solution


class Sequence:
    """Only a success leaves shortcuts, since anything else may end amid a factorisation."""

    def __init__(self, name: str | None, options: Options, preconditioner: Any) -> None:
        self._name, self._options, self._preconditioner = name, options, preconditioner
        self._shortcuts: Shortcuts | None = None
        self._task: Task  # that the shortcuts last served

    @np.errstate(all="ignore")
    def solve(
        self, task: Task, remake: Callable[[bool], Task], start: Start, callback: Any
    ) -> tuple[OptimizeResult, Vector | None]:
        """The result, and a flat copy of x if that is a solution.

        `remake(first)` gives the task anew, from the first x0 or from the same start.
        """
        shortcuts, self._shortcuts = self._shortcuts, None
        call = Call(self._name, self._options, callback)
        if shortcuts and self._take_shortcuts(call, shortcuts, task, start == "last"):
            shortcuts.learn()
        else:
            # A given start is the user's wish. The last solution has just failed, if it was tried.
            firsts = [True, False] if shortcuts and start == "last" else [False, True]
            for k, first in enumerate(firsts[: 1 if start == "first" else 2]):
                task, log = remake(first) if shortcuts or k else task, list[str]()
                if self._preconditioner is not None:
                    task.preconditioner = make_preconditioner(self._preconditioner, task)
                if call.attempt_as_usual(task, log):
                    break
            if shortcuts := shortcuts or self._new_shortcuts():
                shortcuts.adopt(call.jacobian, log)
        result, jacobian = call.result(), call.jacobian
        if call.status is not Status.CONVERGED:
            return result, None
        if not (jacobian.run.warnings and jacobian.source is not jacobian.given):  # a wrong `jac`
            self._shortcuts, self._task = shortcuts, task
        return result, task.units.x_of(jacobian.run.x).copy()

    def _take_shortcuts(self, call: Call, shortcuts: Shortcuts, task: Task, resume: bool) -> bool:
        last, jacobian = self._task, shortcuts.jacobian
        if isinstance(self._preconditioner, str):  # which has a state, and calls no user's code
            task.preconditioner = last.preconditioner
        elif self._preconditioner is not None:
            task.preconditioner = make_preconditioner(self._preconditioner, task)
        task.function.epsilon = last.function.epsilon
        changed = task.source.constant and task.source is not last.source
        jacobian.renew(task.source, task.read_jacobian, task.preconditioner, changed)
        return call.attempt(task, partial(shortcuts.solve, resume, changed), jacobian)

    def _new_shortcuts(self) -> Shortcuts | None:
        """The methods that keep nothing have none."""
        if self._name is None:
            return Shortcuts(None)
        if self._name != "fbsn" or self._options["preset"]:
            return None
        return Shortcuts(partial(METHODS["fbsn"].solve, options=self._options))
