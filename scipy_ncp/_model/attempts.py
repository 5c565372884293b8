"""The solve of a model, which `solve_nl`, the command and the Pyomo plug-in share.

A variable's own bounds are side conditions, unless its condition states them. They often keep f
defined, so the first attempt has them as bounds. But a bound may then hold a variable whose
equation is not met. So each answer is judged against the model, and the attempts go on: without
those bounds, and with them again but the other sign for the equations that they excused. Each
of these has a turn before the slow fallbacks of the default method start on any.
"""

import time
from collections import Counter
from collections.abc import Callable
from contextvars import copy_context
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, OptimizeResult

from .._core.run import Run
from .._core.status import Status
from .._core.types import Vector
from .._front.driver import Call
from .._front.linear import Linear
from .._front.methods import METHODS, check_linear
from .._front.nonlinear import Nonlinear
from .._front.progress import Callback, ProgressPrinter
from .._front.result import failure_message, success_message
from .._front.task import Task
from .._inputs.alerts import warn
from .._linalg.csr import Csr, from_arrays
from .._methods.parameters import Options
from .._strategy.stages import solve_nearby
from .model import Model, Refusal, listed
from .pairing import Square
from .report import Judged, ModelVariables
from .tape import Tape

_CLOSE = 1e3  # times tol: so near a miss comes from other units or rounding, and is polished away
_FLIPS = 3
_OPEN = Status.CONVERGED, Status.STALLED, Status.NOT_FINITE  # another attempt may follow these
_BROKEN = "Not solved: the answer breaks the model as it is written."
_SIDE = (
    "Plain inequalities, and bounds that no condition states, are side conditions: they are "
    "checked, but have no multipliers. If one is meant to bind, state it in a complementarity "
    "condition."
)


class Outcome(NamedTuple):
    result: OptimizeResult
    proved: bool  # that there is no solution
    broken: bool  # whether the square problem was solved, but not the model


class Plan(NamedTuple):
    signs: Vector  # for each f
    keeps_bounds: bool
    quick: bool  # without the default method's fallbacks


class Attempt(NamedTuple):
    run: Run
    status: Status
    task: Task
    judged: Judged

    @property
    def proved(self) -> bool:
        return bool(self.run.verdict and self.run.verdict.proof)


