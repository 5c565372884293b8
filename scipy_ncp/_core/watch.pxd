cimport cython

from .meter cimport Meter


@cython.final
cdef class Watch:
    cdef Meter meter
    cdef double window, factor, allowance, mark, marked_at
    cdef public double idle

    cdef bint stalls(self, double error) noexcept nogil
