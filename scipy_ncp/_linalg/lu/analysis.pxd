cimport numpy as cnp

from ..._core.meter cimport Meter
from ..csr cimport Csr

# An entry of the matrix, in the list of one of its two pivots.
cdef struct Entry:
    int source  # its place among the matrix's values
    int other  # twice the other pivot, plus 1 if the entry lies above the diagonal

cdef struct Lists:
    int* starts
    Entry* entries


cdef class Analysis:
    cdef list memory
    cdef Csr matrix
    cdef Meter meter
    cdef int n, fronts
    cdef readonly cnp.ndarray order
    cdef int[::1] place
    cdef int[::1] parent
    cdef int[::1] counts
    cdef int[::1] first
    cdef Lists late, early
    cdef readonly double fill, column_cost, front_cost

    cdef Lists list_entries(self, list owner, bint by_earlier) except *
    cdef int find_tree(self) except -1
    cdef int renumber(self) except -1
    cdef int count_columns(self) except -1
    cdef int group_fronts(self) except -1
    cdef double memory_needed(self) noexcept
