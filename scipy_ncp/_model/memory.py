"""What the plug-in keeps from one solve of a model to the next: the pairing, the form that worked,
and the warm-start cache with its factors. They are only a shortcut, and the usual plan follows."""

import numpy as np

from .._core.status import Finding
from .._core.types import Vector
from .._strategy.cache import WarmStartCache, cache_after
from .._strategy.executor import Executor
from .._strategy.outcome import Outcome
from .forms import Shape, Sides, System
from .model import Model
from .pairing import Square


class Memory:
    """Only a success that it gets to `learn` leaves anything, since all else may end amid a
    factorisation. `redundancy` is the remark on surplus equations, while the pairs stay."""

    system: System  # of the latest attempt
    _cache: WarmStartCache | None = None
    _used: WarmStartCache | None = None  # by this solve, if it has had the success
    _method: str | None
    _solution: Vector

    def __init__(self) -> None:
        self.redundancy: list[Finding] = []

    def solve(self, executor: Executor, model: Model) -> Square | None:
        """Returns the model's square problem if the call is over."""
        cache, settings = self._cache, executor.outcome.settings
        self._cache = self._used = None
        if cache is None or settings.method != self._method or "preset" in settings.given:
            return None
        last = self.system
        if not (square := Square(model, last.square)).kept:
            return None
        self.system = system = System(model, square, last.form, settings)
        task = system.task(system.start, last.linear is not None, True, last.linear)
        if (task.box.n, task.q is None) != (cache.problem.box.n, cache.problem.q is None):
            return None
        if not cache.solve(executor, task, task.start, np.array_equal(task.start, self._solution)):
            return None
        self._used = cache
        return square

    def begin(self, system: System) -> None:
        self.system, self._used = system, None

    def learn(self, outcome: Outcome) -> None:
        shape, sides, _, _ = self.system.form
        if shape is Shape.PADDED or sides is Sides.DOMAIN:  # Newton's steps would leave it
            return
        self._method, self._solution = outcome.settings.method, outcome.last.run.x.copy()
        self._cache = cache_after(outcome, self._used, self._used is not None)
