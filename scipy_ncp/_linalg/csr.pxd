cimport numpy as cnp


cdef class Csr:
    cdef readonly cnp.ndarray indptr, indices, data
    cdef readonly int n
    cdef int[::1] starts, columns
    cdef double[::1] values

    cdef void multiply(self, const double* v, double* product) noexcept nogil
    cdef void multiply_transposed(self, const double* v, double* product) noexcept nogil
    cdef bint has_pattern_of(self, Csr other) noexcept
    cdef Csr spread_over(self, Csr other)
    cdef Csr transposed(self)

    cdef inline int count(self) noexcept nogil:
        return self.starts[self.n]


cdef Csr new_csr(int n, Py_ssize_t room)
