"""The default method: a table of stages, each tried when those before it have stalled.

A stage starts from x0 unless it `resumes` from the best point so far, so none can spoil a good
start for the next. It gives way when its own test finds it slow, or when its budget is spent,
which a `Watch` tells it.
"""

from collections.abc import Callable, Iterator
from math import inf
from typing import NamedTuple, TypeAlias

import numpy as np

from .._core.box import Box
from .._core.run import Run
from .._core.types import Vector
from .._jacobians.audit import audit, distrust
from .._jacobians.jacobian import Jacobian
from .._jacobians.sources import Sampled
from .._methods import interior, lemke, linearised, lqp, mbnls, proximal
from .._methods.newton import Newton
from .._methods.parameters import DEFAULTS
from . import certificate, rounding
from .survey import Survey, is_tiny

Solver: TypeAlias = Callable[[Survey], object]

_FBSN, _MBNLS, _LQP = (DEFAULTS[name, None] for name in ("fbsn", "mbnls", "lqp"))
_RESTARTS = 20
_RESTART_WORK = 7e7  # they may take this much, or half as much as all that came before


class Stage(NamedTuple):
    method: str  # what result.method says; all variants of Newton's method count as 'fbsn'
    description: str
    solve: Solver
    applies: Callable[[Survey], bool] = lambda survey: True
    resumes: bool = False
    budget: Callable[[Survey], float] = lambda survey: inf  # of work


def _quick_mbnls(s: Survey) -> None:
    window = 25 if s.jacobian.source.sampled else 12  # differences make the alternative costlier
    mbnls.solve(s.run, _MBNLS, cautious=True, window=window, factor=0.01)
    s.run.jump(s.x0)  # where the survey is made, and the scales are found


def _newton(window: int, factor: float, allowance: float) -> Solver:
    return lambda s: Newton(s.run, s.jacobian, _FBSN).solve(window, factor, allowance)


def _newton_krylov(s: Survey) -> None:
    """Use the user's operator while it is quick; then differences, if they can make a matrix."""
    Newton(s.run, s.jacobian, _FBSN).solve(window=2, factor=0.25)
    s.run.return_to_best()
    if (differences := Sampled()).prepare(s.run):
        s.jacobian.switch_to(differences)


def _interior(depth: float) -> Solver:
    return lambda s: interior.solve(s.run, s.jacobian, depth)


_BRISK = _newton(window=3, factor=0.25, allowance=3e5)
_PATIENT = Stage("fbsn", "patient Newton", _newton(window=12, factor=0.5, allowance=1e6))
_INTERIOR = Stage("fbsn", "interior method", _interior(1), lambda s: s.direct)
_PROOF = Stage(
    "fbsn", "search for a proof that there is no solution",
    lambda s: certificate.search(s.run, s.jacobian),
)  # fmt: skip
_PIVOTING = Stage(
    "fbsn", "Newton by pivoting", lambda s: linearised.by_pivoting(s.run, s.jacobian),
    lambda s: s.can_pivot and not s.linear,
    budget=lambda s: 5e7 + 5 * s.run.box.n**3 + 20 * s.jacobian.step_work(),
)  # fmt: skip
_PROXIMAL = Stage(
    "fbsn", "proximal Newton", lambda s: proximal.solve(s.run, Newton(s.run, s.jacobian, _FBSN)),
    budget=lambda s: 400 * s.jacobian.step_work(),
)  # fmt: skip

_MAIN = [
    Stage("fbsn", "Newton", _BRISK, lambda s: s.tiny),
    Stage("mbnls", "while it is quick", _quick_mbnls,
          lambda s: not s.tiny and not (s.linear and s.hollow)),
    Stage("fbsn", "Newton-Krylov", _newton_krylov,
          lambda s: s.given_by_products and s.jacobian.preconditioner is None, resumes=True),
    Stage("fbsn", "active-set steps", lambda s: linearised.by_active_sets(s.run, s.jacobian),
          lambda s: s.grid_like, resumes=True),
    Stage("fbsn", "Newton", _BRISK, lambda s: s.dominant, resumes=True),
    Stage("fbsn", "Newton", _BRISK,
          lambda s: not (s.tiny or s.dominant) and (not s.hollow or s.warm)),
    Stage("fbsn", "interior method near the start", _interior(0), lambda s: s.direct and s.warm),
    _INTERIOR,
    _PATIENT._replace(resumes=True),
]  # fmt: skip

