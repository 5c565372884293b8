from ..._core.box cimport Passes, Span
from ..._core.meter cimport Meter

cdef enum:
    CYCLE = 30  # directions that the method for general matrices keeps


cdef class System:
    cdef Span span
    cdef const Passes* passes
    cdef Meter meter

    cdef int apply(self, const double* r, double* z, double* image) except -1 nogil


cdef class Krylov:
    cdef list memory
    cdef Span span
    cdef const Passes* passes
    cdef Meter meter
    cdef double* vectors[2 * CYCLE]
    cdef double limit
    cdef int steps
    cdef bint indefinite

    cdef double* vector(self, int k) except NULL nogil
    cdef double conjugate_gradients(self, System system, double* r, double* x,
                                    const double* weights, double goal) except -1 nogil
    cdef double least_residuals(self, System system, double* r, double* x,
                                double goal) except -1 nogil
    cdef void close_cycle(self, int count, const double* shares, double* lengths, double* x,
                          bint keep) noexcept nogil
