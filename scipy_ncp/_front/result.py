"""The result of a solve, and the message for each status."""

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.run import Run
from .._core.status import Remark, Status
from .functions import excuse
from .task import Task, users_point

_CONVERGED = "Converged: the residual is within the tolerance."
_GO_ON = "Raise it, or solve again from result.x."

# The cause, and what to try.
_FAILURES = {
    Status.MAXITER: ("The limit `maxiter` on iterations was reached.", _GO_ON),
    Status.MAXFEV: ("The limit `maxfev` on calls of `fun` was reached.", _GO_ON),
    Status.MAXTIME: ("The limit `maxtime` was reached.", _GO_ON),
    Status.STALLED: (
        "Stalled: no further progress.",
        "The problem may have no solution: check the signs of f and the bounds. "
        "Otherwise try another x0.",
    ),
    Status.NOT_FINITE: (
        "f is not finite at the start, nor just inside the bounds from there.",
        "Try an x0 where f is defined, or bounds that keep x there.",
    ),
    Status.CALLBACK: ("`callback` raised `StopIteration`.", "To go on, solve again from result.x."),
}


def make_result(run: Run, status: Status, task: Task, named: bool) -> OptimizeResult:
    """The result at the run's current point if it converged there, and otherwise at its best."""
    success = status is Status.CONVERGED
    if success:
        method, message = run.current_method, success_message(run, task)
    else:
        run.return_to_best()
        method = run.best_method
        message = failure_message(run, status, task, named, worst_component(run, task))
    x, f = users_point(task.variables, task.units, task.box, run.x, run.f)
    return OptimizeResult(
        x=x,
        fun=f,
        residual=run.residual,
        success=success,
        status=int(status),
        message=message,
        nit=run.nit,
        nfev=run.nfev + task.calls,
        njev=run.njev,
        method=method,
    )


def success_message(run: Run, task: Task) -> str:
    message = _CONVERGED
    if held := run.box.count_above(run.f, run.tol):
        message += f" A bound holds {held} of the variables, whose f is not zero."
    for remark in run.warnings:
        message += " " + worded(remark, task)
    return message


def failure_message(run: Run, status: Status, task: Task, named: bool, worst: str) -> str:
    cause, remedy = _FAILURES[status]
    remarks = [*run.warnings, *run.notes, *excuses(run, task), run.verdict or Remark(remedy)]
    if named and not run.verdict and status in (Status.STALLED, Status.MAXITER):
        remarks.append(Remark("method=None falls back on other methods."))
    return " ".join([task.variables.phrased(cause), worst, *(worded(r, task) for r in remarks)])


def excuses(run: Run, task: Task) -> list[Remark]:
    excused = task.reader and task.reader.excused
    if not run.box.anywhere(excused is not None):
        return []
    return [Remark(excuse(excused if excused and not run.box.comm else "an exception"))]


def worded(remark: Remark, task: Task) -> str:
    rows = task.variables.rows(remark.rows) if remark.rows else ""
    return task.variables.phrased(remark.text).replace("{rows}", rows)


def worst_component(run: Run, task: Task) -> str:
    errors = np.where(np.isfinite(run.f), run.box.errors(run.x, run.f), np.inf)
    i, x, f = run.box.worst(errors, task.units.x_of(run.x), task.units.f_of(run.f))
    worst = task.variables.component(i, x, f)
    return f"The residual is {run.residual:.3g} (tol {run.tol:.3g}), worst in {worst}."
