"""The stages: each is a method with its settings, or a check. plans.py says when they run.

A method gives way when its stall test finds it slow, or when its budget of work is spent.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from .._core.status import NO_SOLUTION, Exit, Stop
from .._jacobians.check import check_jacobian, distrust
from .._jacobians.sources import FiniteDifferences, Origin
from .._methods import (
    barrier,
    interior,
    josephy,
    least_squares,
    lemke,
    lqp,
    mbnls,
    proximal,
    trust_regions,
)
from .._methods.newton import Newton
from .._methods.parameters import DEFAULTS
from . import rounding
from .attempt import Stage
from .farkas import search_among
from .properties import LEAST_NORM as _LEAST_NORM
from .properties import Properties


class Pace(NamedTuple):
    """A stall test: the merit must fall by `factor` in every `window` steps. Cheap steps get more,
    and in any case the `allowance` of work."""

    window: int
    factor: float
    allowance: float = 0


# _TINY_STEP is an estimate, and the budgets in steps are guards. The rest are tuned on the classic
# and the generated models.
_TINY_STEP = 1e4  # the work of a Newton step on a tiny problem
_KRYLOV_PACE = Pace(2, 0.25)  # a matrix from differences stands ready
_FIRST_PACE = Pace(3, 0.25, 30 * _TINY_STEP)  # other stages are waiting, and are surer
_LATE_PACE = Pace(12, 0.5, 90 * _TINY_STEP)  # they have failed
_FBSN_FIRST_PACE, _FBSN_LAST_PACE, _FBSN_LARGE_PACE = Pace(15, 0.5), Pace(100, 0.99), Pace(60, 0.5)
_LARGE = 10_000  # variables
_DEEP = 1e5  # inside the bounds, for a solution that is far larger than the scales suggest
_PROXIMAL_STEPS = 400  # about 50 centres
_PIVOTING_STEPS = 20  # as many as Newton's method needs where it works...
_FORMS, _ELIMINATIONS = 100, 5  # ...besides so many standard forms, and whole dense tableaus
_FBSN, _MBNLS = DEFAULTS["fbsn", None], DEFAULTS["mbnls", None]


def _quick_mbnls(s: Properties) -> Exit:
    window = 25 if s.jacobian.source.by_differences else 12  # they make Newton costlier
    exit = mbnls.solve(s.run, _MBNLS, cautious=True, window=window, factor=0.01)
    s.run.jump(s.x0)  # where the properties and the scales are found
    return exit


def _newton_krylov(s: Properties) -> Exit:
    """Use the user's operator while it is quick; then differences, if they can make a matrix."""
    exit = Newton(s.run, s.jacobian, _FBSN).solve(*_KRYLOV_PACE)
    s.run.return_to_best()
    if (differences := FiniteDifferences()).prepare(s.run):
        s.jacobian.switch_to(differences)
    return exit


def _interior(s: Properties) -> Exit:
    """From a warm start it first joins the path late."""
    run, exit = s.run, Exit.DIVERGED
    if s.warm:
        roomy = s.has_cold_start or not s.linear  # or else M is plainly not monotone
        exit = interior.solve(run, s.jacobian, 0, s.curvature, s.is_hopeless, roomy)
        if exit in (*NO_SOLUTION, Exit.NEGATIVE_CURVATURE) or run.best_residual <= run.tol:
            return exit
    if s.has_cold_start or not run.jump(s.x0):
        return exit
    return interior.solve(run, s.jacobian, 1, s.curvature, s.is_hopeless)


def _barrier(s: Properties) -> Exit:
    assert s.curvature is not None
    return barrier.solve(s.run, s.jacobian, s.curvature)


def _interior_restart(s: Properties) -> Exit:
    """Whatever the curvature; and from deep inside, if it has had a full try from this start."""
    return interior.solve(s.run, s.jacobian, _DEEP if s.had_interior else 1, None, s.is_hopeless)


def _least_norm(s: Properties) -> Exit:
    exit = least_squares.solve(s.run, s.jacobian, towards=s.x0)
    return Exit.ROUNDING if exit is Exit.DONE and rounding.ends_the_run(s) else exit


def _pivoting_budget(s: Properties) -> float:
    tableaus = _FORMS * josephy.FORMING + _ELIMINATIONS * s.run.box.n**3
    return tableaus + _steps(_PIVOTING_STEPS)(s)


def _steps(steps: float) -> Callable[[Properties], float]:
    """A budget in Newton steps."""
    return lambda s: steps * s.jacobian.step_work()


# ---- of the default method ----

