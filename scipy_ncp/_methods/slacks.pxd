cimport numpy as cnp

from .._core.box cimport Box, Span, at
from .._linalg.equilibration cimport Scales
from .._linalg.matrix cimport Matrix


cdef class Slacks:
    cdef list memory
    cdef Box box
    cdef Py_ssize_t count
    cdef cnp.ndarray scales, weights
    cdef int[::1] index
    cdef double[::1] sign, bounds, slack, multiplier

    cdef void add(self, Py_ssize_t i, double sign, double bound, double x) noexcept
    cdef bint factor(self, Matrix matrix, const double[::1] diagonal, double regularisation,
                     curvature=*) except -1
    cdef cnp.ndarray negated(self, const double[::1] f)
    cdef cnp.ndarray start_near(self, cnp.ndarray x, cnp.ndarray f, double error)
    cdef cnp.ndarray start_afresh(self, cnp.ndarray x, cnp.ndarray f, Matrix matrix, double depth,
                                  bint keep)
    cdef void fit_between(self, Py_ssize_t k, double[::1] slack) noexcept
    cdef cnp.ndarray centre(self, cnp.ndarray x, double[::1] slack, double mu)

    cdef inline double dot(self, const double[::1] u, const double[::1] v) noexcept:
        return self.box.passes.dot(Span(self.count, NULL), at(u), at(v))

    cdef inline double fastest_fall(self, const double[::1] change,
                                    const double[::1] value) noexcept:
        # max(0, (-change / value).max())
        return self.box.passes.steepest(Span(self.count, NULL), -1, at(change), at(value))
