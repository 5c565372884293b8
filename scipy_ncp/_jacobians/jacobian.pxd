from .._core.run cimport Run
from .._linalg.matrix cimport Matrix


cdef class Jacobian:
    cdef Run run
    cdef readonly object given
    cdef object pattern, differences, context
    cdef str scheme
    cdef readonly Matrix matrix
    cdef long long stamp
    cdef readonly bint constant
    cdef bint guessed

    cpdef Matrix current(self)
    cdef int refresh(self) except -1
    cdef int adopt(self, value) except -1
