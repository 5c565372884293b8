"""The test for a stall, which all methods share."""

cimport cython
from libc.math cimport INFINITY


@cython.final
cdef class Watch:
    """A measure of the error must fall by `factor` within every `window` steps.

    Cheap steps get more time: there is no stall before `allowance` work has gone by in vain too.
    `idle` counts the steps since the last fall, and a method adds to it for a costly step.
    A stage that has spent its budget has stalled too.
    """

    def __init__(self, Meter meter, double window, double factor, double allowance=0):
        self.meter, self.window, self.factor, self.allowance = meter, window, factor, allowance
        self.mark, self.marked_at = INFINITY, meter.work

    cdef bint stalls(self, double error) noexcept nogil:
        """Count one step that ended with this error."""
        if error < self.factor * self.mark:
            self.mark, self.marked_at, self.idle = error, self.meter.work, 0
        else:
            self.idle += 1
        if self.meter.work >= self.meter.budget:
            return True
        return self.idle >= self.window and self.meter.work - self.marked_at >= self.allowance

    def has_stalled(self, double error):
        return self.stalls(error)
