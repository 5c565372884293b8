from .._core.run cimport Run


cdef class Source:
    cdef readonly object origin
    cdef public bint constant, by_differences

    cpdef at_current(self, Run run)
    cpdef near(self, Run run, x)
