"""Checking a Jacobian, or a sparsity pattern, against differences of f."""

from typing import NamedTuple

import numpy as np

from .._core.run import Run
from .._core.status import Finding, Found
from .differences import directional
from .jacobian import Jacobian
from .sources import FiniteDifferences, Origin

# All are guards.
_DIRECTIONS = 2
_DEPTH = 1e-3
_STEPS = (2e-4, 2e-5)  # where these two disagree, it is the difference that cannot be trusted
_TOLERANCE = 0.01
_NOISY = 1e-8  # the precision assumed of an f whose usual differences prove wrong


class Mismatch(NamedTuple):
    row: int
    error: float  # relative


def check_jacobian(run: Run, jacobian: Jacobian) -> bool:
    """Spend a few calls of f near the best point, and end there. Returns whether the Jacobian
    proved wrong, which is a finding if it rests on something that the user gave."""
    run.return_to_best()
    mismatch = None if jacobian.source.constant else _compare(run, jacobian)
    run.return_to_best()
    if mismatch and (origin := jacobian.source.origin) is not Origin.OWN:
        run.findings.append(Finding(Found.WRONG_JACOBIAN, [mismatch.row], (origin, mismatch.error)))
    return mismatch is not None


def distrust(run: Run, jacobian: Jacobian) -> None:
    """Go by f alone. If that was so already, take f to be noisy and start afresh."""
    if jacobian.source.origin is Origin.OWN:
        run.function.epsilon = max(run.function.epsilon, _NOISY)
    jacobian.switch_to(FiniteDifferences())


def _compare(run: Run, jacobian: Jacobian) -> Mismatch | None:
    """The row that disagrees most, if one clearly does.

    The comparison is made at a random point close by, to be clear of kinks and poles.
    """
    rng, n = np.random.default_rng(0), run.box.n
    x = run.box.inside(run.x, _DEPTH)
    extent = run.box.extent(x)
    if not run.jump(x + _DEPTH * extent * rng.uniform(-0.5, 0.5, n)):
        return None
    matrix = jacobian.current()
    directions = [extent * rng.uniform(-1, 1, n) for _ in range(_DIRECTIONS)]
    products = [matrix.multiply(v) for v in directions]
    sizes = matrix.row_sizes(extent)
    gap, size = np.zeros(n), np.zeros(n)
    for v, claimed in zip(directions, products, strict=True):
        coarse, fine = [directional(run, v, step) for step in _STEPS]
        doubt = 3 * abs(coarse - fine) + 10 * run.function.epsilon / _STEPS[0] * (
            abs(run.f) + sizes
        )
        gap = np.fmax(gap, np.minimum(abs(claimed - fine), abs(claimed - coarse)) - doubt)
        size = np.fmax(size, np.maximum(abs(claimed), abs(fine)))
    # A change lost in the rounding of f shows as exactly 0, so small rows get the benefit of doubt.
    errors = np.nan_to_num(gap / (size + 0.01 * sizes + 1e-300))
    row, error = run.box.worst(errors, errors)
    return Mismatch(row, error) if error > _TOLERANCE else None
