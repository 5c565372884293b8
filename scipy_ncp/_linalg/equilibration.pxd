cimport numpy as cnp

from .._core.box cimport Box
from .matrix cimport Matrix


cdef class Scales:
    cdef readonly cnp.ndarray columns, rows
    cdef readonly bint symmetric

    cpdef Scales adapted(self, Matrix matrix, cnp.ndarray sizes, cnp.ndarray values)
    cpdef errors(self, Box box, cnp.ndarray x, cnp.ndarray values)


cpdef Scales equilibrate(Matrix matrix, cnp.ndarray values, cnp.ndarray sizes, bint rough=*)
