"""What the default method keeps from one solve of a sequence to the next, and when it uses that.

First come chord steps, with the last active set and its factors. Then come the stages that profit
from a good start, with the last analysis and scales, and without those that have lately failed.

The chord steps have an account. What they save on the stages is paid in, and what they lose is
taken out. In debt they rest, and each solve without them pays in a share of its work. So over a
long sequence they can cost no more than that share.
"""

from collections.abc import Callable
from typing import TypeAlias

from .._core.run import Run
from .._jacobians.jacobian import Jacobian
from .._methods.chord import Chord
from . import stages

_SHARE = 0.15
_RICH = 10  # the most that the account holds, in solves by the stages
_OVERHEAD = 5e4  # the work of going through the stages, which nothing counts
_SEARCH_CALLS, _READING_CALLS = 200, 20  # of f, that a first Jacobian is taken to cost
_FIRST_REST, _LONGEST_REST = 4, 64  # the solves that a stage misses after it has failed

Method: TypeAlias = Callable[[Run, Jacobian], object]


class WarmStartCache:
    """`method` takes the place of the stages, if one was named.

    After each success it must be told to `learn`, or to `adopt` the work of another attempt.
    """

    jacobian: Jacobian
    _chord: Chord
    _usual: float  # the work of a solve by the stages

    def __init__(self, method: Method | None) -> None:
        self._method, self._credit, self._count = method, 0.0, 0
        self._rests: dict[str, tuple[int, int]] = {}  # until which solve, and for how many
        self._log: list[str] = []  # the stages of this solve
        self._before: float | None = None  # the work before them, if it came to them

    def adopt(self, jacobian: Jacobian, log: list[str]) -> None:
        """From an attempt without shortcuts, and the `log` of its stages."""
        run, self.jacobian = jacobian.run, jacobian
        self._chord, self._usual = Chord(jacobian), run.work + _OVERHEAD
        self._chord.timid = stages.FOR_MINIMA in log
        if jacobian.matrix is None:
            sampled = jacobian.source.by_differences
            calls = min(run.box.n, _SEARCH_CALLS) if sampled else _READING_CALLS
            self._credit = self._usual - calls * run.function.work
        else:
            self._credit += _SHARE * self._usual
        failed = set(self._log)
        if stages.QUICK in log[:-1]:  # a cold start says little of the other stages
            failed.add(stages.QUICK)
        self._rest(failed)
        self._log = []

    def solve(self, resume: bool, changed: bool, run: Run, jacobian: Jacobian) -> None:
        """`resume` says that the run starts from the last solution, and `changed` that M is new."""
        self._before = None
        if self._credit >= 0 and jacobian.preconditioner is None:
            run.enter("fbsn", "fbsn, chord steps" if run.observed else None)
            self._chord.solve(resume, changed, self._usual + self._credit)
            self._credit -= self._chord.spent()
        self._chord.forget()
        self._before = run.work
        if self._method is None:
            resting = [stage for stage, (end, _) in self._rests.items() if self._count < end]
            stages.solve_nearby(run, jacobian, self._log, resting)
        else:
            self._method(run, jacobian)

    def learn(self) -> None:
        """After a success of `solve`."""
        run = self.jacobian.run
        if self._before is None:
            self._credit += self._usual - self._chord.spent() if run.nit else 0
        else:
            self._usual = run.work - self._before + _OVERHEAD
            self._credit += _SHARE * self._usual
            self._chord.timid |= stages.FOR_MINIMA in self._log
            self._rest(set(self._log[:-1]))
            if self._log:
                self._rests.pop(self._log[-1], None)
        self._credit, self._log = min(self._credit, _RICH * self._usual), []

    def _rest(self, failed: set[str]) -> None:
        self._count += 1
        for stage in failed:
            rest = min(2 * self._rests.get(stage, (0, _FIRST_REST // 2))[1], _LONGEST_REST)
            self._rests[stage] = self._count + rest, rest
