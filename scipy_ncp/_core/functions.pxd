cimport numpy as cnp
from cpython.object cimport PyObject


cdef class Point:
    cdef double[::1] x, f  # borrowed from the arrays that it owns
    cdef PyObject* x_owner
    cdef PyObject* f_owner
    cdef double residual
    cdef long long stamp

    cdef int set_f(self, cnp.ndarray f) except -1
    cdef void swap(self, Point other) noexcept nogil

    cdef inline object x_array(self):
        return <object>self.x_owner

    cdef inline object f_array(self):
        return <object>self.f_owner


cdef class Function:
    cdef Py_ssize_t n
    cdef double* mirror
    cdef public double epsilon
    cdef readonly double work
    cdef readonly bint linear

    cdef Point new_point(self)
    cdef int evaluate(self, Point point) except -1 nogil
    cdef void note_precision(self, const double* f) noexcept nogil
