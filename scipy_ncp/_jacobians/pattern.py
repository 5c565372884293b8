"""Finding the sparsity pattern of a Jacobian from f alone, and what it has missed.

Suppose that it is known which blocks of consecutive variables each f_i depends on. Blocks that
share no row can be moved together, and a change of f_i then points to one of them. So one
evaluation for each colour and each quarter tells which quarters of the blocks matter. Starting
from one block, a grid problem of any practical size takes 100 to 200 evaluations. A dense row
would need a colour for each of its blocks, so it drops out, and keeps those blocks whole.
"""

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._core.run import Run
from .._core.types import Indices, Mask, Vector
from .._linalg.csr import Csr
from .colouring import colour_columns
from .differences import directional

# _SPLIT and _FULL are tuned on the large models, and the counts of calls are estimates. The rest
# are guards.
_SPLIT = 4
_MOVE = 0.01  # relative to max(1, |x|): long enough to show a weak dependence
_MOST_WORK = 3e9  # of one Jacobian, though 100 colours are always allowed
_MOST_ENTRIES, _MEAN_ROW = 1e7, 40  # either will do
_FULL = 0.85  # the share of the blocks at which a pattern is taken to be full
_LONG_WORK = 2e7  # of the calls for one row, below which it is never dense
_ROW_CALLS, _APART_CALLS = 4, 30  # what a Newton step pays for each dense row, and for having any
_MISSED = 1e-3  # an error of a product, beside its terms


def dense_rows(lengths: NDArray[np.integer], run: Run) -> Mask:
    """The rows that are best reached by products. A row takes as many colours as it has entries."""
    longest = lengths.max(initial=0)
    if longest * run.function.work > _LONG_WORK:
        ordered = np.append(np.sort(lengths)[::-1], 0)
        calls = ordered + _ROW_CALLS * np.arange(ordered.size) + _APART_CALLS
        if 3 * calls.min() < longest:
            return lengths > ordered[np.argmin(calls)]
    return np.zeros(lengths.size, bool)


def find_pattern(
    run: Run, wanted: NDArray[np.integer] | None = None, move: float = _MOVE
) -> sp.csr_array | None:
    """The pattern within a `move` of the current point, of all rows or of those that are wanted.
    None if it is too dense to be of use."""
    n, rng = run.box.n, np.random.default_rng(0)
    # Two random points, as terms like x * y hide at a bound and equal moves may cancel.
    centre = run.box.inside(run.x, move)
    extent = move * run.box.extent(centre)
    base = centre - extent * rng.uniform(0, 0.5, n)
    moved = centre + extent * rng.uniform(0.25, 0.75, n)
    if (at_base := run.probe(base)) is None:
        return None

    width, most_colours = 1, int(min(n / 4, max(100, _MOST_WORK / run.function.work)))
    while width < n:
        width *= _SPLIT
    rows = np.arange(n, dtype=np.int32) if wanted is None else wanted.astype(np.int32)
    blocks, whole = np.zeros_like(rows), []
    while True:
        count = -(-n // width)
        if count > 12 and rows.size > min(_FULL * count * n, max(_MOST_ENTRIES, _MEAN_ROW * n)):
            return None
        if (dense := dense_rows(np.bincount(rows, minlength=n), run)[rows]).any():
            whole.append(_entries(rows[dense], blocks[dense], width, n))
            rows, blocks = rows[~dense], blocks[~dense]
        pattern = _pattern(rows, blocks, (n, count))
        if (colours := colour_columns(pattern, most_colours, run)) is None:
            return None
        if width == 1:
            return sum(whole, pattern)
        width //= _SPLIT
        block_of, part_of = np.divmod(np.arange(n) // width, _SPLIT)
        group_of, found = colours[block_of] * _SPLIT + part_of, [(rows[:0], blocks[:0])]
        ends = np.bincount(colours[blocks]).cumsum()
        for colour, entries in enumerate(np.split(np.argsort(colours[blocks]), ends[:-1])):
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


def _entries(rows: Indices, blocks: Indices, width: int, n: int) -> sp.csr_array:
    columns = np.minimum(np.add.outer(blocks * width, np.arange(width, dtype=np.int32)), n - 1)
    return _pattern(np.repeat(rows, width), columns.ravel(), (n, n))


def _pattern(rows: Indices, columns: Indices, shape: tuple[int, int]) -> sp.csr_array:
    # By way of COO, since csr_array in SciPy 1.13.0 leaves the rows unsorted.
    return sp.coo_array((np.ones(rows.size, bool), (rows, columns)), shape=shape).tocsr()


def doubtful_rows(run: Run, J: Csr) -> Mask:
    """Where differences over a pattern disagree with one more difference, in all variables."""
    v: Vector = run.box.scatter(run.x, _MOVE * run.box.extent(run.x))
    matrix = J.to_scipy()
    terms = abs(matrix) @ abs(v)
    noise = 10 * np.sqrt(run.function.epsilon) * (terms + _MOVE * abs(run.f))
    return abs(matrix @ v - directional(run, v)) > _MISSED * terms + noise
