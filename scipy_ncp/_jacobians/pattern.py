"""Finding the sparsity pattern of a Jacobian from f alone.

Suppose that it is known which blocks of consecutive variables each f_i depends on. Blocks that
share no row can be moved together, and a change of f_i then points to one of them. So one
evaluation for each colour and each quarter tells which quarters of the blocks matter. Starting
from one block, a grid problem of any practical size takes 100 to 200 evaluations.
"""

import numpy as np
import scipy.sparse as sp

from .._core.run import Run
from .colouring import colour_columns

_SPLIT = 4
_MAX_COLOURS = 100
_MAX_ROW = 40  # mean entries a row
_MOVE = 0.01  # relative to max(1, |x|): long enough to show a weak dependence


def find_pattern(run: Run) -> sp.csr_array | None:
    """The pattern near the current point, or None if it is too dense to be of use."""
    n, rng = run.box.n, np.random.default_rng(0)
    # Two random points, as terms like x * y hide at a bound and equal moves may cancel.
    centre = run.box.inside(run.x, _MOVE)
    extent = _MOVE * run.box.extent(centre)
    base = centre - extent * rng.uniform(0, 0.5, n)
    moved = centre + extent * rng.uniform(0.25, 0.75, n)
    at_base = run.probe(base)
    if at_base is None:
        return None

    width = 1
    while width < n:
        width *= _SPLIT
    rows, blocks = np.arange(n, dtype=np.int32), np.zeros(n, dtype=np.int32)
    while True:
        count = -(-n // width)
        if rows.size > n * (min(0.85 * count, _MAX_ROW) if count > 12 else count):
            return None
        pattern = sp.csr_array((np.ones(rows.size, bool), (rows, blocks)), shape=(n, count))
        colours = colour_columns(pattern, min(_MAX_COLOURS, n // 8), run)
        if colours is None:
            return None
        if width == 1:
            return pattern
        width //= _SPLIT
        block_of, part_of = np.divmod(np.arange(n) // width, _SPLIT)
        group_of = colours[block_of] * _SPLIT + part_of
        found = [(rows[:0], blocks[:0])]
        for colour in range(colours.max() + 1):
            entries = np.flatnonzero(colours[blocks] == colour)
            for part in range(_SPLIT):
                group = group_of == colour * _SPLIT + part
                f = run.probe(np.where(group, moved, base)) if group.any() else at_base
                if f is None:
                    return None
                hits = entries[(f != at_base)[rows[entries]]]
                found.append((rows[hits], blocks[hits] * _SPLIT + part))
        rows, blocks = (np.concatenate(pieces) for pieces in zip(*found, strict=True))
        real = blocks < -(-n // width)  # a noisy f may blame a quarter past the last variable
        rows, blocks = rows[real], blocks[real]