QUICK_MBNLS = Stage("quick MBNLS", "mbnls", _quick_mbnls)
NEWTON_KRYLOV = Stage("Newton-Krylov", "fbsn", _newton_krylov)
ACTIVE_SET = Stage("active-set Newton", "fbsn", lambda s: josephy.by_active_sets(s.run, s.jacobian))
NEWTON = Stage(
    "semismooth Newton", "fbsn",
    lambda s: Newton(s.run, s.jacobian, _FBSN, s.curvature).solve(*_FIRST_PACE),
)  # fmt: skip
TRUST_REGIONS = Stage(
    "trust-region Newton", "fbsn",
    lambda s: trust_regions.solve(s.run, s.jacobian, None if s.non_convex else s.curvature),
)  # fmt: skip
INTERIOR = Stage("interior-point method", "fbsn", _interior)
BARRIER = Stage("barrier method", "fbsn", _barrier)
LONG_NEWTON = Stage(
    "long-window Newton", "fbsn", lambda s: Newton(s.run, s.jacobian, _FBSN).solve(*_LATE_PACE)
)
LEAST_SQUARES = Stage(
    "Levenberg-Marquardt", "fbsn",
    lambda s: least_squares.solve(s.run, s.jacobian, s.problem.domain),
)  # fmt: skip
LEAST_NORM = Stage(_LEAST_NORM, "fbsn", _least_norm)
INTERIOR_RESTART = Stage("interior-point restart", "fbsn", _interior_restart)
LIMITED_LEMKE = Stage(
    "Lemke's method", "lemke",
    lambda s: lemke.solve(s.run, s.jacobian, lemke.usual_pivots(s.run.box.n)), _pivoting_budget,
)  # fmt: skip
JOSEPHY = Stage(
    "Josephy-Newton", "fbsn", lambda s: josephy.by_pivoting(s.run, s.jacobian), _pivoting_budget
)
PROXIMAL = Stage(
    "proximal Newton", "fbsn", lambda s: proximal.solve(s.run, Newton(s.run, s.jacobian, _FBSN)),
    _steps(_PROXIMAL_STEPS),
)  # fmt: skip
LONG_MBNLS = Stage(
    "long-window MBNLS", "mbnls", lambda s: mbnls.solve(s.run, _MBNLS, window=500, factor=0.25)
)


# ---- of the named methods, with the user's options ----


def _like(stage: Stage, solve: Callable[[Properties], Exit]) -> Stage:
    return Stage(stage.name, stage.method, solve, standalone=True)


def _paper_fbsn(s: Properties) -> Exit:
    s.run.lift_bounds()
    return s.newton.solve(*_FBSN_LAST_PACE)


def _fbsn_trust_regions(s: Properties) -> Exit:
    exit = trust_regions.solve(s.run, s.jacobian)
    s.run.return_to_best()
    return exit


MBNLS = Stage("MBNLS", "mbnls", lambda s: mbnls.solve(s.run, s.options), standalone=True)
LQP = Stage("LQP", "lqp", lambda s: lqp.solve(s.run, s.options), standalone=True)
LEMKE = _like(LIMITED_LEMKE, lambda s: lemke.solve(s.run, s.jacobian))
PAPER_FBSN = _like(NEWTON, _paper_fbsn)
FBSN = _like(NEWTON, lambda s: s.newton.solve(*_FBSN_FIRST_PACE))
FBSN_TRUST_REGIONS = _like(TRUST_REGIONS, _fbsn_trust_regions)
FBSN_INTERIOR = _like(INTERIOR, lambda s: interior.solve(s.run, s.jacobian))
LONG_FBSN = _like(
    LONG_NEWTON,
    lambda s: s.newton.solve(*(_FBSN_LARGE_PACE if s.run.box.total > _LARGE else _FBSN_LAST_PACE)),
)


# ---- the checks ----


def _check(name: str, look: Callable[[Properties], Exit | None]) -> Stage:
    return Stage(name, None, lambda s: look(s) or Exit.DONE, standalone=True)


def _last_check(name: str, look: Callable[[Properties], Exit | None]) -> Stage:
    """After the last method a limit only ends the check, and the stall stays a stall."""

    def limited(s: Properties) -> Exit | None:
        with suppress(Stop):
            return look(s)
        return None

    return _check(name, limited)


def _jacobian_check(*replaced: Origin) -> Stage:
    """Differences take the place of a wrong Jacobian of these origins."""

    def look(s: Properties) -> Exit | None:
        if s.problem.has_auxiliary or not check_jacobian(s.run, s.jacobian):
            return None
        if s.jacobian.source.origin in replaced:
            distrust(s.run, s.jacobian)
        return Exit.WRONG_JACOBIAN

    return _check("Jacobian check", look)


def _among_linear_rows(s: Properties) -> Exit | None:
    assert s.problem.linear_rows is not None
    return search_among(s.run, *s.problem.linear_rows())


JACOBIAN_CHECK = _jacobian_check(*Origin)
FBSN_JACOBIAN_CHECK, PAPER_JACOBIAN_CHECK = _jacobian_check(Origin.OWN), _jacobian_check()
FARKAS = _check("Farkas certificate", lambda s: s.farkas.search())
FARKAS_OF_ROWS = _check(FARKAS.name, _among_linear_rows)
LAST_FARKAS = _last_check(FARKAS.name, lambda s: s.farkas.search())
NOISE = _check("noise estimate", lambda s: Exit.ROUNDING if rounding.is_the_cause(s) else None)
LAST_NOISE = _last_check(NOISE.name, rounding.review)
