cimport cython
cimport numpy as cnp

from .._core.box cimport Box
from .._core.run cimport Run
from .._linalg.equilibration cimport Scales
from .._linalg.matrix cimport Matrix


@cython.final
cdef class ActiveSet:
    cdef Box box
    cdef Matrix matrix
    cdef Scales scales
    cdef cnp.ndarray active_at
    cdef double shift
    cdef double solve_work  # of the last target, without its factorisation
    cdef bint factored

    cdef void hold(self, Py_ssize_t i, double bound) noexcept
    cpdef revise(self, cnp.ndarray x, cnp.ndarray f, double tol)
    cdef void guess(self, cnp.ndarray x, double tol) noexcept
    cdef void move_to(self, Box box) noexcept
    cdef Py_ssize_t exchange(self, cnp.ndarray x, cnp.ndarray f, double tol) noexcept
    cpdef release_ahead(self, cnp.ndarray x, cnp.ndarray f, double share)
    cpdef target(self, cnp.ndarray x, cnp.ndarray f, double accuracy)
    cdef bint factor(self) except -1
    cpdef settle(self, Run run)


cpdef crossover(Run run, Matrix matrix, Scales scales, int late, const int[::1] index,
                const double[::1] bounds, const double[::1] slack, const double[::1] multiplier,
                const double[::1] slack_step, const double[::1] multiplier_step)
