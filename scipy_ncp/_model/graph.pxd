cimport cython


@cython.final
cdef class Ints:
    cdef int[::1] items
    cdef int count

    cdef int grow(self) except -1
    cdef object array(self)

    cdef inline int append(self, int item) except -1:
        if self.count == self.items.shape[0]:
            self.grow()
        self.items[self.count] = item
        self.count += 1
        return 0

    cdef inline int pop(self) noexcept:
        self.count -= 1
        return self.items[self.count]


@cython.final
cdef class Terms:
    cdef int[::1] sources
    cdef double[::1] weights
    cdef int count

    cdef int grow(self) except -1

    cdef inline int append(self, int source, double weight) except -1:
        if self.count == self.sources.shape[0]:
            self.grow()
        self.sources[self.count], self.weights[self.count] = source, weight
        self.count += 1
        return 0


@cython.final
cdef class Graph:
    cdef Terms stack, edges, kept, entries
    cdef Ints ops, starts, rows
    cdef readonly int faults

    cpdef int constant(self, double value) except -1
    cpdef int variable(self, int index, double weight=*) except -1
    cpdef int recall(self, int handle, double weight=*) except -1
    cpdef int apply(self, int op, int count) except -1
    cpdef int keep(self) except -1
    cpdef int add_to_row(self, int row) except -1
    cdef int replace(self, int count, int source, double weight) except -1
    cpdef int node(self, int op, int count) except -1
    cdef int total(self, int count) except -1
    cdef int fold(self, int count, double value) except -1
    cdef int one(self, int op) except -1
    cdef int two(self, int op) except -1
