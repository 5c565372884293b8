"""Which stages run when, as tables, and the plans that put the tables together.

A plan yields attempts. After each it may read the outcome, which the executor has brought up to
date. It need not look for the end of the call, since the executor then asks for no more.
"""

from collections.abc import Container, Iterator, Sequence
from itertools import count, islice
from typing import TypeAlias

import numpy as np

from .._core.run import Run
from .._core.status import Exit, Found, Status
from .._core.types import Vector
from . import rounding, stages
from .attempt import Attempt, Reuse, Stage, Step, from_best, from_here, from_start
from .outcome import Outcome
from .problem import MCP
from .properties import Properties, is_tiny

Plan: TypeAlias = Iterator[Attempt]

_LUCK = 1e3  # rounding errors within this factor of tol may turn out smaller from another start
_RESTARTS = 20
_RESTART_WORK = 7e7  # they may take this much, or half as much as all that came before
# A matrix that is not monotone is mostly a matter of the start, and costs no call of the user's
# code. So Newton's method, which gains most from a start and for least, goes on alone.
_MORE_RESTARTS, _MORE_WORK = 80, 5 * _RESTART_WORK
_LAYERED = 100  # variables, from which 'fbsn' may meet a grid with too many layers


def _from_best_if_dominant(s: Properties, start: Vector) -> bool:
    return (from_best if not s.tiny and s.dominant else from_start)(s, start)


def _from_best_anew(s: Properties, start: Vector) -> bool:
    return from_start(s, s.run.best()[0])


# A stage starts from x0 unless its row says otherwise, so none can spoil a good start for the next.
_UNLESS_TINY = [
    Step(stages.QUICK_MBNLS, lambda s: not (s.linear and s.zero_diagonal)),
    Step(stages.NEWTON_KRYLOV, lambda s: s.given_by_products and s.jacobian.preconditioner is None,
         from_best),
    Step(stages.ACTIVE_SET, lambda s: s.grid_like, from_best),
]  # fmt: skip
_MAIN = [
    Step(stages.NEWTON, lambda s: s.suits_newton, _from_best_if_dominant),
    Step(stages.TRUST_REGIONS, lambda s: not s.non_convex and s.suits_newton and not s.linear),
    Step(stages.INTERIOR, lambda s: s.direct and not s.non_convex),
    Step(stages.BARRIER, lambda s: s.non_convex and s.seeks_minimum),
    Step(stages.TRUST_REGIONS, lambda s: not (s.linear or stages.TRUST_REGIONS.name in s.names)),
    Step(stages.BARRIER, lambda s: stages.BARRIER.name not in s.names and s.seeks_minimum),
]
_POLISH = [Step(stages.LONG_NEWTON, lambda s: not s.has_cold_start, _from_best_anew)]
_ALL_MAIN, _TINY_MAIN = _UNLESS_TINY + _MAIN + _POLISH, _MAIN + _POLISH


def _finish(stage: Stage) -> Step:
    """Newton's method goes on from where this stage has just ended."""

    def when(s: Properties) -> bool:
        return s.names[-1:] == [stage.name] and s.run.box.differ(s.run.x, s.x0)

    return Step(stages.LONG_NEWTON, when, from_here)


_SUSPECT = Step(stages.FARKAS, lambda s: s.linear and s.suspect and s.farkas.has_news, from_here)
_FALLBACKS = [
    Step(stages.INTERIOR_RESTART, lambda s: s.direct), _finish(stages.INTERIOR_RESTART), _SUSPECT,
    Step(stages.LONG_NEWTON), _SUSPECT,
    Step(stages.LIMITED_LEMKE, lambda s: s.linear and s.can_pivot), _finish(stages.LIMITED_LEMKE),
    Step(stages.JOSEPHY, lambda s: not s.linear and s.can_pivot), _finish(stages.JOSEPHY), _SUSPECT,
    Step(stages.PROXIMAL), _finish(stages.PROXIMAL), _SUSPECT,
    Step(stages.LONG_MBNLS), _finish(stages.LONG_MBNLS), _SUSPECT,
    Step(stages.FARKAS, lambda s: s.linear and s.farkas.has_news, from_here),
]  # fmt: skip
_RESTARTED = [
    Step(stages.LONG_NEWTON),
    Step(stages.INTERIOR_RESTART, lambda s: s.direct),
    Step(stages.SHORT_PROXIMAL),
]
_JACOBIAN_CHECK = Step(stages.JACOBIAN_CHECK, lambda s: not s.jacobian.source.constant, from_best)
_NOISE = [Step(stages.NOISE, rounding.has_settled, from_here)]
_LAST_CHECKS = [Step(stages.LAST_FARKAS, lambda s: s.run.function.linear, from_best), *_NOISE]

_NAMED = {
    "mbnls": [Step(stages.MBNLS, None, from_here), *_NOISE],
    "lqp": [Step(stages.LQP, None, from_here), *_NOISE],
    "lemke": [Step(stages.LEMKE, None, from_here), *_LAST_CHECKS],
    "fbsn": [  # as published
        Step(stages.PAPER_FBSN, None, from_here),
        _JACOBIAN_CHECK._replace(stage=stages.PAPER_JACOBIAN_CHECK),
        *_LAST_CHECKS,
    ],
}
_FBSN_FALLBACKS = [
    Step(stages.FBSN_JACOBIAN_CHECK, None, from_best),
    Step(stages.FBSN_TRUST_REGIONS, lambda s: not (s.wrong_jacobian or s.run.function.linear)),
    # On a fine grid each Newton step frees one layer of variables from their bounds, which takes
    # too long. The central path leads there directly.
    Step(stages.FBSN_INTERIOR, lambda s: s.run.box.total > _LAYERED and s.direct, from_here),
]


