"""Time a solver under caps, and judge its answer without the package's help."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from _cases import Case, Function, Vector
from _report import figures
from scipy.optimize import OptimizeResult

TOL = 1e-8

# Only scipy_ncp's results hold `success`; a rival's hold just `x`.
Solver = Callable[[Case], OptimizeResult]


class Effort(NamedTuple):
    """A solve may take `seconds` and `evaluations`. It is repeated while `budget` seconds last."""

    seconds: float = math.inf
    evaluations: float = math.inf
    repeats: int = 0
    budget: float = 0.0


class Outcome(NamedTuple):
    seconds: float  # inf unless solved
    nfev: int
    njev: int = 0
    capped: bool = False

    @property
    def solved(self) -> bool:
        return self.seconds < math.inf

    def show(self, unit: float = 1e-3) -> str:
        """The time in multiples of `unit` seconds, or why there is none."""
        if self.solved:
            return figures(self.seconds / unit)
        return "capped" if self.capped else "failed"


class CapReached(BaseException):
    """Not an Exception, so that no solver takes it for a failure of its own."""


class Meter:
    """f, with its calls counted, timed and capped."""

    def __init__(self, fun: Function, effort: Effort) -> None:
        self.calls, self.seconds = 0, 0.0
        self._fun, self._most = fun, effort.evaluations
        self._deadline = time.perf_counter() + effort.seconds

    def __call__(self, x: Vector) -> Vector:
        began = time.perf_counter()
        if self.calls >= self._most or began > self._deadline:
            raise CapReached
        f = self._fun(x)
        self.calls += 1
        self.seconds += time.perf_counter() - began
        return f


def passes(case: Case, result: OptimizeResult, tol: float = TOL) -> bool:
    """Whether the natural residual is within `tol`. Exits if the result wrongly claims so."""
    x, f = result.x, case.fun(result.x)
    lb, ub = case.box or (0.0, np.inf)
    with np.errstate(all="ignore"):
        residual = abs(np.maximum(np.minimum(f, x - lb), x - ub)).max()
    passed = bool(residual <= tol and np.isfinite(f).all())
    if result.get("success") and not passed:
        sys.exit(f"False success on {case.name}: {result.method} has residual {residual:.3g}.")
    return passed


def best_time(action: Callable[[], object], effort: Effort, first: float = math.inf) -> float:
    """The shortest time of `action`, given that of a `first` run if there has been one."""
    times = [first] if first < math.inf else []
    spent = sum(times)
    while not times or (len(times) <= effort.repeats and spent < effort.budget):
        began = time.perf_counter()
        action()
        times.append(time.perf_counter() - began)
        spent += times[-1]
    return min(times)


def measure(solver: Solver, case: Case, effort: Effort) -> Outcome:
    """One metered solve decides the outcome. The repeats call f bare, as a user would."""
    case.fun(case.x0)  # a model builds its matrices at the first call
    meter = Meter(case.fun, effort)
    metered, began = replace(case, fun=meter), time.perf_counter()
    try:
        result = solver(metered)
    except CapReached:
        return Outcome(math.inf, meter.calls, capped=True)
    first = time.perf_counter() - began
    seconds = best_time(lambda: solver(case), effort, first) if passes(case, result) else math.inf
    return Outcome(seconds, result.get("nfev", meter.calls), result.get("njev", 0))


class Split(NamedTuple):
    whole: float  # seconds; inf unless solved
    inside: float  # the part of them spent in f
    calls: int


def split_time(solver: Solver, case: Case, effort: Effort) -> Split:
    """Of the fastest of several solves."""
    samples = []

    def sample() -> None:
        meter = Meter(case.fun, Effort())
        metered, began = replace(case, fun=meter), time.perf_counter()
        result = solver(metered)
        whole = time.perf_counter() - began
        whole = whole if passes(case, result) else math.inf
        samples.append(Split(whole, meter.seconds, meter.calls))

    best_time(sample, effort)
    return min(samples)


def mean_ratio(tops: list[Outcome], bottoms: list[Outcome]) -> str:
    """The geometric mean of the time ratios, over the problems that both solve."""
    pairs = zip(tops, bottoms, strict=True)
    logs = [math.log(a.seconds / b.seconds) for a, b in pairs if a.solved and b.solved]
    return f"{figures(math.exp(np.mean(logs)))} (over {len(logs)})" if logs else "-"
