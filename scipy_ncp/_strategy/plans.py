"""Which stages run when, as tables, and the plans that put the tables together.

A plan yields attempts. After each it may read the outcome, which the executor has brought up to
date. It need not look for the end of the call, since the executor then asks for no more.
"""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from itertools import count, islice
from typing import TypeAlias

import numpy as np

from .._core.box import Box
from .._core.run import Run
from .._core.status import Exit, Found, Status
from .._core.types import Vector
from . import rounding, stages
from .attempt import HERE, Attempt, Reuse, Stage, Step, from_best, from_start
from .outcome import Outcome
from .problem import MCP
from .properties import GROWN, Properties, is_tiny

Plan: TypeAlias = Iterable[Attempt]

# A guard:
_LUCK = 1e3  # rounding errors within this factor of tol may turn out smaller from another start
# Tuned, so that a small problem with no solution takes a fraction of a second. A matrix that is not
# monotone is mostly a matter of the start, and costs no call of the user's code, so it gets more.
_RESTARTS, _RESTART_WORK = 100, 7e7  # or half as much work as all that came before
_LINEAR_RESTARTS, _LINEAR_WORK = 200, 5 * _RESTART_WORK
_DOMAIN_SHARE = 0.3  # of those, for a model whose side conditions are a domain
_LAYERED = 100  # tuned on obstacle problems: the variables from which a grid has too many layers


def _from_best_if_dominant(s: Properties, start: Vector) -> bool:
    return (from_best if not s.tiny and s.dominant else from_start)(s, start)


# A stage starts from x0 unless its row says otherwise, so none can spoil a good start for the next.
_UNLESS_TINY = [
    Step(stages.QUICK_MBNLS, lambda s: not (s.linear and s.zero_diagonal)),
    Step(stages.NEWTON_KRYLOV, lambda s: s.given_by_products and s.jacobian.preconditioner is None,
         from_best),
    Step(stages.ACTIVE_SET, lambda s: s.grid_like, from_best),
]  # fmt: skip
_UNDO_DRIFT = Step(
    stages.LEAST_NORM, lambda s: s.may_have_drifted and rounding.is_close(s), from_best
)
_CLASH = Step(stages.FARKAS_OF_ROWS, lambda s: s.problem.linear_rows is not None, HERE)
_MAIN = [
    Step(stages.NEWTON, lambda s: s.suits_newton, _from_best_if_dominant),
    Step(stages.TRUST_REGIONS, lambda s: not s.non_convex and s.suits_newton and not s.linear),
    Step(stages.INTERIOR, lambda s: s.direct and not s.non_convex),
    Step(stages.BARRIER, lambda s: s.non_convex and s.seeks_minimum),
    _UNDO_DRIFT,
    _CLASH,
    Step(stages.TRUST_REGIONS, lambda s: not (s.linear or stages.TRUST_REGIONS.name in s.names)),
    Step(stages.BARRIER, lambda s: stages.BARRIER.name not in s.names and s.seeks_minimum),
]
_POLISH = [Step(stages.LONG_NEWTON, lambda s: not s.has_cold_start, from_best), _UNDO_DRIFT]
_LUCKLESS = Step(stages.NOISE, rounding.is_within_luck, HERE)  # the main stages have had their luck
_TINY_MAIN = [*_MAIN, *_POLISH, _LUCKLESS]
_ALL_MAIN = _UNLESS_TINY + _TINY_MAIN


def _finished(stage: Stage, when: Callable[[Properties], bool] | None = None) -> list[Step]:
    """A stage, and Newton's method from where that has ended."""

    def has_moved(s: Properties) -> bool:
        return s.names[-1:] == [stage.name] and s.run.box.differ(s.run.x, s.x0)

    return [Step(stage, when), Step(stages.LONG_NEWTON, has_moved, HERE)]


_SUSPECT = Step(stages.FARKAS, lambda s: s.linear and s.suspect and s.farkas.has_news, HERE)
_FALLBACKS = [
    *_finished(stages.LEAST_SQUARES, lambda s: s.direct and s.jacobian.preconditioner is None),
    *_finished(
        stages.INTERIOR_RESTART, lambda s: s.direct and (s.non_convex or s.linear and s.symmetric)
    ),
    _SUSPECT,
    Step(stages.LONG_NEWTON),
    *_finished(stages.LIMITED_LEMKE, lambda s: s.linear and s.can_pivot),
    *_finished(stages.JOSEPHY, lambda s: not s.linear and s.can_pivot),
    _SUSPECT,
    *_finished(stages.PROXIMAL),
    *_finished(stages.LONG_MBNLS, lambda s: not s.direct),
    _UNDO_DRIFT,
    Step(stages.FARKAS, lambda s: s.linear and s.farkas.has_news, HERE),
]
_RESTARTED = [
    Step(stages.LONG_NEWTON),
    Step(stages.INTERIOR_RESTART, lambda s: s.direct and s.curvature is not None),
]
_JACOBIAN_CHECK = Step(stages.JACOBIAN_CHECK, lambda s: not s.jacobian.source.constant, from_best)
_NOISE = [Step(stages.LAST_NOISE, rounding.has_settled, HERE)]
_LAST_CHECKS = [
    Step(stages.LAST_FARKAS, lambda s: s.problem.q is not None, from_best), _CLASH, *_NOISE
]  # fmt: skip

