"""Newton's method on proximal perturbations, f(x) + shift * (x - centre).

A large shift makes any problem strongly monotone near the centre, so that Newton's method solves
it. Moving the centre to each answer follows the flow dx/dt = -f implicitly, which leaves the false
minima of the merit. The shift falls after each success, and rises after each failure.
"""

from .._core.run import Run
from .newton import Newton

_ROUNDS = 100
_STEPS = 8  # Newton steps for one perturbed problem...
_GOAL = 1e-4  # ...in which its merit must fall by this factor
P=dict(s=1.,down=2,up=4)

def solve(run: Run, newton: Newton) -> None:
    shift = P['s']
    for _ in range(_ROUNDS):
        centre = run.x.copy()
        if newton.solve(_STEPS, 1.0, limit=_STEPS, shift=shift, goal=_GOAL):
            shift /= P['down']
        else:
            shift *= P['up']
            if shift > 1e6 or not run.jump(centre):
                return
