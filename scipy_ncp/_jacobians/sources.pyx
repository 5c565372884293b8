"""The ways to come by a Jacobian, one class each."""

from functools import partial

cimport numpy as cnp

from .._core.arrays cimport copy_of
from .._core.box cimport at

from .._linalg.products import Products
from .differences import Differences, directional
from .pattern import find_pattern

cnp.import_array()

cdef enum:
    SEARCH_ABOVE = 200  # with f alone, a sparsity pattern is looked for above this n
    DENSE_LIMIT = 2000  # if there is none, differences are matrix-free above this n


cdef class Source:
    """`argument` names what the user gave for it, if anything. A `constant` one is read once, and
    a `sampled` one comes from calls of f."""

    cpdef at_current(self, Run run):
        """The Jacobian at the run's current point, in any form that users may give."""
        raise NotImplementedError

    cpdef near(self, Run run, x):
        """The Jacobian at x, for when it is not finite at the current point; or None."""
        return None


cdef class Given(Source):
    """A function of x, which may spoil its argument."""

    cdef object jac

    def __init__(self, jac):
        self.jac, self.argument = jac, "jac"

    cpdef at_current(self, Run run):
        return self.jac(copy_of(at(run.current.x), run.box.n))

    cpdef near(self, Run run, x):
        return self.jac(x)


cdef class Paired(Source):
    """What the last call of f returned beside its value, which `latest()` gives."""

    cdef object latest

    def __init__(self, latest):
        self.latest, self.argument = latest, "jac"

    cpdef at_current(self, Run run):
        if run.current.stamp != run.nfev:
            run.probe(run.current.x)
        return self.latest()

    cpdef near(self, Run run, x):
        return None if run.probe(x) is None else self.latest()


cdef class Constant(Source):
    cdef object matrix

    def __init__(self, matrix):
        self.matrix, self.constant = matrix, True

    cpdef at_current(self, Run run):
        return self.matrix


cdef class Sampled(Source):
    """Differences by a scheme, over a pattern that is given, found, or full; or by products."""

    cdef str scheme
    cdef object pattern, differences

    def __init__(self, str scheme="2-point", pattern=None):
        self.scheme, self.pattern, self.sampled = scheme, pattern, True
        if scheme == "cs" or pattern is not None:
            self.argument = "jac" if scheme == "cs" else "jac_sparsity"

    def prepare(self, Run run):
        """Look for a pattern if need be. Returns whether the differences will give entries."""
        if self.differences is None:
            self.constant = run.function.linear
            if self.pattern is None and run.box.n > SEARCH_ABOVE:
                self.pattern = find_pattern(run)
            if self.pattern is not None or run.box.n <= DENSE_LIMIT:
                self.differences = Differences(run, self.scheme, self.pattern)
            else:
                self.differences = partial(Products, partial(directional, run), None)
        return isinstance(self.differences, Differences)

    cpdef at_current(self, Run run):
        self.prepare(run)
        return self.differences()
