"""The ways to come by a Jacobian, one class each."""

from enum import Enum
from functools import partial

import numpy as np

cimport numpy as cnp

from .._core.arrays cimport copy_of
from .._core.box cimport at

from .._linalg.bordered import Bordered
from .._linalg.products import Products
from .differences import Differences, directional
from .pattern import dense_rows, doubtful_rows, find_pattern

cnp.import_array()

# Where a search starts to pay, and a guard for the memory.
SEARCH_ABOVE = 200  # with f alone, a sparsity pattern is looked for above this n
DENSE_LIMIT = 2000  # if there is none, differences are matrix-free above this n


class Origin(Enum):
    """What a Jacobian rests on: an argument of the user's, or the package's own work."""

    JAC = "jac"
    SPARSITY = "jac_sparsity"
    OWN = None


cdef class Source:
    """It has an `origin`. A `constant` one is read once, and one `by_differences` comes from calls
    of f."""

    cpdef at_current(self, Run run):
        """The Jacobian at the run's current point, in any form that users may give."""
        raise NotImplementedError

    cpdef near(self, Run run, x):
        """The Jacobian at x, for when it is not finite at the current point; or None."""
        return None


cdef class Given(Source):
    """A function of x, which may spoil its argument."""

    cdef object jac

    def __init__(self, jac, origin=Origin.JAC):
        self.jac, self.origin = jac, origin

    cpdef at_current(self, Run run):
        return self.jac(copy_of(at(run.current.x), run.box.n))

    cpdef near(self, Run run, x):
        return self.jac(x)


cdef class Paired(Source):
    """What the last call of f returned beside its value, which `latest()` gives."""

    cdef object latest

    def __init__(self, latest):
        self.latest, self.origin = latest, Origin.JAC

    cpdef at_current(self, Run run):
        if run.current.stamp != run.nfev:
            run.probe(run.x)
        return self.latest()

    cpdef near(self, Run run, x):
        return None if run.probe(x) is None else self.latest()


cdef class Constant(Source):
    cdef object matrix

    def __init__(self, matrix):
        self.matrix, self.constant, self.origin = matrix, True, Origin.OWN

    cpdef at_current(self, Run run):
        return self.matrix


cdef class FiniteDifferences(Source):
    """Differences by a scheme, over a pattern that is given, found, or full; or by products.

    Dense rows are left to products, unless `every_entry` is needed. A pattern that was `found`
    is checked at each Jacobian, and ever less often after false alarms, as at a kink.
    """

    cdef readonly str scheme
    cdef readonly object pattern
    cdef readonly bint found
    cdef object differences
    cdef bint every_entry
    cdef int wait, patience

    def __init__(self, str scheme=None, pattern=None, bint every_entry=False):
        self.scheme, self.pattern, self.every_entry = scheme or "2-point", pattern, every_entry
        self.by_differences = True
        self.origin = (Origin.JAC if scheme == "cs" else
                       Origin.OWN if pattern is None else Origin.SPARSITY)

    def prepare(self, Run run):
        """Look for a pattern if need be. Returns whether the differences will give entries."""
        if self.differences is None:
            self.constant = run.function.linear
            alone = run.box.comm is None
            if alone and self.pattern is None and run.box.n > SEARCH_ABOVE:
                self.pattern = find_pattern(run)
                self.found = self.pattern is not None
            if self.pattern is not None:
                exact = self.constant or self.every_entry
                apart = None if exact else dense_rows(np.diff(self.pattern.indptr), run)
                self.differences = Differences(run, self.scheme, self.pattern, apart)
            elif alone and run.box.n <= DENSE_LIMIT:
                self.differences = Differences(run, self.scheme)
            else:
                self.differences = partial(Products, partial(directional, run), None)
        return isinstance(self.differences, Differences)

    cpdef at_current(self, Run run):
        self.prepare(run)
        value = self.differences()
        self.wait -= 1
        if self.found and self.wait < 0 and self.mend(run, value):
            return self.at_current(run)
        return value

    cdef bint mend(self, Run run, value) except -1:
        """Search again in the rows that are in doubt. Returns whether the pattern has grown."""
        doubtful = doubtful_rows(run, value.rough if isinstance(value, Bordered) else value)
        if isinstance(value, Bordered):
            doubtful[value.rows] = False
        self.wait = 0
        if not doubtful.any():
            return False
        if self.grow(find_pattern(run, np.flatnonzero(doubtful))):
            return True
        self.wait = self.patience = min(2 * self.patience + 2, 100)
        return False

    def grow(self, more):
        """Add these entries to the pattern, and say whether any was new."""
        if more is None or (self.pattern + more).nnz == self.pattern.nnz:
            return False
        self.pattern, self.differences, self.wait = self.pattern + more, None, 1
        return True
