from .._core.run cimport Run
from .._linalg.equilibration cimport Scales
from .._linalg.matrix cimport Matrix
from .sources cimport Source


cdef class Jacobian:
    cdef readonly Run run
    cdef readonly Source source, given
    cdef readonly Matrix matrix
    cdef Scales known_scales
    cdef readonly object preconditioner
    cdef object primal  # a mask, if that is declared
    cdef bint at_zero  # whether the scales are to be found there
    cdef object read, monotone
    cdef long long stamp
    cdef double work

    cpdef Matrix current(self)
    cpdef bint may_be_monotone(self) except -1
    cpdef Scales scales(self)
    cpdef Scales local_scales(self)
    cdef int adopt(self, value) except -1
