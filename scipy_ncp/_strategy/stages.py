"""The default method: a table of stages, each tried when those before it have stalled.

A stage starts from x0 unless it `resumes` from the best point so far, so none can spoil a good
start for the next. It gives way when its own test finds it slow, or when its budget is spent,
which a `StallTest` tells it.
"""

from collections.abc import Callable, Container, Iterator
from itertools import count, islice
from math import inf
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.box import Box
from .._core.run import Run
from .._core.types import Vector
from .._jacobians.check import check_jacobian, distrust
from .._jacobians.jacobian import Jacobian
from .._jacobians.sources import FiniteDifferences
from .._methods import barrier, interior, josephy, lemke, mbnls, proximal, trust_regions
from .._methods.newton import Newton
from .._methods.parameters import DEFAULTS
from .giving_up import stop_at_rounding
from .properties import Properties, is_tiny

Fact: TypeAlias = Callable[[Properties], bool]


class Patience(NamedTuple):
    """The error must fall by `factor` in every `window` steps. Cheap steps get more: in any case as
    much work as `tiny_steps` Newton steps take on a tiny problem."""

    window: int
    factor: float
    tiny_steps: int = 0

    def of(self, newton: Newton) -> None:
        newton.solve(self.window, self.factor, self.tiny_steps * _TINY_STEP)


_TINY_STEP = 1e4  # work
_HASTY = Patience(2, 0.25)  # with products, for which a matrix from differences stands ready
_BRISK = Patience(3, 0.25, 30)  # other main stages are waiting, and are surer
_DOGGED = Patience(12, 0.5, 90)  # they have failed
_FBSN, _MBNLS = DEFAULTS["fbsn", None], DEFAULTS["mbnls", None]
_DEEP = 1e5  # inside the bounds, for a solution that is far larger than the scales suggest
_PROXIMAL_STEPS = 400  # about 50 centres
_PIVOTING_STEPS = 20  # as many as Newton's method needs where it works...
_FORMS, _ELIMINATIONS = 100, 5  # ...besides so many standard forms, and whole dense tableaus
_RESTARTS = 20
_RESTART_WORK = 7e7  # they may take this much, or half as much as all that came before
# A matrix that is not monotone is mostly a matter of the start, and costs no call of the user's
# code. So Newton's method, which gains most from a start and for least, goes on alone.
_MORE_RESTARTS, _MORE_WORK = 80, 5 * _RESTART_WORK


class Stage(NamedTuple):
    method: str  # what result.method says; all variants of Newton's method count as 'fbsn'
    description: str
    solve: Callable[[Properties], object]
    applies: Fact = lambda survey: True
    resumes: Fact = lambda survey: False
    waits: Fact = lambda survey: False  # until the rest of its table has been tried
    budget: Callable[[Properties], float] = lambda survey: inf  # of work
    uses_jacobian: bool = True


def _quick_mbnls(s: Properties) -> None:
    window = 25 if s.jacobian.source.by_differences else 12  # they make Newton costlier
    mbnls.solve(s.run, _MBNLS, cautious=True, window=window, factor=0.01)
    s.run.jump(s.x0)  # where the survey is made, and the scales are found


def _newton_krylov(s: Properties) -> None:
    """Use the user's operator while it is quick; then differences, if they can make a matrix."""
    _HASTY.of(Newton(s.run, s.jacobian, _FBSN))
    s.run.return_to_best()
    if (differences := FiniteDifferences()).prepare(s.run):
        s.jacobian.switch_to(differences)


def _brisk_newton(s: Properties) -> None:
    _BRISK.of(Newton(s.run, s.jacobian, _FBSN, s.curvature))


def _patient_newton(s: Properties) -> None:
    _DOGGED.of(Newton(s.run, s.jacobian, _FBSN))


def _full_steps(s: Properties) -> None:
    trust_regions.solve(s.run, s.jacobian, None if s.non_convex else s.curvature)


def _interior(s: Properties) -> None:
    """From a warm start it first joins the path late. It gives way to wrong curvature."""
    if s.warm:
        roomy = s.has_cold_start or not s.linear  # or else M is plainly not monotone
        interior.solve(s.run, s.jacobian, 0, s.curvature, s.review, roomy)
    ended = s.run.best_residual <= s.run.tol or s.run.verdict or s.non_convex or s.has_cold_start
    if not ended and s.run.jump(s.x0):
        interior.solve(s.run, s.jacobian, 1, s.curvature, s.review)


