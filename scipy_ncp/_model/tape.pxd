cimport cython

from .graph cimport Ints, Terms


@cython.final
cdef class Tape:
    cdef readonly object indptr, indices, is_linear, enters_linearly
    cdef int leaves, first_row  # slots
    cdef const int[::1] ops, starts, sources, columns
    cdef const double[::1] weights
    cdef double[::1] value, adjoint
    cdef Ints live, bends  # the nodes that the rows need, and those among them that are no sums
    cdef Terms links  # the slopes along the edges, and then the gradients
    cdef int[::1] first, last  # of the links that a sweep takes from a node
    cdef Ints roots, ends, steps  # of the sweeps whose outcome is not constant

    cdef int[::1] count_uses(self)
    cdef int plan(self, const int[::1] uses, const int[::1] column_of, double room) except -1
    cdef int find_sweep(self, int root, int[::1] seen_by, const int[::1] column_of,
                        Ints path) except -1
    cdef void sweep(self, int root, int begin, int end) noexcept nogil
    cdef int forward(self, const double[::1] x) except -1 nogil
    cdef void find_slopes(self) noexcept nogil

    cdef inline double operand(self, int k) noexcept nogil:
        return self.weights[k] * self.value[self.sources[k]]
