"""Checking a Jacobian, or a sparsity pattern, against differences of f."""

from typing import NamedTuple

import numpy as np

from .._core.run import Run
from .differences import directional
from .jacobian import Jacobian

_DIRECTIONS = 2
_DEPTH = 1e-3
_STEPS = (2e-4, 2e-5)  # where these two disagree, it is the difference that cannot be trusted
_TOLERANCE = 0.01


class Mismatch(NamedTuple):
    row: int
    error: float  # relative


def audit(run: Run, jacobian: Jacobian) -> Mismatch | None:
    """The row that disagrees most, if one clearly does. Moves the run's current point.

    The comparison is made at a random point close by, to be clear of kinks and poles.
    """
    rng, n = np.random.default_rng(0), run.box.n
    x = run.box.inside(run.x, _DEPTH)
    reach = run.box.reach(x)
    if not run.jump(x + _DEPTH * reach * rng.uniform(-0.5, 0.5, n)):
        return None
    matrix = jacobian.current()
    directions = [reach * rng.uniform(-1, 1, n) for _ in range(_DIRECTIONS)]
    products = [matrix.multiply(v) for v in directions]
    sizes = matrix.row_sizes(reach)
    gap, size = np.zeros(n), np.zeros(n)
    for v, claimed in zip(directions, products, strict=True):
        coarse, fine = [directional(run, v, step) for step in _STEPS]
        doubt = 3 * abs(coarse - fine) + 10 * run.function.epsilon / _STEPS[0] * (
            abs(run.f) + sizes
        )
        gap = np.fmax(gap, np.minimum(abs(claimed - fine), abs(claimed - coarse)) - doubt)
        size = np.fmax(size, np.maximum(abs(claimed), abs(fine)))
    # A change lost in the rounding of f shows as exactly 0, so small rows get the benefit of doubt.
    error = gap / (size + 0.01 * sizes + 1e-300)
    row = int(np.argmax(np.nan_to_num(error)))
    return Mismatch(row, float(error[row])) if error[row] > _TOLERANCE else None