def _non_convex(s: Properties) -> None:
    assert s.curvature is not None
    barrier.solve(s.run, s.jacobian, s.curvature)


def _stubborn_interior(s: Properties) -> None:
    """Whatever the curvature; and from deep inside, if it has had a full try from this start."""
    tried = not (s.non_convex or s.run.box.differ(s.run.x, s.x0))
    if s.symmetric or not tried:
        interior.solve(s.run, s.jacobian, _DEEP if tried else 1, None, s.review)


def _pivoting(s: Properties) -> None:
    if s.linear:
        s.run.enter("lemke")
        lemke.solve(s.run, s.jacobian, lemke.usual_pivots(s.run.box.n))
    else:
        josephy.by_pivoting(s.run, s.jacobian)


def _proximal(s: Properties) -> None:
    proximal.solve(s.run, Newton(s.run, s.jacobian, _FBSN))


def _patient_mbnls(s: Properties) -> None:
    mbnls.solve(s.run, _MBNLS, window=500, factor=0.25)


def _pivoting_budget(s: Properties) -> float:
    tableaus = _FORMS * josephy.FORMING + _ELIMINATIONS * s.run.box.n**3
    return tableaus + _steps(_PIVOTING_STEPS)(s)


def _steps(steps: float) -> Callable[[Properties], float]:
    """A budget in Newton steps."""
    return lambda s: steps * s.jacobian.step_work()


QUICK, FOR_MINIMA = "while it is quick", "interior method for minima"

_UNLESS_TINY = [
    Stage("mbnls", QUICK, _quick_mbnls, lambda s: not (s.linear and s.zero_diagonal),
          uses_jacobian=False),
    Stage("fbsn", "Newton-Krylov", _newton_krylov,
          lambda s: s.given_by_products and s.jacobian.preconditioner is None,
          resumes=lambda s: True),
    Stage("fbsn", "active-set steps", lambda s: josephy.by_active_sets(s.run, s.jacobian),
          lambda s: s.grid_like, resumes=lambda s: True),
]  # fmt: skip

_MAIN = [
    Stage("fbsn", "Newton", _brisk_newton, lambda s: s.suits_newton,
          resumes=lambda s: not s.tiny and s.dominant),
    Stage("fbsn", "full steps within radii", _full_steps, lambda s: not s.linear,
          waits=lambda s: s.non_convex or not s.suits_newton),
    Stage("fbsn", "interior method", _interior, lambda s: s.direct and not s.non_convex),
    Stage("fbsn", FOR_MINIMA, _non_convex, lambda s: s.seeks_minimum,
          waits=lambda s: not s.non_convex),
]  # fmt: skip

# This also follows those stages from the best point, and each fallback from where that ended.
_PATIENT = Stage("fbsn", "patient Newton", _patient_newton)
_STUBBORN = Stage("fbsn", "stubborn interior method", _stubborn_interior, lambda s: s.direct)
_PROXIMAL = Stage("fbsn", "proximal Newton", _proximal, budget=_steps(_PROXIMAL_STEPS))

_FALLBACKS = [
    _STUBBORN,
    _PATIENT,
    Stage("fbsn", "pivoting", _pivoting, lambda s: s.can_pivot, budget=_pivoting_budget),
    _PROXIMAL,
    Stage("mbnls", "patient", _patient_mbnls, uses_jacobian=False),
]  # fmt: skip
_RESTARTED = [_PATIENT, _STUBBORN, _PROXIMAL._replace(budget=_steps(_PROXIMAL_STEPS / 4))]


def first_method(box: Box) -> str:
    return "fbsn" if is_tiny(box) else "mbnls"


def solve_nearby(
    run: Run, jacobian: Jacobian, log: list[str] | None = None, skipped: Container[str] = ()
) -> None:
    """Only the stages that profit from a good start, and not those that are `skipped`."""
    run.check_start(run.residual <= run.tol)
    survey = Properties(run, jacobian, run.x.copy(), log)
    jacobian.cold_follows = survey.linear
    first = _MAIN if survey.tiny else _UNLESS_TINY + _MAIN
    _go_through([stage for stage in first if stage.description not in skipped], survey)


