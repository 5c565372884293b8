"""What the default method keeps from one solve of a sequence to the next, and when it uses that.

First come chord steps, with the last active set and its factors. Then come the stages that profit
from a good start, with the last analysis and scales, and without those that have lately failed.

The chord steps have an account. What they save on the stages is paid in, and what they lose is
taken out. In debt they rest, and each solve without them pays in a share of its work. So over a
long sequence they can cost no more than that share.
"""

from collections.abc import Callable
from math import inf

from .._core.run import Run
from .._jacobians.jacobian import Jacobian
from .._methods.chord import Chord
from . import stages

_SHARE = 0.1
_RICH = 10  # the most that the account holds, in solves by the stages
_OVERHEAD = 1e5  # the work of going through the stages, which nothing counts
_SEARCH_CALLS, _READING_CALLS = 200, 20  # of f, that a first Jacobian is taken to cost
_FIRST_REST, _LONGEST_REST = 4, 64  # the solves that a stage misses after it has failed


class Shortcuts:
    """From the Jacobian of a run that has just succeeded, and the `log` of its stages.

    `method` takes the place of the stages, if one was named.
    """

    def __init__(
        self, jacobian: Jacobian, log: list[str], method: Callable[[Run, Jacobian], object] | None
    ) -> None:
        run, self.jacobian, self._method = jacobian.run, jacobian, method
        self._chord, self._usual, self._credit = Chord(jacobian), run.work + _OVERHEAD, 0.0
        if jacobian.matrix is None:
            calls = min(run.box.n, _SEARCH_CALLS) if jacobian.source.sampled else _READING_CALLS
            self._credit = self._usual - calls * run.function.work
        self._count, self._rests = 0, dict[str, tuple[int, int]]()  # until which solve; how long
        self._log, self._spent = log, inf
        # A cold start says little of the other stages.
        self._judge_stages([stage for stage in log[:-1] if stage == stages.QUICK])

    def solve(self, resume: bool, changed: bool, run: Run, jacobian: Jacobian) -> None:
        """`resume` says that the run starts from the last solution, and `changed` that M is new."""
        self._spent, self._log = inf, []
        if self._credit >= 0 and jacobian.preconditioner is None:
            run.enter("fbsn", "fbsn, chord steps" if run.observed else None)
            self._chord.solve(resume, changed, self._usual + self._credit)
        self._chord.forget()
        self._spent = run.work
        if self._method is None:
            resting = [stage for stage, (end, _) in self._rests.items() if self._count < end]
            stages.solve_nearby(run, jacobian, self._log, resting)
        else:
            self._method(run, jacobian)

    def learn(self) -> None:
        """After a success of `solve`."""
        run = self.jacobian.run
        if self._spent < inf:
            self._usual, self._count = run.work - self._spent + _OVERHEAD, self._count + 1
            self._credit += _SHARE * self._usual - self._spent
            self._judge_stages(self._log[:-1])
        elif run.nit:
            self._credit += self._usual - run.work
        self._credit = min(self._credit, _RICH * self._usual)

    def _judge_stages(self, failed: list[str]) -> None:
        self._chord.timid |= stages.FOR_MINIMA in self._log
        for stage in failed:
            rest = min(2 * self._rests.get(stage, (0, _FIRST_REST // 2))[1], _LONGEST_REST)
            self._rests[stage] = self._count + rest, rest
        if self._log:
            self._rests.pop(self._log[-1], None)
