"""The count of work, and the clock.

A unit of work is about one multiplication and addition in a sparse loop, or a nanosecond. Every
decision by cost goes by this count, so that the same call gives the same answer. The clock only
ends a solve: at `maxtime`, or on Ctrl-C.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

from .status import Status, Stop

cdef extern from "clock.h" nogil:
    double ncp_seconds()

cdef double SIGNAL_INTERVAL = 0.05  # seconds between looks for Ctrl-C, which need the GIL


cdef int check_signals() except -1 with gil:
    return PyErr_CheckSignals()


cdef class Meter:
    """`budget` is the count of work at which the stage at hand is to give way."""

    def __init__(self, maxtime=None):
        cdef double now = ncp_seconds()
        self.deadline = INFINITY if maxtime is None else now + maxtime
        self.next_signal_check, self.budget = now + SIGNAL_INTERVAL, INFINITY

    cdef int check_clock(self) except -1 nogil:
        cdef double now = ncp_seconds()
        if now >= self.next_signal_check:
            self.next_signal_check = now + SIGNAL_INTERVAL
            check_signals()
        if now >= self.deadline:
            raise Stop(Status.MAXTIME)
        return 0

    def charge(self, double work):
        """Count work that was done elsewhere, and honour `maxtime` and Ctrl-C."""
        self.work += work
        self.check_clock()

    @property
    def time_left(self):
        return self.deadline - ncp_seconds()