def usual(outcome: Outcome, problem: MCP, start: Vector, tried: list[Vector] | None = None) -> Plan:
    """What the plain functions do. The default method passes over the starts that it has `tried`
    on this problem, and adds to them."""
    if outcome.settings.method is not None:
        return named(outcome, problem, start)
    tried = [] if tried is None else tried
    if problem.q is None or not problem.box.differ_inside(start, zero := np.zeros(problem.box.n)):
        return _in_full(outcome, problem, start, tried)
    return _warm_then_cold(outcome, problem, start, zero, tried)


def named(outcome: Outcome, problem: MCP, start: Vector, reuse: Reuse = Reuse.NOTHING) -> Plan:
    method, options, _ = outcome.settings
    assert method is not None
    if method != "fbsn" or options["preset"]:
        yield Attempt(problem, start, _NAMED[method], reuse)
        return
    yield Attempt(problem, start, [Step(stages.FBSN, None, from_here)], reuse)
    if outcome.closed:
        return
    s, reached = outcome.properties, outcome.last.run.x.copy()
    yield Attempt(problem, s.x0, _FBSN_FALLBACKS, Reuse.ALL)
    begin = from_best if stages.FBSN_INTERIOR.name in s.names else from_start
    yield Attempt(problem, reached, [Step(stages.LONG_FBSN, None, begin), *_LAST_CHECKS], Reuse.ALL)


def nearby(
    problem: MCP, start: Vector, reuse: Reuse = Reuse.NOTHING, skipped: Container[str] = ()
) -> Attempt:
    """Only the stages that profit from a good start, and not those that are `skipped`."""
    steps = [step for step in _main(problem)[:-1] if step.stage.name not in skipped]
    return Attempt(problem, start, steps + _POLISH + _NOISE, reuse, problem.q is not None)


def _main(problem: MCP) -> list[Step]:
    return _TINY_MAIN if is_tiny(problem.box) else _ALL_MAIN


def _then(outcome: Outcome, steps: Sequence[Step], reuse: Reuse = Reuse.ALL) -> Attempt:
    """More stages for the latest run."""
    return Attempt(outcome.last.problem, outcome.properties.x0, steps, reuse)


def _warm_then_cold(
    outcome: Outcome, problem: MCP, start: Vector, zero: Vector, tried: list[Vector]
) -> Plan:
    """A linear problem also has a cold start, at zero. If M may be monotone, that one is all but
    sure to work. The first run then takes its scales, and leaves the slow stages to it if x0 is
    warm. So x0 has yet to have a full try in its own scales, which comes last."""
    yield Attempt(problem, start, _main(problem), cold_follows=True)
    monotone = False
    if outcome.last.status is Status.STALLED:
        s = outcome.properties
        monotone = s.jacobian.may_be_monotone()
        if not s.has_cold_start:
            yield from _fallbacks(outcome)
        yield _then(outcome, _NOISE)
    _, run, status, _, _ = outcome.last
    at_rounding = any(each.kind is Found.ROUNDING for each in run.findings)
    if status is Status.CONVERGED or at_rounding and run.best_residual > _LUCK * run.tol:
        return
    yield from _in_full(outcome, problem, zero, tried)
    if monotone and outcome.last.status is not Status.CONVERGED:
        yield from _in_full(outcome, problem, start, tried)


def _in_full(outcome: Outcome, problem: MCP, start: Vector, tried: list[Vector]) -> Plan:
    for other in tried:
        if not problem.box.differ_inside(start, other):
            return
    tried.append(start)
    yield Attempt(problem, start, _main(problem))
    if not outcome.closed:
        yield from _fallbacks(outcome)
        yield _then(outcome, _NOISE)


def _fallbacks(outcome: Outcome) -> Plan:
    """After the main stages."""
    if outcome.closed:
        return
    outcome.properties.run.return_to_best()
    yield _then(outcome, [_JACOBIAN_CHECK])
    if outcome.exit is Exit.WRONG_JACOBIAN:
        steps = [step for step in _main(outcome.last.problem) if step.stage.method != "mbnls"]
        yield _then(outcome, steps, Reuse.RUN)
    yield _then(outcome, _FALLBACKS)
    s = outcome.properties
    starts, allowance = _other_starts(s.run, s.x0), max(_RESTART_WORK, s.run.work / 2)
    yield from _restarts(outcome, _RESTARTED, islice(starts, _RESTARTS), allowance)
    if s.linear and not outcome.closed and s.direct:
        yield from _restarts(outcome, _RESTARTED[:1], islice(starts, _MORE_RESTARTS), _MORE_WORK)


def _restarts(
    outcome: Outcome, steps: list[Step], starts: Iterator[Vector], allowance: float
) -> Plan:
    s = outcome.properties
    for start in starts:
        is_new = s.run.box.differ(start, s.x0)
        rows = steps if is_new else [step._replace(when=lambda s: False) for step in steps]
        yield Attempt(s.problem, start, rows, Reuse.ALL_BUT_SCALES, allowance=allowance)
        if outcome.closed or outcome.exhausted:
            return


def _other_starts(run: Run, x0: Vector) -> Iterator[Vector]:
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