class Attempts:
    """They share the limits and the counts. `printer` and `interrupts` are as for a `Call`."""

    interrupts: tuple[type[BaseException], ...] = ()

    def __init__(
        self,
        model: Model,
        name: str | None,
        options: Options,
        callback: Callable[..., Any] | None = None,
    ) -> None:
        self._model, self._name, self._options, self._tol = model, name, options, options["tol"]
        self._callback = None if callback is None else Callback(callback, copy_context())
        self._began, self.printer = time.perf_counter(), ProgressPrinter(options["disp"])
        self._attempts: list[Attempt] = []
        self._counts = Counter(nit=0, nfev=0, njev=0)

    @np.errstate(all="ignore")
    def solve(self) -> Outcome:
        self._square = square = Square(self._model)
        if not square.columns.size:
            raise Refusal("The model has nothing to solve: all its variables are fixed.")
        start = square.conditions.point[square.columns].clip(*square.bounds.T)
        flips, has_sides = 0, bool((square.bounds != square.limits).any())
        quick = has_sides and self._name is None and not self._model.tape.is_linear.all()
        signs = np.ones(start.size)
        plans = [Plan(signs, keeps, quick) for keeps in (True, False)[: 1 + has_sides]]
        while plans:
            last = self._try(plan := plans.pop(0), start)
            if last.judged.residual <= self._tol or last.status not in _OPEN or last.proved:
                break
            if last.status is Status.STALLED and plan.quick and not last.run.verdict:
                plans.append(plan._replace(quick=False))
            elif last.status is Status.CONVERGED and plan.keeps_bounds and flips < _FLIPS:
                missed = last.judged.row_errors[square.origin] > self._tol
                if (excused := missed & np.isinf(square.limits).all(axis=1)).any():
                    plans.append(plan._replace(signs=np.where(excused, -plan.signs, plan.signs)))
                    flips += 1
        return self._outcome()

    def _try(self, plan: Plan, start: Vector) -> Attempt:
        model, square, tol = self._model, self._square, self._tol
        if self._attempts:
            kept = "with" if plan.keeps_bounds else "without"
            self.printer.print(f"again, {kept} the bounds that are side conditions")
        bounds = square.bounds if plan.keeps_bounds else square.limits
        rows = (sp.diags_array(plan.signs) @ square.combination @ model.rows).tocsr()
        tape = Tape(model.expressions, rows, square.columns, square.conditions.point, model.room)
        last = self._attempt(self._task(tape, bounds, start, not plan.quick), plan.quick, {})
        if last.status is Status.CONVERGED and tol < last.judged.residual <= _CLOSE * tol:
            finer = {"tol": 0.1 * tol * tol / last.judged.residual, "default tol": False}
            task = self._task(tape, bounds, last.run.x.copy(), METHODS[self._name].linear_only)
            polished = self._attempt(task, self._name is None, finer)
            if polished.judged.residual <= tol or polished.status not in _OPEN:
                return polished
            self._attempts.pop()  # what it says would be of the finer tol
        return last

    def _task(self, tape: Tape, bounds: Vector, start: Vector, as_matrix: bool) -> Task:
        """A linear model goes `as_matrix`, for the methods and the proofs that need that."""

        def jacobian(z: Vector) -> Csr | None:
            return from_arrays(z.size, tape.indptr, tape.indices, tape.entries(z))

        box, task = Bounds(*bounds.T), None
        if as_matrix and tape.is_linear.all():
            q, entries = tape.values(np.zeros(start.size)), tape.entries(start)
            if np.isfinite(q).all() and np.isfinite(entries).all():
                check_linear(self._name, q)
                M = sp.csr_array((entries, tape.indices, tape.indptr), (q.size, q.size))
                task = Linear(M, q, start, box).task(q)
        if task is None:
            if METHODS[self._name].linear_only:
                rows = self._square.origin[~(tape.is_linear & np.isfinite(tape.values(start)))]
                raise ValueError(
                    f"`method` {self._name!r} is for linear models, but these rows are not linear, "
                    f"or not finite: {listed(rows, self._model.row)}."
                )
            task = Nonlinear(tape.values, start, (), jacobian, box).task(())
            task.source.argument = None  # no message is to blame the user for the Jacobian
        task.variables = ModelVariables(self._model, self._square, bool(self.interrupts))
        return task

    def _attempt(self, task: Task, quick: bool, changes: Options) -> Attempt:
        options = {**self._options, **changes, "disp": self.printer.disp}
        spent = self._counts["nit"], self._counts["nfev"], time.perf_counter() - self._began
        for limit, amount in zip(("maxiter", "maxfev", "maxtime"), spent, strict=True):
            if options[limit] is not None:
                options[limit] = max(options[limit] - amount, 0)
        if options["maxfev"] == 0:
            attempt = self._attempts[-1]._replace(status=Status.MAXFEV)
        else:
            call = Call(self._name, options, self._callback and self._show)
            call.printer, call.interrupts = self.printer, self.interrupts
            if quick:
                call.attempt(task, solve_nearby)
            else:
                call.attempt_as_usual(task)
            run, status, task = call.outcome()
            if status is not Status.CONVERGED:
                run.return_to_best()
            self._counts.update(nit=run.nit, nfev=run.nfev, njev=run.njev)
            attempt = Attempt(run, status, task, Judged(self._model, self._square, run.x))
        self._attempts.append(attempt)
        return attempt

    def _show(self, intermediate_result: OptimizeResult) -> None:
        assert self._callback is not None
        judged = Judged(self._model, self._square, intermediate_result.x)
        counts = {key: self._counts[key] + intermediate_result[key] for key in ("nit", "nfev")}
        state = OptimizeResult(x=judged.x, fun=judged.fun(), **counts, residual=judged.residual)
        self._callback(state if self._callback.takes_result else judged.x)

    def _outcome(self) -> Outcome:
        model, tol, last = self._model, self._tol, self._attempts[-1]
        best = min(self._attempts, key=lambda attempt: attempt.judged.residual)
        run, status, task, judged = last if last.status not in _OPEN or last.proved else best
        judged, broken = best.judged, False
        if success := judged.residual <= tol and status is not Status.CALLBACK:
            status, parts = Status.CONVERGED, [success_message(best.run, task)]
            if doubt := judged.unstated_bounds(tol):
                warn(doubt)
                parts.append(doubt)
        elif broken := status is Status.CONVERGED:
            sides = any(each.judged.fails_by_a_side_condition(tol) for each in self._attempts)
            status, parts = Status.STALLED, [_BROKEN, judged.worst(tol), *[_SIDE] * sides]
        else:
            parts = [failure_message(run, status, task, bool(self._name), judged.worst(tol))]
        result = OptimizeResult(
            x=judged.x,
            fun=judged.fun(),
            residual=judged.residual,
            success=success,
            status=int(status),
            message=" ".join(parts + ["The objective is ignored."] * model.has_objective),
            **self._counts,
            method=best.run.best_method,
        )
        if self._options["disp"]:
            self.printer.print(result.message)
        return Outcome(result, last.proved and not success, broken)