_NAMED = {
    "mbnls": [Step(stages.MBNLS, None, HERE), *_NOISE],
    "lqp": [Step(stages.LQP, None, HERE), *_NOISE],
    "lemke": [Step(stages.LEMKE, None, HERE), *_LAST_CHECKS],
    "fbsn": [  # as published
        Step(stages.PAPER_FBSN, None, HERE),
        _JACOBIAN_CHECK._replace(stage=stages.PAPER_JACOBIAN_CHECK),
        *_LAST_CHECKS,
    ],
}
_FBSN_FALLBACKS = [
    Step(stages.FBSN_JACOBIAN_CHECK, None, from_best),
    Step(stages.FBSN_TRUST_REGIONS, lambda s: not (s.wrong_jacobian or s.run.function.linear)),
    # On a fine grid each Newton step frees one layer of variables from their bounds, which takes
    # too long. The central path leads there directly.
    Step(stages.FBSN_INTERIOR, lambda s: s.run.box.total > _LAYERED and s.direct, HERE),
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
    if method == "fbsn" and not options["preset"]:
        return _fbsn(outcome, problem, start, reuse)
    return [Attempt(problem, start, _NAMED[method], reuse)]


def _fbsn(outcome: Outcome, problem: MCP, start: Vector, reuse: Reuse) -> Plan:
    """Newton's method, then what may get it past a stall, and then Newton's method again."""
    yield Attempt(problem, start, [Step(stages.FBSN, None, HERE)], reuse)
    if outcome.closed:
        return
    s, reached = outcome.properties, outcome.last.run.x.copy()
    yield Attempt(problem, s.x0, _FBSN_FALLBACKS, Reuse.ALL)
    move = from_best if stages.FBSN_INTERIOR.name in s.names else from_start
    yield Attempt(problem, reached, [Step(stages.LONG_FBSN, None, move), *_LAST_CHECKS], Reuse.ALL)


def nearby(
    problem: MCP, start: Vector, reuse: Reuse = Reuse.NOTHING, skipped: Container[str] = ()
) -> Attempt:
    """Only the stages that profit from a good start, and not those that are `skipped`."""
    main = _MAIN if is_tiny(problem.box) else _UNLESS_TINY + _MAIN
    steps = [step for step in main if step.stage.name not in skipped] + _POLISH + _NOISE
    return Attempt(problem, start, steps, reuse, cold_follows=problem.q is not None)


def downhill(problem: MCP, start: Vector) -> Plan:
    """From beside a saddle, to which Newton's method would go back."""
    return [Attempt(problem, start, _finished(stages.BARRIER, lambda s: s.curvature is not None))]


def within_domain(outcome: Outcome, problem: MCP, start: Vector, quick: bool) -> Plan:
    """Reduce the errors without leaving the problem's `domain`: from the start if it is to be
    `quick`, and otherwise from others."""
    steps = [Step(stages.LEAST_SQUARES)]
    yield Attempt(problem, start, [*steps, _CLASH, *_NOISE] if quick else ())
    if not quick:
        yield from _restarts(outcome, steps, _DOMAIN_SHARE)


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
    if outcome.last.status is Status.STALLED and not outcome.gave_way:
        s = outcome.properties
        monotone = s.jacobian.may_be_monotone()
        if not (outcome.closed or s.has_cold_start):
            yield from _fallbacks(outcome)
        yield _then(outcome, _NOISE)
    run, status = outcome.last.run, outcome.last.status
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
    yield Attempt(problem, start, _main(problem))
    if not outcome.closed:
        yield from _fallbacks(outcome)
        yield from _restarts(outcome, _RESTARTED)
        yield _then(outcome, _NOISE)
    if not outcome.gave_way:
        tried.append(start)


def _fallbacks(outcome: Outcome) -> Plan:
    """After the main stages."""
    yield _then(outcome, [_JACOBIAN_CHECK])
    if outcome.exit is Exit.WRONG_JACOBIAN:
        steps = [step for step in _main(outcome.last.problem) if step.stage.method != "mbnls"]
        yield _then(outcome, steps, Reuse.RUN)
    yield _then(outcome, _FALLBACKS)


def _restarts(outcome: Outcome, steps: list[Step], share: float = 1) -> Plan:
    """Until this share of them is used up. They are for the whole call, and not for each run."""
    if outcome.closed:
        return
    s = outcome.properties
    most, work = _RESTARTS, _RESTART_WORK
    if s.linear and s.direct:
        most, work = _LINEAR_RESTARTS, _LINEAR_WORK
    left, allowance = int(share * most) - outcome.restarts, share * max(work, s.run.work / 2)
    box = s.problem.domain or s.run.box
    for start in islice(_other_starts(s.run, box, s.x0), max(left, 0)):
        if box.differ(start := box.clip(start), s.x0):
            yield Attempt(s.problem, start, steps, Reuse.ALL_BUT_SCALES, allowance=allowance)
            if outcome.closed or outcome.exhausted:
                return


def _other_starts(run: Run, box: Box, x0: Vector) -> Iterator[Vector]:
    """Two plain guesses. Then by turns four random points of several magnitudes, and four around
    the best point so far."""
    rng = run.draws.numpy_generator()
    origin = box.clip(np.zeros(box.n))
    inward = np.where(origin >= box.upper, -1.0, 1.0)
    unit = np.minimum(1, (box.upper - box.lower) / 2)
    yield origin + inward * unit
    yield origin
    for k in count():
        if k // 4 % 2 and box.largest(best := run.best()[0]) < GROWN * max(1, box.largest(x0)):
            size = np.maximum(abs(best), box.sum(abs(best).sum()) / box.total or unit)
            yield best + size * 10 ** rng.uniform(-0.8, 0.2) * rng.normal(size=box.n)
            continue
        size = np.maximum(abs(x0 - origin), unit) if k % 2 else unit
        either_way = (box.lower < origin) & (origin < box.upper) & (k % 4 > 1)
        sign = np.where(either_way, rng.choice([-1, 1], box.n), inward)
        yield origin + sign * size * 10 ** rng.uniform(-2, 2) * rng.uniform(0, 2, box.n)
