"""One call on a checked problem: look the method up, run it, and build the result."""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.run import Run
from .._core.status import Status, Stop
from .._core.types import Vector
from .._inputs.alerts import warn
from .._jacobians.jacobian import Jacobian
from .._methods.parameters import Options
from .._strategy import stages
from .._strategy.cache import Method
from .._strategy.giving_up import explain_stall
from .methods import METHODS
from .progress import Observer, ProgressPrinter
from .result import make_result, worded
from .task import Task
from .tolerance import Suspicion

_OPEN = Status.STALLED, Status.NOT_FINITE  # after these, another start may succeed
_LUCK = 1e3  # rounding errors within this factor of tol may turn out smaller in another attempt


class Call:
    """One or more attempts, which share the limits, the counts and the callback. They need NumPy's
    floating-point warnings off.

    `status`, `task` and `jacobian` are those of the last attempt, and `jacobian` has its run.
    A caller may set its own `printer`, and the `interrupts` that end the call as a callback does.
    """

    printer: ProgressPrinter | None = None
    interrupts: tuple[type[BaseException], ...] = ()
    status: Status
    task: Task
    jacobian: Jacobian
    _best: tuple[Run, Task]
    _last: tuple[Run, Task] | None = None
    _observer: Observer | None = None
    _returned: object = None  # by the last method that stalled
    _starts: tuple[Vector, ...] = ()  # from which the whole of the default method has run

    def __init__(
        self, name: str | None, options: Options, callback: Callable[..., Any] | None
    ) -> None:
        self._name, self._options, self._callback = name, options, callback

    def attempt_as_usual(self, task: Task, log: list[str] | None = None) -> bool:
        """What the plain functions do. A linear problem has a cold start, at zero, and goes on from
        there if the given one does not help."""
        whole = METHODS[self._name].solve
        if self._name is not None:
            return self.attempt(task, partial(whole, options=self._options))
        if log is not None:
            whole = partial(whole, log=log)
        if task.q is None or not task.box.differ_inside(task.start, zero := np.zeros(task.box.n)):
            return self._attempt_once(task, whole)
        if self.attempt(task, partial(whole, cold_follows=True)):
            return True
        run, cold = self.jacobian.run, copy(task)
        if run.verdict and run.best_residual > _LUCK * run.tol:
            return False
        cold.start, rest = zero, self._returned
        return self._attempt_once(cold, whole) or bool(rest and self._attempt_once(task, whole))

    def _attempt_once(self, task: Task, whole: Method) -> bool:
        for start in self._starts:
            if not task.box.differ_inside(task.start, start):
                return False
        self._starts += (task.start,)
        return self.attempt(task, whole)

    def attempt(self, task: Task, method: Method, kept: Jacobian | None = None) -> bool:
        """Returns whether the call is over, as no other attempt could or may do better.

        A Jacobian that was `kept` from an earlier call brings its run.
        """
        name, options, last = self._name, self._options, self._last
        if self._callback is not None or task.watched or options["disp"]:
            printer = self.printer or ProgressPrinter(options["disp"])
            self._observer = self._observer or Observer(self._callback, printer, task)
            self._observer.calls = task.calls
        maxfev = options["maxfev"]
        settings = (
            task.function, task.box, options["tol"], options["maxiter"],
            maxfev and maxfev - task.calls, options["maxtime"], options["rng"], self._observer,
        )  # fmt: skip
        if kept is None:
            run = Run(*settings)
            jacobian = Jacobian(run, task.source, task.read_jacobian, task.preconditioner)
        else:
            run, jacobian = kept.run, kept
            run.begin(*settings)
        if last:
            run.follow(last[0], last[1].calls)
        suspicion = None
        try:
            run.enter(name or stages.first_method(task.box))
            run.start(task.start)
            if options["default tol"]:
                suspicion = Suspicion(run, task)
            if name:
                run.enter(name, name)
            self._returned = method(run, jacobian)
            status = Status.STALLED
        except Stop as stop:
            status = stop.status
        except self.interrupts:
            if run.best_residual == np.inf:
                raise
            status = Status.CALLBACK
        if not (solved := status is Status.CONVERGED):
            status = self._review(run, jacobian, task, status)
            solved = status is Status.CONVERGED
        if suspicion and solved and (doubt := suspicion.confirm(run)):
            run.warnings.append(doubt)
            warn(worded(doubt, task))
        self.status, self.task, self.jacobian, self._last = status, task, jacobian, (run, task)
        if last and not solved:  # the last run has all that is known of the cause
            run.verdict = run.verdict or last[0].verdict
            run.notes.extend(note for note in last[0].notes if note not in run.notes)
            run.warnings.extend([] if run.warnings else last[0].warnings)
        if solved or not last or run.best_residual < self._best[0].best_residual:
            self._best = self._last
        return solved or status not in _OPEN or bool(run.verdict and run.verdict.proof)

    def _review(self, run: Run, jacobian: Jacobian, task: Task, status: Status) -> Status:
        if status is Status.STALLED:
            seek_proof = bool(self._name) and METHODS[self._name].uses_jacobian
            with suppress(Stop):
                explain_stall(run, jacobian, task.start, seek_proof)
        # A point met on the side, as in a difference, counts unless a preset has its own test.
        counts = status is not Status.CALLBACK and self._options.get("preset") is None
        if counts and run.best_residual <= run.tol:
            run.return_to_best()
            return Status.CONVERGED
        return status

    def outcome(self) -> tuple[Run, Status, Task]:
        """The attempt with the best point, with the counts and the remarks of them all."""
        assert self._last is not None
        (run, task), (last, last_task), status = self._best, self._last, self.status
        if run is not last:
            run.follow(last, last_task.calls - task.calls)
            run.notes[:], run.warnings[:] = last.notes, last.warnings
            if not run.verdict or (last.verdict and last.verdict.proof):
                run.verdict = last.verdict
            if status is Status.NOT_FINITE and run.best_residual < np.inf:
                status = Status.STALLED
        return run, status, task

    def result(self, remarks: list[str] | None = None) -> OptimizeResult:
        """At the best point of all attempts. `remarks` collects the warnings of the message."""
        run, status, task = self.outcome()
        result = make_result(run, status, task, named=self._name is not None)
        if remarks is not None:
            remarks += [worded(remark, task) for remark in run.warnings]
        if self._observer:
            self._observer.end(
                f"{result.message} Method {result.method}, nit {result.nit}, nfev {result.nfev}."
            )
        return result


@np.errstate(all="ignore")
def solve_task(
    task: Task,
    name: str | None,
    options: Options,
    callback: Callable[..., Any] | None = None,
    remarks: list[str] | None = None,
) -> OptimizeResult:
    call = Call(name, options, callback)
    call.attempt_as_usual(task)
    return call.result(remarks)
