"""The solves of one solver object: its shortcuts first, and then what the plain functions do."""

from collections.abc import Callable
from functools import partial
from typing import Any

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


class Sequence:
    """Only a success leaves shortcuts, since anything else may end amid a factorisation."""

    def __init__(self, name: str | None, options: Options, preconditioner: Any) -> None:
        self._name, self._options, self._preconditioner = name, options, preconditioner
        self._shortcuts: Shortcuts | None = None
        self._task: Task  # that the shortcuts last served

    @np.errstate(all="ignore")
    def solve(
        self, task: Task, remake: Callable[[bool], Task], start: str, callback: Any
    ) -> tuple[OptimizeResult, Vector | None]:
        """The result, and a flat copy of x if that is a solution.

        The task starts from the 'first' x0, a 'given' one or the 'last' solution. `remake(first)`
        gives it anew, from the first x0 or the same.
        """
        shortcuts, self._shortcuts = self._shortcuts, None
        call, over = Call(self._name, self._options, callback), False
        # Which starts the plain attempts have: a given one is the user's wish, and comes first.
        firsts = [False] if start == "first" else [start == "last", start != "last"]
        if shortcuts is not None:
            if over := self._take_shortcuts(call, shortcuts, task, start == "last"):
                shortcuts.learn()
        elif start == "last":
            firsts.reverse()
        fresh = shortcuts is None
        while firsts and not over:
            first, log = firsts.pop(0), list[str]()
            task, fresh = task if fresh else remake(first), False
            if self._preconditioner is not None:
                task.preconditioner = make_preconditioner(self._preconditioner, task)
            over, shortcuts = call.attempt_as_usual(task, log), None
            if call.status is Status.CONVERGED:
                shortcuts = self._shortcuts_after(call, log)
        result = call.result()
        if call.status is not Status.CONVERGED:
            return result, None
        run = call.jacobian.run
        if not (run.warnings and call.jacobian.source is not call.jacobian.given):  # a wrong `jac`
            self._shortcuts, self._task = shortcuts, task
        return result, task.units.x_of(run.x).copy()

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

    def _shortcuts_after(self, call: Call, log: list[str]) -> Shortcuts | None:
        """The methods that keep nothing have none."""
        if self._name is None:
            return Shortcuts(call.jacobian, log, None)
        if self._name != "fbsn" or self._options["preset"]:
            return None
        return Shortcuts(call.jacobian, log, partial(METHODS["fbsn"].solve, options=self._options))
