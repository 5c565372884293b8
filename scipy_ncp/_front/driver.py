"""One solve of a checked problem: look the method up, run it, and build the result."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.run import Run
from .._core.status import Status, Stop
from .._inputs.alerts import warn
from .._jacobians.jacobian import Jacobian
from .._methods.parameters import Options
from .._plan.giving_up import explain_stall
from .._plan.stages import first_method
from .methods import METHODS
from .progress import Observer
from .result import make_result, worded
from .task import Task
from .tolerance import Suspicion


@np.errstate(all="ignore")
def solve_task(
    task: Task,
    name: str | None,
    options: Options,
    callback: Callable[..., Any] | None = None,
    remarks: list[str] | None = None,
) -> OptimizeResult:
    """`remarks` collects the warnings that the message holds."""
    observer, maxfev = None, options["maxfev"]
    if callback is not None or task.watched or options["disp"]:
        observer = Observer(callback, options["disp"], task)
    run = Run(
        task.function, task.box, options["tol"], options["maxiter"],
        maxfev and maxfev - task.calls, options["maxtime"], options["rng"], observer,
    )  # fmt: skip
    jacobian, suspicion = Jacobian(run, task.source, task.read_jacobian, task.preconditioner), None
    try:
        run.enter(name or first_method(task.box))
        run.start(task.start)
        if options["default tol"]:
            suspicion = Suspicion(run, task.q)
        if name:
            run.enter(name, name)
        METHODS[name].solve(run, jacobian, options)
        status = Status.STALLED
    except Stop as stop:
        status = stop.status
    if status is Status.STALLED:
        with suppress(Stop):
            explain_stall(run, jacobian, task.start, bool(name) and METHODS[name].uses_jacobian)
    # A point met on the side, as in a difference, counts unless a preset has its own test.
    if status not in (Status.CONVERGED, Status.CALLBACK) and options.get("preset") is None:
        run.return_to_best()
        status = Status.CONVERGED if run.residual <= run.tol else status
    if suspicion and status is Status.CONVERGED and (doubt := suspicion.confirm(run)):
        run.warnings.append(doubt)
        warn(worded(doubt, task))
    result = make_result(run, status, task, named=name is not None)
    if remarks is not None:
        remarks += [worded(remark, task) for remark in run.warnings]
    if observer:
        observer.end(
            f"{result.message} Method {result.method}, nit {result.nit}, nfev {result.nfev}."
        )
    return result
