from .graph cimport Ints


cdef class Routes:
    cdef int leaves, first_row  # slots
    cdef const int[::1] starts, sources, heads  # of each slot's edges; the two ends of each edge
    cdef const int[::1] rank, players  # of each leaf's owner; the player of each rank
    cdef const int[::1] roots, order, firsts  # the slots, and their places, in the order of ranks
    cdef int[::1] above, under  # the stamp of the last group with a variable below, or a root above
    cdef int stamp
    cdef Ints edges  # a stack of lists, each in rising order

    cdef int run(self) except -1
    cdef int split(self, int begin, int end, int low, int high) except -1
    cdef int visit(self, int rank, int begin, int end) except -1
