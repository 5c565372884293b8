cimport numpy as cnp


cdef class Matrix:
    cdef public cnp.ndarray row_sizes
    cdef public bint finite

    cpdef multiply(self, cnp.ndarray v)
    cpdef multiply_transposed(self, cnp.ndarray v)
    cpdef bint factor(self, cnp.ndarray da, cnp.ndarray db) except -1
    cpdef solve(self, cnp.ndarray rhs, double accuracy)
    cpdef solve_damped(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray rhs,
                       cnp.ndarray movable, double damping)