# Patient Newton follows each of these that gets anywhere, from where it ended.
_FALLBACKS = [
    Stage("fbsn", "interior method from deep inside", _interior(1e5), lambda s: s.symmetric),
    _PROOF._replace(applies=lambda s: s.linear and s.suspect),
    _PATIENT,
    Stage("lemke", "pivoting",
          lambda s: lemke.solve(s.run, s.jacobian, lemke.usual_pivots(s.run.box.n)),
          lambda s: s.can_pivot and s.linear),
    _PIVOTING,
    _PROXIMAL,
    Stage("mbnls", "patient", lambda s: mbnls.solve(s.run, _MBNLS, window=500, factor=0.25)),
    Stage("lqp", "patient", lambda s: lqp.solve(s.run, _LQP, window=1000, factor=0.5),
          lambda s: not s.direct),
]  # fmt: skip

_RESTARTED = [
    _PATIENT,
    _INTERIOR,
    _PIVOTING,
    _PROXIMAL._replace(budget=lambda s: 100 * s.jacobian.step_work()),
]


def first_method(box: Box) -> str:
    return "fbsn" if is_tiny(box) else "mbnls"


def solve(run: Run, jacobian: Jacobian) -> None:
    run.check_start(run.residual <= run.tol)
    x0 = run.x.copy()
    survey = Survey(run, jacobian, x0)
    for stage in _MAIN:
        _attempt(stage, survey, x0)
    if not run.verdict and audit(run, jacobian):
        distrust(run, jacobian)
        run.jump(x0)
        survey = Survey(run, jacobian, x0)
        for stage in _MAIN:
            if stage.method == "fbsn":  # the others have no use for a Jacobian
                _attempt(stage, survey, x0)
    for stage in _FALLBACKS:
        if _attempt(stage, survey, x0) and stage is not _PATIENT and run.box.largest(run.x - x0):
            _attempt(_PATIENT, survey, run.x.copy())
    if survey.linear and not survey.suspect:
        _attempt(_PROOF, survey, x0)
    limit = run.work + max(_RESTART_WORK, run.work / 2)
    for start in _restarts(run, x0):
        jacobian.forget_scales()
        for stage in _RESTARTED:
            if run.work < limit and run.box.differ(start, x0):
                _attempt(stage, survey, start)


def _attempt(stage: Stage, survey: Survey, start: Vector) -> bool:
    """Run the stage if it applies, and say whether it did."""
    run = survey.run
    if run.verdict or not stage.applies(survey):
        return False
    if stage.resumes:
        run.return_to_best()
    elif not (run.jump(start) or run.jump(run.box.inside(start, 1e-3))):
        return False
    run.enter(stage.method, f"{stage.method}, {stage.description}" if run.observed else None)
    run.budget = stage.budget(survey) + run.work
    before = run.best_residual
    stage.solve(survey)
    run.budget = inf
    if run.tol < run.best_residual < before:
        _judge_best_point(survey)
    if run.best_residual <= run.tol:
        run.return_to_best()
        run.check_start(True)
    return True


def _judge_best_point(survey: Survey) -> None:
    """Look for a quick reason to give up."""
    run = survey.run
    # If x has grown much, there may be a smaller solution, with smaller rounding errors. But not
    # if f was of that order from the start.
    intrinsic = run.best_residual <= 100 * run.function.epsilon * run.first_residual
    if intrinsic or not survey.has_run_away:
        if rounding.explains(run):
            run.verdict = rounding.verdict(run)
    elif survey.linear and not survey.cheap:
        certificate.search(run, survey.jacobian, thorough=False)


def _restarts(run: Run, x0: Vector) -> Iterator[Vector]:
    """Two plain guesses, then random points of several magnitudes."""
    rng, n = run.draws.numpy_generator(), run.box.n
    origin = run.box.clip(np.zeros(n))
    inward = np.where(origin >= run.box.upper, -1.0, 1.0)
    unit = np.minimum(1, (run.box.upper - run.box.lower) / 2)
    yield origin + inward * unit
    yield origin
    for k in range(_RESTARTS - 2):
        size = np.maximum(abs(x0 - origin), unit) if k % 2 else unit
        either_way = (run.box.lower < origin) & (origin < run.box.upper) & (k % 4 > 1)
        sign = np.where(either_way, rng.choice([-1, 1], n), inward)
        yield origin + sign * size * 10 ** rng.uniform(-2, 2) * rng.uniform(0, 2, n)
