"""One call on a checked problem: give it to the executor, and build the result."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._methods.parameters import Settings
from .._strategy import plans
from .._strategy.executor import Executor
from .._strategy.outcome import Outcome
from .messages import make_result
from .progress import Observer, ProgressPrinter
from .task import Task


def observer_for(
    task: Task, settings: Settings, callback: Callable[..., Any] | None
) -> Observer | None:
    if callback is None and not (task.watched or settings.options["disp"]):
        return None
    return Observer(callback, ProgressPrinter(settings.options["disp"]), task.context, task.calls)


def report(outcome: Outcome, observer: Observer | None) -> OptimizeResult:
    result = make_result(outcome)
    if observer:
        observer.end(
            f"{result.message} Method {result.method}, nit {result.nit}, nfev {result.nfev}."
        )
    return result


@np.errstate(all="ignore")
def solve_task(
    task: Task, settings: Settings, callback: Callable[..., Any] | None
) -> OptimizeResult:
    executor = Executor(settings, observer := observer_for(task, settings, callback), task.calls)
    return report(executor.execute(plans.usual(executor.outcome, task, task.start)), observer)
