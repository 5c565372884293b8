cdef class Point:
    cdef double[::1] x, f
    cdef double residual
    cdef long long stamp

    cdef void swap(self, Point other) noexcept nogil


cdef class Function:
    cdef Py_ssize_t n
    cdef double* mirror
    cdef public double epsilon
    cdef readonly double work
    cdef readonly object jacobian

    cdef Point new_point(self)
    cdef int evaluate(self, Point point) except -1 nogil
