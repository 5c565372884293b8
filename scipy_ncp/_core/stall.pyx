"""The test for a stall, which all methods share."""

cimport cython
from libc.math cimport INFINITY

# A guard: an x that has grown by this factor has diverged. Stopping there spares f from overflow.
DIVERGENCE = 1e10


@cython.final
cdef class StallTest:
    """A measure of the error must fall by `factor` within every `window` steps.

    Cheap steps get more time: there is no stall before `allowance` work has gone by in vain too.
    A method adds to the idle steps of its `progress` for a costly step.
    A stage that has spent its budget has stalled too.
    """

    def __init__(self, Meter meter, double window, double factor, double allowance=0):
        self.meter, self.window, self.factor, self.allowance = meter, window, factor, allowance
        self.progress, self.marked_at = Progress(INFINITY, 0), meter.work

    cdef bint stalls(self, double error) noexcept nogil:
        """Count one step that ended with this error."""
        if count_step(&self.progress, error, self.factor):
            self.marked_at = self.meter.work
        if self.meter.work >= self.meter.budget:
            return True
        return (self.progress.idle >= self.window
                and self.meter.work - self.marked_at >= self.allowance)

    def has_stalled(self, double error):
        return self.stalls(error)
