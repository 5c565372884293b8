from .communicator cimport Communicator


cdef class Meter:
    cdef Communicator comm
    cdef readonly double work
    cdef public double budget, most
    cdef double next_look, deadline, next_signal_check

    cdef int reset(self, maxtime) except -1
    cdef int look_for_signals(self) except -1 with gil
    cdef int check_clock(self) except -1 nogil

    cdef inline int spend(self, double work) except -1 nogil:
        # Count work that is done, and look at the clock after each million units.
        self.work += work
        if self.work < self.next_look:
            return 0
        self.next_look = self.work + 1e6
        return self.check_clock()
