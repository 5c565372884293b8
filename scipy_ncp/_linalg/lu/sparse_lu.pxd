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
    cdef readonly bint fits, pivoting
    cdef bint tried, signs, dear
    cdef int wait, patience
    cdef double[::1] sizes
    cdef double[::1] work
    cdef double[::1] left
    cdef double[::1] spare
    cdef double* basis

    cpdef int factor(self, cnp.ndarray sizes, bint signs=*) except -1
    cpdef negative_pivots(self)
    cdef bint compute(self, Pivots pivots) except -1
    cdef double solve_into(self, const double[::1] b, double[::1] x, double accuracy,
                           bint transposed) except -1
    cdef double refine(self, Factors factors, const double[::1] b, double[::1] x, double goal,
                       bint transposed) except -1 nogil
    cdef int apply(self, Factors factors, const double[::1] b, double[::1] x, double[::1] product,
                   bint transposed) except -1 nogil
