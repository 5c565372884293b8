cimport numpy as cnp

from .._core.meter cimport Meter
from .csr cimport Csr

cpdef enum Kind:
    GENERAL, DOMINANT, M_LIKE


cdef class Matrix:
    cdef public bint finite, direct, exact
    cdef public Meter meter

    cpdef double cost(self) except -1
    cpdef int kind(self) except -1
    cpdef Csr entries(self)
    cpdef row_sizes(self, cnp.ndarray scales)
    cpdef multiply(self, cnp.ndarray v)
    cpdef multiply_transposed(self, cnp.ndarray v)
    cpdef bint factor(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales) except -1
    cpdef factor_with_signs(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales)
    cpdef forget_pivoting(self)
    cpdef solve(self, cnp.ndarray rhs, double accuracy)
    cpdef solve_damped(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray rhs,
                       cnp.ndarray scales, double damping)
