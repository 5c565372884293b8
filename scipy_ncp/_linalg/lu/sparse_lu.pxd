cimport numpy as cnp

from ..csr cimport Csr
from .analysis cimport Analysis
from .factors cimport Factors, Pivots


cdef class SparseLU:
    cdef list memory
    cdef Csr matrix
    cdef Analysis analysis
    cdef Factors static, pivoted
    cdef readonly double cost
    cdef readonly bint pivoting
    cdef bint tried, signs
    cdef int wait, patience
    cdef double* sizes
    cdef double* work
    cdef double* left
    cdef double* spare
    cdef double* basis

    cpdef int factor(self, cnp.ndarray sizes, bint signs=*) except -1
    cpdef negative_pivots(self)
    cdef int compute(self, Pivots pivots) except -1
    cdef double solve_into(self, const double* b, double* x, double accuracy,
                           bint transposed) except -1
    cdef double refine(self, Factors factors, const double* b, double* x, double goal,
                       bint transposed) except -1 nogil
    cdef int apply(self, Factors factors, const double* b, double* x, double* product,
                   bint transposed) except -1 nogil
