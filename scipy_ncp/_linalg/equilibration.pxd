cimport numpy as cnp
from libc.math cimport fabs

from .._core.box cimport Box
from .matrix cimport Matrix


cdef inline double row_size(double largest_term, double value) noexcept nogil:
    # Without a floor, a row with next to no slope would swamp the others.
    return max(largest_term, 0.01 * fabs(value))


cdef class Scales:
    cdef readonly cnp.ndarray columns, rows
    cdef readonly bint symmetric

    cpdef Scales adapted(self, Matrix matrix, cnp.ndarray sizes, cnp.ndarray values)
    cpdef errors(self, Box box, cnp.ndarray x, cnp.ndarray values)


cpdef Scales equilibrate(Matrix matrix, cnp.ndarray values, cnp.ndarray sizes, bint rough=*,
                         primal=*)
