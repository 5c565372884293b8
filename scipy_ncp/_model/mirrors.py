"""The natural pairing of KKT conditions whose equations were written without partners.

Paired so, their Jacobian is symmetric but for signs: each equation's row is the mirror of its
variable's column. A convex problem is then monotone, and the methods' safeguards work even if some
constraints are redundant. Under any other pairing the multipliers of those drift away.

Rows and columns are compared by colour refinement (Weisfeiler and Leman, 1968). Each gets a hash
of the sizes of its entries and of the colours at their other ends, so mirrors get the same colour.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._core.types import Vector

_ROUNDS = 30  # a guard: along a longer chain of equal entries, the pairs are not told apart


def mirror_pairs(J: sp.csr_array, known: int) -> tuple[Any, Vector] | None:
    """J is square, and its first rows and columns are `known` pairs. Returns for each other column
    its row, and the sign for that row; or None unless J is then symmetric but for signs."""
    entries, n = J.tocoo(), J.shape[0]
    first = np.where(np.arange(n) < known, np.arange(1, n + 1), 0).astype(np.uint64)
    if (colours := _refined(entries, [first, first])) is None:
        return None
    # Parts of a model that are alike have the same colours, but their diagonals tell them apart.
    alike = np.flatnonzero(colours[0][entries.row] == colours[1][entries.col])
    rows, columns = entries.row[alike], entries.col[alike]
    alone = (np.bincount(rows)[rows] == 1) & (np.bincount(columns)[columns] == 1)
    colours[0][rows[alone]] = colours[1][columns[alone]] = 1 + rows[alone]
    if (colours := _refined(entries, colours)) is None:
        return None
    row_of = np.arange(n)
    rows, columns = (known + np.argsort(each[known:], kind="stable") for each in colours)
    row_of[columns] = rows
    paired = J[row_of]
    if ((abs(paired) - abs(paired).T) > 1e-6 * abs(paired)).nnz:
        return None
    return row_of[known:], _signs(paired, known)[known:]


def _refined(entries: sp.coo_array, colours: list[Any]) -> list[Any] | None:
    """Of the rows and of the columns, once they tell no more apart. None if they do not match."""
    ends, kinds = (entries.row, entries.col), 0
    sizes = _mixed(abs(entries.data).astype(np.float32).view(np.uint32).astype(np.uint64))
    for _ in range(_ROUNDS):
        hashes = [_mixed(sizes + colours[1 - side][ends[1 - side]]) for side in (0, 1)]
        colours = [_mixed(each) for each in colours]
        for side in (0, 1):
            np.add.at(colours[side], ends[side], hashes[side])
        if not np.array_equal(ordered := np.sort(colours[0]), np.sort(colours[1])):
            return None
        before, kinds = kinds, 1 + int(np.count_nonzero(np.diff(ordered)))
        if kinds in (before, ordered.size):
            break
    return colours


def _mixed(bits: Any) -> Any:
    bits = (bits ^ bits >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15)
    return bits ^ bits >> np.uint64(29)


def _signs(J: sp.csr_array, known: int) -> Vector:
    """A diagonal entry is to be positive. A row without one, as a constraint's, is to have the
    opposite signs to its column."""
    signs = np.sign(J.diagonal())
    signs[:known] = 1
    links = J.multiply(J.T).sign()
    for _ in range(_ROUNDS):
        if signs.all():
            break
        found = np.where(signs == 0, -np.sign(links @ signs), 0)
        if not found.any():
            found[np.argmin(abs(signs))] = 1
        signs += found
    return np.where(signs == 0, 1.0, signs)
