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
    cdef readonly bint linear

    cdef Point new_point(self)
    cdef int evaluate(self, Point point) except -1 nogil
    cdef void note_precision(self, const double* f) noexcept nogil
