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
_TILE = 128  # periods, for NumPy to take at a time
_UNLIKE = 0.02  # the share of other rows from which weights pay
_RANGE = 1e8  # of the weights, either way


def row_weights(run: Run) -> tuple[Vector, float] | None:
    """At the current point: the weights, which are typically 1, and the step that suits them."""
    box, move, change = run.box, np.empty(run.box.n), np.empty(run.box.n)

    def move_by(signs: list[int]) -> Vector:
        """In one buffer, since fresh vectors would cost more than the calls of f."""
        np.maximum(1, np.abs(run.x, out=move), out=move)
        period = _MOVE * np.tile(np.roll(signs, -box.team.offset if box.team else 0), _TILE)
        whole = box.n - box.n % period.size
        move[:whole].reshape(-1, period.size)[:] *= period
        move[whole:] *= period[: box.n - whole]
        return move

    def slopes(move: Vector) -> Vector | None:
        if not run.probe_along(move):
            return None
        return np.divide(np.subtract(run.probed, run.f, out=change), move, out=change)

    rows = probe_rows(box, slopes, map(move_by, _SIGNS))
    if rows is None or not 0 < rows.typical < np.inf:
        return None
    if box.count_above(np.multiply(rows.each, ~rows.alike, out=change), 0) <= _UNLIKE * box.total:
        return None
    weights = np.where(rows.each > 0, rows.typical / rows.each, 1)
    return weights.clip(1 / _RANGE, _RANGE), 1 / rows.typical
