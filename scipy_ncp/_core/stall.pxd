cimport cython

from .meter cimport Meter

cdef struct Progress:
    double mark  # the error at its last fall
    double idle  # the steps since then


cdef inline bint count_step(Progress* progress, double error, double factor) noexcept nogil:
    # Returns whether the error has fallen by the factor.
    if error < factor * progress.mark:
        progress[0] = Progress(error, 0)
        return True
    progress.idle += 1
    return False


@cython.final
cdef class StallTest:
    cdef Meter meter
    cdef double window, factor, allowance, marked_at
    cdef Progress progress

    cdef bint stalls(self, double error) noexcept nogil
