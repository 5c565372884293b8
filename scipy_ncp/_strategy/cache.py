"""The warm-start cache: what is kept from one solve of a sequence to the next, and when it is used.

First come chord steps, with the last active set and its factors. Then come the stages that profit
from a good start, with the last analysis and scales, and without those that have lately failed.

The chord steps have an account. What they save on the stages is paid in, and what they lose is
taken out. In debt they rest, and each solve without them pays in a share of its work. So over a
long sequence they can cost no more than that share.
"""

from .._core.status import Exit
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .._methods.chord import Chord
from . import plans, stages
from .attempt import Attempt, Reuse, Stage, Step, from_here
from .outcome import Outcome
from .problem import MCP
from .properties import Properties

_SHARE = 0.15
_RICH = 10  # the most that the account holds, in solves by the stages
_OVERHEAD = 5e4  # the work of going through the stages, which nothing counts
_SEARCH_CALLS, _READING_CALLS = 200, 20  # of f, that a first Jacobian is taken to cost
_FIRST_REST, _LONGEST_REST = 4, 64  # the solves that a stage misses after it has failed


class WarmStartCache:
    """A solve makes its `first_attempt`, and if that fails goes on by its `plan`. After a success
    of either it must `learn`, and after one without them `adopt` that work."""

    problem: MCP  # of the last success
    jacobian: Jacobian
    _chord: Chord
    _usual: float  # the work of a solve by the stages

    def __init__(self) -> None:
        self._credit, self._count = 0.0, 0
        self._rests: dict[str, tuple[int, int]] = {}  # until which solve, and for how many
        self._failed: set[str] = set()  # the stages of this solve's plan, once that has ended
        self._before: float | None = None  # the work before the plan, if it came to that

    def first_attempt(self, problem: MCP, start: Vector, resumes: bool) -> Attempt:
        """It `resumes` if the start is the last solution."""
        last, jacobian, self._before = self.problem, self.jacobian, None
        changed = problem.source.constant and problem.source is not last.source
        problem.function.epsilon = last.function.epsilon
        jacobian.renew(problem.source, problem.read_jacobian, problem.preconditioner, changed)
        if self._credit < 0 or problem.preconditioner is not None:
            return Attempt(problem, start, (), kept=jacobian)

        def solve(s: Properties) -> Exit:
            self._chord.solve(resumes, changed, self._usual + self._credit)
            self._credit -= self._chord.spent()
            return Exit.SLOW

        step = Step(Stage("chord steps", "fbsn", solve, None, True), None, from_here)
        return Attempt(problem, start, (step,), kept=jacobian)

    def plan(self, outcome: Outcome) -> plans.Plan:
        """From where the first attempt has ended."""
        self._chord.forget()
        if outcome.closed:
            return
        problem, run = outcome.last.problem, self.jacobian.run
        self._before = run.work
        if outcome.settings.method is not None:
            yield from plans.named(outcome, problem, run.x, Reuse.RUN)
        else:
            resting = [stage for stage, (end, _) in self._rests.items() if self._count < end]
            yield plans.nearby(problem, run.x.copy(), Reuse.RUN, resting)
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
        self._credit = min(self._credit, _RICH * self._usual)

    def adopt(self, outcome: Outcome) -> None:
        s = outcome.properties
        run, jacobian, names = s.run, s.jacobian, s.names
        self.problem, self.jacobian, self._chord = s.problem, jacobian, Chord(jacobian)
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
