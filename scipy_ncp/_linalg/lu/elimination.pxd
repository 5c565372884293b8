from ..._core.meter cimport Meter
from .factors cimport Pivots

# A dense square matrix by columns, with the labels of its rows and columns. Only the first
# `ready` rows and columns may give pivots.
cdef struct Front:
    double* values
    int* rows
    int* columns
    int size, ready


cdef int eliminate(Front front, Pivots pivots, const double* floors, double* column,
                   Meter meter) except -1 nogil
