cimport numpy as cnp

from ..csr cimport Csr


cdef class Aggregates:
    cdef list memory
    cdef int* of
    cdef int* slots
    cdef Csr coarse
