"""The one loop that runs attempts and their stages.

It alone holds the limits, the best point and the allowance for restarts. All that it decides rests
on counts of work and on sums over all ranks, so every rank takes the same exits. It needs NumPy's
floating-point warnings off.
"""

from collections.abc import Iterable
from math import inf
from typing import Protocol

from .._core.records import StageRecord
from .._core.run import Run
from .._core.status import Exit, Status, Stop
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .._methods.parameters import Settings
from . import rounding
from .attempt import Attempt, Reuse, Stage
from .outcome import OPEN, REASONS, Outcome, Reached
from .problem import MCP
from .properties import Properties, is_tiny
from .tolerance import Suspicion

START = "start"  # the name in the records, if a run ends before its first stage
# Looking up a member of an enum takes as long as a call, which a tiny solve would feel.
_CONVERGED, _STALLED, _CALLBACK = Status.CONVERGED, Status.STALLED, Status.CALLBACK
_NOTHING = Reuse.NOTHING


class Observer(Protocol):
    def begin(self, problem: MCP) -> None: ...
    def stage(self, run: Run, name: str) -> None: ...
    def iteration(self, run: Run, x: Vector, f: Vector) -> None: ...


class Executor:
    """For one call. The `interrupts` end it as a callback does. `calls` of f have come before."""

    _run: Run
    _begun = False
    _earlier: Reached | None = None  # the best of the runs before the latest
    _suspicion: Suspicion | None = None
    _stage: str | None = None  # which is at work, and has no record yet
    _restart_work = 0.0

    def __init__(
        self,
        settings: Settings,
        observer: Observer | None = None,
        calls: int = 0,
        interrupts: tuple[type[BaseException], ...] = (),
    ) -> None:
        self.outcome = Outcome(settings, calls)
        self._observer, self._interrupts = observer, interrupts
        self._has_own_test = "preset" in settings.given  # of convergence
        self._nit, self._nfev = 0, -calls  # so many are in the records

    def run(self, plan: Iterable[Attempt]) -> Outcome:
        """Make the attempts until the call is over, or the plan is."""
        outcome, attempts = self.outcome, iter(plan)
        while not outcome.final:
            try:
                if (attempt := next(attempts, None)) is None:
                    break
                outcome.exit, outcome.exhausted = None, False
                if attempt.reuse is _NOTHING:
                    self._begin(attempt)
                elif outcome.closed:
                    continue
                else:
                    self._resume(attempt)
                self._go_through(attempt)
                is_open = not outcome.closed and self._run.best_residual > self._run.tol
                if attempt.allowance and is_open:
                    continue
                status = _STALLED
            except Stop as stop:
                status = stop.status
            except self._interrupts:
                if not self._begun or self._earlier is None and self._run.best_residual == inf:
                    raise
                status = _CALLBACK
            self._conclude(status)
        return outcome

    def _begin(self, attempt: Attempt) -> None:
        outcome, problem, jacobian = self.outcome, attempt.problem, attempt.kept
        settings = outcome.settings
        options, maxfev = settings.options, settings.options["maxfev"]
        arguments = (
            problem.function, problem.box, attempt.tol or options["tol"], options["maxiter"],
            maxfev and maxfev - outcome.calls, options["maxtime"], options["rng"], self._observer,
        )  # fmt: skip
        if jacobian is None:
            run = Run(*arguments)
            jacobian = Jacobian(run, problem.source, problem.read_jacobian, problem.preconditioner)
        else:
            run = jacobian.run
            run.begin(*arguments)
        if self._begun:
            run.follow(self._run)
            self._earlier, self._suspicion, self._restart_work = outcome.best, None, 0
        self._run, self._problem, self._begun, self._stage = run, problem, True, START
        outcome.found.append((problem, run.findings))
        outcome.closed = False
        if self._observer:
            self._observer.begin(problem)
        run.enter(settings.method or ("fbsn" if attempt.kept or is_tiny(run.box) else "mbnls"))
        run.start(attempt.start)
        if attempt.tol is None and settings.has_default_tol:
            self._suspicion = Suspicion(run, problem.q)
        outcome.properties = Properties(problem, jacobian, settings.options, attempt.cold_follows)
        if not self._has_own_test:
            run.check_start(run.residual <= run.tol)

    def _resume(self, attempt: Attempt) -> None:
        s = self.outcome.properties
        if attempt.reuse is Reuse.RUN:
            s.run.jump(attempt.start)
            self.outcome.properties = Properties(
                s.problem, s.jacobian, s.options, attempt.cold_follows
            )
        elif attempt.reuse is Reuse.ALL_BUT_SCALES:
            s.jacobian.forget_scales()

    def _go_through(self, attempt: Attempt) -> None:
        outcome, run, allowance = self.outcome, self._run, attempt.allowance
        s = outcome.properties
        start = s.x0 if attempt.reuse is _NOTHING else attempt.start
        for stage, when, begin in attempt.steps:
            if allowance is not None and self._restart_work >= allowance:
                outcome.exhausted = True
                return
            work = run.work
            if (when is None or when(s)) and begin(s, start):
                outcome.exit = exit = self._solve(stage, s)
                s.exits.append(exit)
                self._record(exit.value)
                outcome.closed = exit in (Exit.INFEASIBLE, Exit.ROUNDING)
                if outcome.closed or run.best_residual <= run.tol and not self._has_own_test:
                    return
            if allowance is not None:
                self._restart_work += run.work - work

    def _solve(self, stage: Stage, s: Properties) -> Exit:
        run, self._stage = self._run, stage.name
        s.names.append(stage.name)
        if stage.method:
            run.enter(stage.method)
        if self._observer:
            self._observer.stage(run, stage.name)
        if stage.budget:
            run.budget = stage.budget(s) + run.work
        before, matrix = run.best_residual, s.jacobian.matrix
        if matrix is not None and not stage.standalone:
            matrix.forget_pivoting()
        exit = stage.solve(s)
        if exit is Exit.SLOW and run.work >= run.budget:
            exit = Exit.OUT_OF_BUDGET
        run.budget = inf
        if stage.standalone or exit is Exit.INFEASIBLE or not run.tol < run.best_residual < before:
            return exit
        return Exit.ROUNDING if rounding.ends_the_run(s) else exit

    def _record(self, exit: str | None) -> None:
        """The counts since the last record go to the stage at work, or else to the last one. None
        leaves its exit as it is."""
        run, stages, name = self._run, self.outcome.stages, self._stage
        nit, nfev = run.nit - self._nit, run.nfev - self._nfev
        if name is None:
            last = stages.pop()
            name, nit, nfev, exit = last.name, last.nit + nit, last.nfev + nfev, exit or last.exit
        elif name is START and self._observer:
            self._observer.stage(run, START)
        residual = run.residual if exit == "converged" else run.best_residual
        stages.append(StageRecord(name, nit, nfev, residual, exit or Exit.DONE.value))
        self._nit, self._nfev, self._stage = run.nit, run.nfev, None

    def _conclude(self, status: Status) -> None:
        """After an attempt: judge what its run has reached, and tell whether the call is over."""
        outcome, run, problem, earlier = self.outcome, self._run, self._problem, self._earlier
        # A point met on the side, as in a difference, counts too.
        if status is not _CONVERGED and run.best_residual <= run.tol:
            if status is not _CALLBACK and not self._has_own_test:
                run.return_to_best()
                status = _CONVERGED
        solved = status is _CONVERGED
        if solved and self._suspicion:
            self._suspicion.confirm(run)
        self._record(None if status is _STALLED else REASONS[status])
        residual, judgement = run.residual if solved else run.best_residual, None
        if problem.judge is not None and (residual < inf or earlier is None):
            judgement = problem.judge(run.x if solved else run.best()[0])
            outcome.found.append((problem, judgement.findings))
            residual = judgement.residual
            solved = residual <= outcome.settings.options["tol"] and status is not _CALLBACK
        outcome.last = last = Reached(problem, run, status, residual, judgement)
        outcome.best = last if solved or earlier is None or residual < earlier.residual else earlier
        outcome.solved, outcome.closed = solved, outcome.closed or status is not _STALLED
        outcome.final = solved or status not in OPEN or outcome.exit is Exit.INFEASIBLE
