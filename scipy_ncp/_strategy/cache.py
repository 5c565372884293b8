"""The warm-start cache: what is kept from one solve of a sequence to the next, and when it is used.

First come chord steps, with the last active set and its factors. Then come the stages that profit
from a good start, with the last analysis and scales, and without those that have lately failed.

The chord steps have an account. What they save on the stages is paid in, and what they lose is
taken out. In debt they rest, and each solve without them pays in a share of its work. So over a
long sequence they can cost no more than that share.
"""

from .._core.status import Found
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .._methods.chord import Chord
from . import plans, stages
from .attempt import HERE, Attempt, Reuse, Stage, Step
from .executor import Executor
from .outcome import Outcome
from .problem import MCP

# _OVERHEAD and the calls are estimates. The rest are tuned on the sequences of the benchmarks.
_SHARE = 0.15
_RICH = 10  # the most that the account holds, in solves by the stages
_OVERHEAD = 5e4  # the work of going through the stages, which nothing counts
_SEARCH_CALLS, _READING_CALLS = 200, 20  # of f, that a first Jacobian is taken to cost
_FIRST_REST, _LONGEST_REST = 4, 64  # the solves that a stage misses after it has failed
_NEW_RUN, _HARMLESS = Reuse.NOTHING, (Found.RAY, Found.ROUNDING, Found.NEAR_MISS)


class WarmStartCache:
    """A solve begins with `solve`, and goes on as usual if that fails. Then comes `cache_after`."""

    problem: MCP  # of the last success
    jacobian: Jacobian
    _chord: Chord
    _usual: float  # the work of a solve by the stages

    def __init__(self, cold: tuple[int, int]) -> None:
        """`cold` has the nit and the nfev of the first solve."""
        self.cold, self._credit, self._count = cold, 0.0, 0
        self._rests: dict[str, tuple[int, int]] = {}  # until which solve, and for how many
        self._failed: set[str] = set()  # the stages of this solve's plan, once that has ended
        self._before: float | None = None  # the work before the plan, if it came to that

    def solve(self, executor: Executor, problem: MCP, start: Vector, resumes: bool) -> bool:
        """Returns whether the call is over. It `resumes` if the start is the last solution."""
        last, jacobian, chord, self._before = self.problem, self.jacobian, self._chord, None
        changed = problem.source.constant and problem.source is not last.source
        problem.function.epsilon = last.function.epsilon
        jacobian.renew(problem.source, problem.read_jacobian, problem.preconditioner, changed)
        chord.prepare(resumes, changed, self._usual + self._credit)
        steps = self._steps if self._credit >= 0 and problem.preconditioner is None else ()
        executor.chord, first = chord, Attempt(problem, start, steps, _NEW_RUN, False, jacobian)
        if not (outcome := executor.execute((first,), self.cold)).final:
            executor.execute(self._plan(outcome), self.cold)
        executor.chord = None
        return outcome.final

    def _plan(self, outcome: Outcome) -> plans.Plan:
        """From where the first attempt has ended."""
        self._credit -= self._chord.spent()
        self._chord.forget()
        if outcome.closed:
            return
        problem, run = outcome.last.problem, self.jacobian.run
        self._before = run.work
        if outcome.settings.method is not None:
            yield from plans.named(outcome, problem, run.x, Reuse.RUN)
        else:
            resting = [stage for stage, (end, _) in self._rests.items() if self._count < end]
            yield plans.nearby(problem, run.x, Reuse.RUN, resting)
            self._failed = set(outcome.properties.names)

    def learn(self, outcome: Outcome) -> None:
        run, self.problem = self.jacobian.run, outcome.last.problem
        if self._before is None:
            self._credit += self._usual - self._chord.spent() if run.nit else 0
        else:
            names = outcome.properties.names
            self._usual = run.work - self._before + _OVERHEAD
            self._credit += _SHARE * self._usual
            self._chord.timid |= stages.BARRIER.name in names
            self._rest(set(names[:-1]))
            if names:
                self._rests.pop(names[-1], None)
        if self._credit > _RICH * self._usual:
            self._credit = _RICH * self._usual

    def adopt(self, outcome: Outcome) -> None:
        s = outcome.properties
        run, jacobian, names = s.run, s.jacobian, s.names
        self.problem, self.jacobian, self._chord = s.problem, jacobian, Chord(jacobian)
        chord = Stage("chord steps", "fbsn", self._chord.solve, standalone=True)
        self._steps = [Step(chord, None, HERE)]
        self._usual, self._chord.timid = run.work + _OVERHEAD, stages.BARRIER.name in names
        if jacobian.matrix is None:
            searches = jacobian.source.by_differences
            calls = min(run.box.n, _SEARCH_CALLS) if searches else _READING_CALLS
            self._credit = self._usual - calls * run.function.work
        else:
            self._credit += _SHARE * self._usual
        if stages.QUICK_MBNLS.name in names[:-1]:  # a cold start says little of the other stages
            self._failed.add(stages.QUICK_MBNLS.name)
        self._rest(self._failed)
        self._failed = set()

    def _rest(self, failed: set[str]) -> None:
        self._count += 1
        for stage in failed:
            rest = min(2 * self._rests.get(stage, (0, _FIRST_REST // 2))[1], _LONGEST_REST)
            self._rests[stage] = self._count + rest, rest


def cache_after(
    outcome: Outcome, cache: WarmStartCache | None, cached: bool
) -> WarmStartCache | None:
    """For the next solve, after a success that the `cache` has had, if `cached`."""
    run, settings = outcome.last.run, outcome.settings
    # After a warning, as of a wrong `jac`, the next solve is to look for itself.
    if run.findings and any(each.kind not in _HARMLESS for each in run.findings):
        return None
    if cache and cached:
        cache.learn(outcome)
    elif settings.method in (None, "fbsn") and "preset" not in settings.given:
        (cache := cache or WarmStartCache((run.nit, run.nfev + outcome.calls))).adopt(outcome)
    return cache
