"""Newton's method on proximal perturbations, f(x) + shift * (x - centre).

A large shift makes any problem strongly monotone near the centre, so that Newton's method solves
it. Moving the centre to each answer follows the flow dx/dt = -f implicitly, which leaves the false
minima of the merit. The shift falls after each success, and rises after each failure.
"""

from .._core.run import Run
from .._core.stall import DIVERGENCE
from .._core.status import Exit
from .newton import Newton

# Tuned on the classic models that are not monotone.
_STEPS = 8  # Newton steps for one perturbed problem...
_GOAL = 1e-4  # ...in which its merit must fall by this factor


def solve(run: Run, newton: Newton) -> Exit:
    """Go on until the shift or x runs out of range, or the run's budget is spent."""
    shift, horizon = 1.0, DIVERGENCE * max(1, run.box.largest(run.x))
    while run.work < run.budget:
        centre = run.x.copy()
        if newton.solve(_STEPS, 1.0, limit=_STEPS, shift=shift, goal=_GOAL) is Exit.DONE:
            shift /= 2
        else:
            run.jump(centre)
            shift *= 4
        if run.box.largest(run.x) > horizon:
            return Exit.DIVERGED
        if not 1e-14 < shift < 1e4:
            return Exit.SLOW
    return Exit.OUT_OF_BUDGET
