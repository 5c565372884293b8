cimport numpy as cnp

from .matrix cimport Matrix


cdef class DenseMatrix(Matrix):
    cdef readonly cnp.ndarray array
    cdef cnp.ndarray work, kept, pivots, da, db
    cdef int n, size

    cdef int load(self, cnp.ndarray values) except -1
    cdef cnp.ndarray product(self, char* transpose, cnp.ndarray v)
