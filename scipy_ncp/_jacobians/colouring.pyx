"""Groups of columns that share no row, which one evaluation of f can difference together."""

import numpy as np

from .._core.meter cimport Meter


def colour_columns(pattern, Py_ssize_t limit, Meter meter):
    """Colours 0, 1, ... such that no row has two columns of one colour; None if over `limit`.

    Greedy, in the order of the columns, which is optimal for a band.
    """
    cdef const int[::1] starts = pattern.indptr, columns = pattern.indices
    cdef Py_ssize_t j, k, m, n = pattern.shape[1], longest = np.diff(starts).max(initial=0)
    if longest > limit:
        return None
    if longest == n:
        return np.arange(n, dtype=np.int32)
    by_column = pattern.tocsc()
    cdef const int[::1] column_starts = by_column.indptr, rows = by_column.indices
    cdef int[::1] colours = np.zeros(n, dtype=np.int32)
    cdef Py_ssize_t[::1] taken_for = np.full(n + 1, -1, dtype=np.intp)
    cdef int colour
    for j in range(n):
        for k in range(column_starts[j], column_starts[j + 1]):
            for m in range(starts[rows[k]], starts[rows[k] + 1]):
                if columns[m] >= j:
                    break
                taken_for[colours[columns[m]]] = j
            meter.spend(starts[rows[k] + 1] - starts[rows[k]])
        colour = 0
        while taken_for[colour] == j:
            colour += 1
        if colour >= limit:
            return None
        colours[j] = colour
    return colours.base
