from libc.stdint cimport uint32_t, uint64_t

# NumPy's bitgen_t, which is a stable interface. A cimport of numpy.random would also bind the
# module to classes that some releases of NumPy lack.
cdef struct BitGenerator:
    void* state
    uint64_t (*next_uint64)(void* state) noexcept nogil
    uint32_t (*next_uint32)(void* state) noexcept nogil
    double (*next_double)(void* state) noexcept nogil
    uint64_t (*next_raw)(void* state) noexcept nogil


cdef class Draws:
    cdef object seed, made, source
    cdef BitGenerator* generator
    cdef int ready, taken  # of those that were made in advance
    cdef bint shared

    cdef int connect(self) except -1 with gil
    cdef double locked(self) except -1 with gil
    cdef double uniform(self) except -1 nogil
