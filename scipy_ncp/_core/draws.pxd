from numpy.random cimport bitgen_t


cdef class Draws:
    cdef object seed, made, source
    cdef bitgen_t* generator
    cdef bint shared

    cdef int connect(self) except -1 with gil
    cdef double locked(self) except -1 with gil
    cdef double uniform(self) except -1 nogil
