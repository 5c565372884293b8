"""Weights that bring the rows of f to one size, from a few calls of f.

One step length for all cannot suit rows in different units. The size of a row is the largest change
of its f under four small moves. Their signs follow the bits of the index, so that the terms of
neighbouring variables cannot cancel in all of them.
"""

import numpy as np

from .._core.run import Run
from .._core.types import Vector

_MOVE = 1e-4  # relative to max(1, |x|)
_ALIKE = 8  # sizes within this factor of the typical one may differ by chance
_UNLIKE = 0.02  # the share of other rows from which weights pay
_RANGE = 1e8  # of the weights, either way


def row_weights(run: Run) -> tuple[Vector, float] | None:
    """At the current point: the weights, which are typically 1, and the step that suits them."""
    box, sizes = run.box, np.zeros(run.box.n)
    first = box.team.offset if box.team else 0
    for signs in ([1], [1, -1], [1, 1, -1, -1], 4 * [1] + 4 * [-1]):
        move = np.tile(_MOVE * np.roll(signs, -first), box.n // len(signs) + 1)[: box.n]
        move *= np.maximum(1, abs(run.x))
        if (f := run.probe(run.x + move)) is None:
            return None
        f -= run.f
        f /= move
        np.maximum(sizes, np.abs(f, out=f), out=sizes)
    if not 0 < (typical := box.typical(sizes)) < np.inf:
        return None
    weights = np.where(sizes > 0, typical / sizes, 1).clip(1 / _RANGE, _RANGE)
    if box.count_above(np.log(weights), np.log(_ALIKE)) <= _UNLIKE * box.total:
        return None
    return weights, 1 / typical
