"""Newton steps from a point that already meets `tol`, down to the level of rounding.

An outer optimiser takes differences of solutions, with steps that change f by about `tol`. If a
start within `tol` were returned as it is, the solution would not seem to move.
"""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from .._core.status import Exit
from .._methods.chord import Chord
from .._methods.newton import Newton
from .._methods.parameters import DEFAULTS
from .properties import Properties

# All are guards.
_ROUNDING = 16  # units of the last place of the largest term
_GAIN = 1e-7  # a residual so much smaller will do
_CHEAP = 1e7  # work that the steps may always take
_WINDOW, _FACTOR = 1, 0.25


class Refine(IntEnum):
    """Which solutions get these steps."""

    NONE = 0
    STARTS = 1  # those that were the start
    ALL = 2  # the others too, for no more work than they have taken


def refinement(s: Properties, chord: Chord | None) -> Callable[[], Exit] | None:
    """What takes the steps, or None if the run's point is at that level. A `chord` has the factors
    of the last solve."""
    run, jacobian = s.run, s.jacobian
    terms = (jacobian.matrix or jacobian.current()).row_sizes(abs(run.x))
    noise = _ROUNDING * run.function.epsilon * run.box.largest(terms)
    if not run.residual > noise:
        return None
    steps, is_start = chord or Chord(jacobian), run.nit == 0

    def solve() -> Exit:
        tol, run.tol = run.tol, max(noise, _GAIN * run.residual)
        try:
            exit = Exit.OUT_OF_BUDGET
            if jacobian.preconditioner is None:
                exit = steps.refine(tol, np.inf if is_start else max(run.work, _CHEAP))
            if is_start and run.nit == 0 and exit is Exit.OUT_OF_BUDGET:  # there are no factors
                steps.forget()
                exit = Newton(run, jacobian, DEFAULTS["fbsn", None]).solve(_WINDOW, _FACTOR)
            return exit
        finally:
            run.tol = tol

    return solve
