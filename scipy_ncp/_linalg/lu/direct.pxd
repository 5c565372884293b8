cimport numpy as cnp

from ..._core.meter cimport Meter
from ..csr cimport Csr
from .sparse_lu cimport SparseLU


cdef class Layout:
    cdef list memory
    cdef Csr matrix
    cdef SparseLU lu
    cdef cnp.ndarray rows, columns, sizes
    cdef int[::1] place  # of each variable among the columns, or -1
    cdef double[::1] scales, given, found

    cdef bint factor(self, Csr J, const double[::1] da, const double[::1] db,
                     const double[::1] scales, const double[::1] sizes, bint signs) except -1
    cdef int solve(self, const double[::1] rhs, double[::1] step, double accuracy) except -1


cdef class Direct:
    cdef Csr J
    cdef Meter meter
    cdef Layout whole, matched, part, layout
    cdef cnp.ndarray kept, da, db
    cdef const cnp.npy_bool[::1] is_free
    cdef cnp.npy_bool[::1] keep  # a view of `kept`, the rows that db leaves
    cdef readonly double cost
    cdef readonly bint fits

    cdef Layout analysed(self, bint may_match)
    cdef void forget_pivoting(self) noexcept
