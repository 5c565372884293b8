cimport numpy as cnp

from ..csr cimport Csr


cdef class Aggregates:
    cdef list memory
    cdef int[::1] of
    cdef int[::1] slots
    cdef Csr coarse
