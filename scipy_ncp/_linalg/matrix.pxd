cimport numpy as cnp


cdef class Matrix:
    cdef public bint finite

    cpdef row_sizes(self, cnp.ndarray scales)
    cpdef multiply(self, cnp.ndarray v)
    cpdef multiply_transposed(self, cnp.ndarray v)
    cpdef bint factor(self, cnp.ndarray da, cnp.ndarray db) except -1
    cpdef solve(self, cnp.ndarray rhs, double accuracy)
    cpdef solve_damped(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray rhs,
                       cnp.ndarray scales, double damping)
