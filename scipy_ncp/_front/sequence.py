"""One solve of a solver object: by its warm-start cache, and then as the plain functions do."""

from collections.abc import Callable
from itertools import chain
from math import inf
from typing import Any, Literal, TypeAlias

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.types import Vector
from .._methods.parameters import Settings
from .._strategy import plans
from .._strategy.cache import WarmStartCache, cache_after
from .._strategy.executor import Executor
from .._strategy.outcome import Outcome
from .._strategy.refinement import Refine
from .driver import observer_for, report
from .preconditioner import make_preconditioner
from .task import Task

Remake: TypeAlias = Callable[[], Task]
Start: TypeAlias = Literal["first", "given", "last"]  # the constructor's x0, a call's, a solution
_UNKNOWN = inf, inf  # the counts of a cold solve
_REFINE = Refine.STARTS


@np.errstate(all="ignore")
def solve_next(
    task: Task,
    start: Start,
    again: Remake,
    from_first: Remake,
    cache: WarmStartCache | None,
    settings: Settings,
    preconditioner: Any,
    callback: Any,
) -> tuple[OptimizeResult, Vector | None, WarmStartCache | None]:
    """The result, a flat copy of x if that is a solution, and the cache for the next solve. Only a
    success leaves one, since anything else may end amid a factorisation.

    `again` and `from_first` give the task anew, from the same start and from the first x0.
    """
    observer = observer_for(task, settings, callback)
    executor = Executor(settings, observer, task.calls, (), _REFINE)
    outcome = executor.outcome
    if task.reader is not None:
        task.reader.resumes = start == "last"
    cached, cold = False, _UNKNOWN
    if cache is not None:
        if isinstance(preconditioner, str) and task.source is cache.problem.source:
            task.preconditioner = cache.problem.preconditioner  # which was made for this very M
        elif preconditioner is not None:
            task.preconditioner = make_preconditioner(preconditioner, task)
        cached, cold = cache.solve(executor, task, task.start, start == "last"), cache.cold
    if not cached:
        tried: list[Vector] = []
        same = (lambda: task) if cache is None else again
        warm = _as_usual(outcome, same, preconditioner, tried)
        if start == "first":
            executor.execute(warm)
        elif start == "given" or cache is None:
            executor.execute(warm, cold)
            executor.execute(_as_usual(outcome, from_first, preconditioner, tried))
        else:  # the last solution has just failed
            executor.execute(chain(_as_usual(outcome, from_first, preconditioner, tried), warm))
    result, run = report(outcome, observer), outcome.last.run
    if not outcome.solved:
        return result, None, None
    return result, task.units.x_of(run.x).copy(), cache_after(outcome, cache, cached)


def _as_usual(
    outcome: Outcome, make: Remake, preconditioner: Any, tried: list[Vector]
) -> plans.Plan:
    task = make()
    if preconditioner is not None:
        task.preconditioner = make_preconditioner(preconditioner, task)
    yield from plans.usual(outcome, task, task.start, tried)
