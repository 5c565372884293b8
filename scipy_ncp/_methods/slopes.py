"""Weights that bring the rows of f to one size, from a few calls of f.

One step length for all cannot suit rows in different units. The size of a row is the largest change
of its f under four small moves. Their signs follow the bits of the index, so that the terms of
neighbouring variables cannot cancel in all of them.
"""

import numpy as np

from .._core.run import Run
from .._core.types import Vector
from .._linalg.probing import probe_rows

_MOVE = 1e-4  # relative to max(1, |x|)
_SIGNS = [1], [1, -1], [1, 1, -1, -1], 4 * [1] + 4 * [-1]
_UNLIKE = 0.02  # the share of other rows from which weights pay
_RANGE = 1e8  # of the weights, either way


def row_weights(run: Run) -> tuple[Vector, float] | None:
    """At the current point: the weights, which are typically 1, and the step that suits them."""
    box = run.box

    def move_by(signs: list[int]) -> Vector:
        pattern = _MOVE * np.roll(signs, -box.team.offset if box.team else 0)
        return np.tile(pattern, box.n // len(signs) + 1)[: box.n] * np.maximum(1, abs(run.x))

    def slopes(move: Vector) -> Vector | None:
        if (f := run.probe(run.x + move)) is not None:
            f -= run.f
            f /= move
        return f

    rows = probe_rows(box, slopes, map(move_by, _SIGNS))
    if rows is None or not 0 < rows.typical < np.inf:
        return None
    if box.count_above(rows.each * ~rows.alike, 0) <= _UNLIKE * box.total:
        return None
    weights = np.where(rows.each > 0, rows.typical / rows.each, 1)
    return weights.clip(1 / _RANGE, _RANGE), 1 / rows.typical