def solve(
    run: Run, jacobian: Jacobian, log: list[str] | None = None, cold_follows: bool = False
) -> bool:
    """The `log` gets the description of each stage that is tried.

    A linear problem has a cold start, at zero. If that `cold_follows` and can be relied on, this
    run takes its scales, and from a warm x0 leaves all but the quick stages to it. Returns whether
    it has relied on it, so that x0 has yet to have a full try in its own scales.
    """
    run.check_start(run.residual <= run.tol)
    x0, jacobian.cold_follows = run.x.copy(), cold_follows
    survey = Properties(run, jacobian, x0, log)
    first = _MAIN if survey.tiny else _UNLESS_TINY + _MAIN
    _go_through(first, survey)
    if (relied := jacobian.relies_on_cold()) and survey.warm:
        return True
    jacobian.cold_follows = False  # so that each restart has its own scales
    if not run.verdict and check_jacobian(run, jacobian):
        distrust(run, jacobian)
        run.jump(x0)
        survey = Properties(run, jacobian, x0, log)
        _go_through([stage for stage in first if stage.uses_jacobian], survey)
    for stage in _FALLBACKS:
        if _attempt(stage, survey, x0) and stage is not _PATIENT and run.box.differ(run.x, x0):
            _attempt(_PATIENT, survey, run.x.copy())
        if survey.linear and not run.verdict and survey.suspect:
            survey.prover.search()
    if survey.linear and not run.verdict:
        survey.prover.search()
    starts, began = _restarts(run, x0), run.work
    _restart(_RESTARTED, islice(starts, _RESTARTS), survey, began + max(_RESTART_WORK, began / 2))
    if survey.linear and not run.verdict and survey.direct:
        _restart([_PATIENT], islice(starts, _MORE_RESTARTS), survey, began + _MORE_WORK)
    return relied


def _restart(stages: list[Stage], starts: Iterator[Vector], s: Properties, limit: float) -> None:
    for start in starts:
        s.jacobian.forget_scales()
        for stage in stages:
            if s.run.work >= limit:
                return
            if s.run.box.differ(start, s.x0):
                _attempt(stage, s, start)


def _go_through(stages: list[Stage], survey: Properties) -> None:
    waiting = []
    for stage in stages:
        if not survey.run.verdict and stage.waits(survey):
            waiting.append(stage)
        else:
            _attempt(stage, survey, survey.x0)
    for stage in waiting:
        _attempt(stage, survey, survey.x0)
    if not (survey.run.verdict or survey.has_cold_start):
        _attempt(_PATIENT, survey, survey.run.best()[0])


def _attempt(stage: Stage, survey: Properties, start: Vector) -> bool:
    """Run the stage if it applies, and say whether it did."""
    run = survey.run
    if run.verdict or not stage.applies(survey):
        return False
    if stage.resumes(survey):
        run.return_to_best()
    elif not (run.jump(start) or run.jump(run.box.inside(start, 1e-3))):
        return False
    run.enter(stage.method, f"{stage.method}, {stage.description}" if run.observed else None)
    survey.log.append(stage.description)
    run.budget = stage.budget(survey) + run.work
    before, matrix = run.best_residual, survey.jacobian.matrix
    if matrix is not None:
        matrix.forget_pivoting()
    stage.solve(survey)
    run.budget = inf
    if run.tol < run.best_residual < before and not run.verdict:
        stop_at_rounding(survey)
    if run.best_residual <= run.tol:
        run.return_to_best()
        run.check_start(True)
    return True


def _restarts(run: Run, x0: Vector) -> Iterator[Vector]:
    """Two plain guesses, then random points of several magnitudes."""
    rng, n = run.draws.numpy_generator(), run.box.n
    origin = run.box.clip(np.zeros(n))
    inward = np.where(origin >= run.box.upper, -1.0, 1.0)
    unit = np.minimum(1, (run.box.upper - run.box.lower) / 2)
    yield origin + inward * unit
    yield origin
    for k in count():
        size = np.maximum(abs(x0 - origin), unit) if k % 2 else unit
        either_way = (run.box.lower < origin) & (origin < run.box.upper) & (k % 4 > 1)
        sign = np.where(either_way, rng.choice([-1, 1], n), inward)
        yield origin + sign * size * 10 ** rng.uniform(-2, 2) * rng.uniform(0, 2, n)
