"""The count of work, and the clock.

A unit of work is about one multiplication and addition in a sparse loop, or a nanosecond. Every
decision by cost goes by this count, so that the same call gives the same answer. The clock only
ends a solve: at `maxtime`, or on Ctrl-C. In a solve over ranks it only makes the wish to.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

from .communicator cimport OUT_OF_TIME

from .status import Status, Stop

cdef extern from "clock.h" nogil:
    double ncp_seconds()

cdef double SIGNAL_INTERVAL = 0.05  # seconds between looks for Ctrl-C, which need the GIL


cdef class Meter:
    """`budget` is the count of work at which the stage at hand is to give way. At the `most`, it is
    stopped as if it were out of time."""

    def __init__(self, maxtime=None):
        self.reset(maxtime)

    cdef int reset(self, maxtime) except -1:
        cdef double now = ncp_seconds()
        self.deadline = INFINITY if maxtime is None else now + maxtime
        self.next_signal_check, self.budget = now + SIGNAL_INTERVAL, INFINITY
        self.work, self.next_look, self.most = 0, 0, INFINITY
        return 0

    cdef int check_clock(self) except -1 nogil:
        cdef double now = ncp_seconds()
        if now >= self.next_signal_check:
            self.next_signal_check = now + SIGNAL_INTERVAL
            self.look_for_signals()
        if now >= self.deadline or self.work > self.most:
            if self.comm is None:
                raise Stop(Status.MAXTIME)
            self.comm.wish = max(self.comm.wish, OUT_OF_TIME)
        return 0

    cdef int look_for_signals(self) except -1 with gil:
        try:
            return PyErr_CheckSignals()
        except BaseException as error:
            if self.comm is None:
                raise
            self.comm.fail(error)
            return 0

    def charge(self, double work):
        """Count work that was done elsewhere, and honour `maxtime` and Ctrl-C."""
        self.work += work
        self.check_clock()

    @property
    def time_left(self):
        return self.deadline - ncp_seconds()
