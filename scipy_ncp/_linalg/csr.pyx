"""Loops over CSR matrices with sorted 32-bit indices, which NumPy cannot vectorise."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs


def row_sizes(matrix, const double[::1] scales):
    """abs(matrix * scales).max(axis=1)"""
    cdef const int[::1] starts = matrix.indptr, columns = matrix.indices
    cdef const double[::1] values = matrix.data
    cdef double[::1] sizes = np.zeros(matrix.shape[0])
    cdef Py_ssize_t i, k
    with nogil:
        for i in range(sizes.shape[0]):
            for k in range(starts[i], starts[i + 1]):
                sizes[i] = max(sizes[i], fabs(values[k]) * scales[columns[k]])
    return sizes.base


def bandwidths(matrix):
    """How far the entries reach below the diagonal, and above it."""
    cdef const int[::1] starts = matrix.indptr, columns = matrix.indices
    cdef Py_ssize_t i, below = 0, above = 0
    for i in range(starts.shape[0] - 1):
        if starts[i] < starts[i + 1]:
            below = max(below, i - columns[starts[i]])
            above = max(above, columns[starts[i + 1] - 1] - i)
    return below, above


def assemble(matrix, const double[::1] da, const double[::1] db, const int[::1] order):
    """(diag(da) + diag(db) @ matrix)[order][:, order] as CSR data, indices and indptr.

    Each row starts with its diagonal entry, stored even if it is zero.
    """
    cdef const int[::1] starts = matrix.indptr, columns = matrix.indices
    cdef const double[::1] values = matrix.data
    cdef Py_ssize_t i, k, row, size = order.shape[0], room = values.shape[0] + size
    cdef int[::1] place = np.full(da.shape[0], -1, dtype=np.int32)
    cdef int[::1] new_starts = np.zeros(size + 1, dtype=np.int32)
    cdef int[::1] new_columns = np.empty(room, dtype=np.int32)
    cdef double[::1] new_values = np.empty(room)
    cdef int count = 0
    with nogil:
        for i in range(size):
            place[order[i]] = <int>i
        for i in range(size):
            row = order[i]
            new_columns[count], new_values[count] = <int>i, da[row]
            count += 1
            for k in range(starts[row], starts[row + 1]):
                if columns[k] == row:
                    new_values[new_starts[i]] += db[row] * values[k]
                elif place[columns[k]] >= 0:
                    new_columns[count], new_values[count] = place[columns[k]], db[row] * values[k]
                    count += 1
            new_starts[i + 1] = count
    return new_values.base[:count], new_columns.base[:count], new_starts.base


def band_storage(const double[::1] values, const int[::1] columns, const int[::1] starts,
                 Py_ssize_t below, Py_ssize_t above):
    """The transpose of a CSR matrix with these bandwidths, laid out for LAPACK's dgbtrf."""
    cdef Py_ssize_t i, k, size = starts.shape[0] - 1
    cdef double[:, ::1] band = np.zeros((size, below + 2 * above + 1))
    with nogil:
        for i in range(size):
            for k in range(starts[i], starts[i + 1]):
                band[i, below + above + columns[k] - i] = values[k]
    return band.base.T


def colour_columns(pattern, Py_ssize_t limit):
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
        colour = 0
        while taken_for[colour] == j:
            colour += 1
        if colour >= limit:
            return None
        colours[j] = colour
        PyErr_CheckSignals()
    return colours.base
