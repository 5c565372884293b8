cimport cython

cdef extern from "passes.h" nogil:
    ctypedef struct Ranks:
        void (*reduce)(void*, double*, int, int) noexcept nogil
        void* owner
        Py_ssize_t total

# Reasons to end a solve, of which the last prevails.
cdef enum Wish:
    NOTHING, OUT_OF_TIME, CALLED_BACK, FAILED


@cython.final
cdef class Communicator:
    cdef Ranks ranks
    cdef readonly int rank
    cdef readonly Py_ssize_t offset
    cdef Wish wish, agreed
    cdef double* epsilon  # the precision of f, which is the worst of any rank; `keep` owns it
    cdef bint present
    cdef object comm, message, record, operation, error, broken, keep

    cdef bint all_reduce(self, double* values, int sums, int maxima) except -1
    cdef int check(self) except -1 nogil
    cpdef fail(self, error)
