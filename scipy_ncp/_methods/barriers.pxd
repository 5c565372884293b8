cimport numpy as cnp

from .._core.box cimport Box, Span
from .._linalg.equilibration cimport Scales
from .._linalg.matrix cimport Matrix


cdef class Barriers:
    cdef list memory
    cdef Box box
    cdef Py_ssize_t count
    cdef cnp.ndarray scales, weights
    cdef int* index
    cdef double* sign
    cdef double* gap
    cdef double* force

    cdef void add(self, Py_ssize_t i, double sign, double distance) noexcept
    cdef bint factor(self, Matrix matrix, const double* stiffness, double shift,
                     curvature=*) except -1
    cdef cnp.ndarray negated(self, const double* f)
    cdef cnp.ndarray start_near(self, cnp.ndarray x, cnp.ndarray f, double error)
    cdef cnp.ndarray start_afresh(self, cnp.ndarray x, cnp.ndarray f, Matrix matrix, double depth,
                                  bint keep)
    cdef void fit_between(self, Py_ssize_t k, double* gap) noexcept
    cdef cnp.ndarray centre(self, cnp.ndarray x, double* gap, double mu)

    cdef inline double bound(self, Py_ssize_t k) noexcept:
        return self.box.low(self.index[k]) if self.sign[k] > 0 else self.box.high(self.index[k])

    cdef inline double dot(self, const double* u, const double* v) noexcept:
        return self.box.passes.dot(Span(self.count, NULL), u, v)

    cdef inline double fastest_fall(self, const double* change, const double* value) noexcept:
        # max(0, (-change / value).max())
        return self.box.passes.steepest(Span(self.count, NULL), -1, change, value)
