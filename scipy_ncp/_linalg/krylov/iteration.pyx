"""Newton systems by a Krylov method, whatever the matrix and the preconditioner.

Divided by db, the system diag(da) + diag(db) J has the matrix J + diag(shifts), which is symmetric
if J is. A row with next to no db gives its variable outright, and has the shift inf.
"""

import numpy as np

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from ..._core.arrays cimport copy_of, data, empty, view, zeros
from ..._core.box cimport Box, at
from ..matrix cimport Matrix
from .solvers cimport Krylov, System

cnp.import_array()

# All are guards.
cdef double NEGLIGIBLE = 1e-12  # a row beside its da
cdef double ROUNDING = 1e-13  # the least relative residual that is asked for
cdef double MIRRORED = 1e-10  # the most that two products differ by if J is symmetric


cdef class ByProducts(System):
    """With products from a `Matrix`, and `inverse(r)` as the preconditioner."""

    cdef Matrix matrix
    cdef object inverse, free, shifts

    def __init__(self, Matrix matrix, Box box, cnp.ndarray shifts, inverse):
        self.span, self.passes, self.meter = box.span, box.passes, matrix.meter
        self.matrix, self.inverse, self.free = matrix, inverse, shifts < INFINITY
        self.shifts = np.where(self.free, shifts, 0)

    cdef int apply(self, const double* r, double* z, double* image) except -1 nogil:
        with gil:
            found = self.free * self.inverse(copy_of(r, self.span.n))
            product = self.free * self.matrix.multiply(found) + self.shifts * found
            memcpy(z, data(found), self.span.n * sizeof(double))
            memcpy(image, data(product), self.span.n * sizeof(double))
        return 0


cdef class Weighted(System):
    """Another system with its rows weighted, for a method that minimises their norm."""

    cdef System inner
    cdef cnp.ndarray weights, plain

    def __init__(self, System inner, cnp.ndarray weights):
        self.span, self.passes, self.meter = inner.span, inner.passes, inner.meter
        self.inner, self.weights, self.plain = inner, weights, empty(inner.span.n)

    cdef int apply(self, const double* r, double* z, double* image) except -1 nogil:
        cdef const double[::1] weights = view(self.weights)
        cdef double[::1] plain = view(self.plain)
        cdef Py_ssize_t i
        for i in range(self.span.n):
            plain[i] = r[i] / weights[i] if weights[i] else 0
        self.inner.apply(at(plain), z, image)
        for i in range(self.span.n):
            image[i] *= weights[i]
        return 0


cdef class Iteration:
    """`converged` says whether the last solve reached its accuracy."""

    cdef Box box
    cdef Krylov krylov
    cdef object built
    cdef cnp.ndarray da, db, shifts, sizes
    cdef bint symmetric
    cdef readonly bint converged

    def __init__(self, Box box):
        self.box = box

    def prepare(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray sizes, bint symmetric, build):
        """`sizes` are about those of J's diagonal, and positive. `build(shifts, sizes, symmetric)`
        makes the `System`, or a function that solves roughly. Returns False if H is of no use."""
        cdef Py_ssize_t i
        cdef double a, b
        cdef bint useless = False
        self.da, self.db, self.sizes, self.shifts = da, db, sizes, empty(self.box.n)
        for i in range(self.box.n):
            a, b = view(da)[i], view(db)[i]
            view(self.shifts)[i] = a / b if fabs(b) * view(sizes)[i] > NEGLIGIBLE * a else INFINITY
            useless |= not 0 < fabs(a) + fabs(b) < INFINITY
        if self.box.anywhere(useless):
            return False
        self.symmetric = symmetric and not (self.krylov is not None and self.krylov.indefinite)
        self.built = None  # so that its memory can serve again
        self.built = build(self.shifts, sizes, self.symmetric)
        return True

    def solve(self, Matrix matrix, cnp.ndarray rhs, double accuracy, double work=INFINITY):
        """As `Matrix.solve`, for at most about this much work."""
        cdef Py_ssize_t i, n = self.box.n
        cdef cnp.ndarray step = zeros(n), left = empty(n), known = None
        cdef const double[::1] shifts = view(self.shifts)
        cdef const double[::1] db = view(self.db)
        cdef double[::1] r = view(left)
        cdef double size = self.box.largest(rhs), goal
        cdef bint moves = False
        self.converged = size == 0
        if not 0 < size < INFINITY:
            return step
        for i in range(n):  # in units of `size`, so that no square overflows
            r[i] = view(rhs)[i] / size
            if r[i] and shifts[i] > view(self.sizes)[i]:
                view(step)[i], moves = r[i] / view(self.da)[i], True
        goal = max(accuracy, ROUNDING) * self.box.norm(left)
        if self.box.anywhere(moves):
            known = matrix.multiply(step)
        for i in range(n):
            if shifts[i] == INFINITY:
                r[i] = 0
            elif known is not None:
                r[i] -= view(self.da)[i] * view(step)[i] + db[i] * view(known)[i]
        cdef System system = self.built if isinstance(self.built, System) else ByProducts(
            matrix, self.box, self.shifts, self.built)
        self.krylov = self.krylov or Krylov(system, INT_MAX)
        self.krylov.limit = matrix.meter.work + work
        self.converged = (self.box.norm(left) <= goal
                          or self.iterate(system, left, data(step), goal) <= goal)
        for i in range(n):
            r[i] = view(step)[i] * view(self.sizes)[i] * db[i]
            view(step)[i] *= size
        # After a step of this length, what the method takes for its residual is fiction.
        self.converged &= self.box.largest(left) < 1 / ROUNDING
        return step

    cdef double iterate(self, System system, cnp.ndarray left, double* x, double goal) except -1:
        cdef double* start = data(left)  # never NULL, which a pass would take for no vector
        cdef double[::1] r = view(left)
        cdef const double[::1] db = view(self.db)
        cdef Py_ssize_t i, n = self.box.n
        cdef double size = INFINITY
        cdef System weighted
        if self.symmetric and not self.krylov.indefinite:
            for i in range(n):
                r[i] = r[i] / db[i] if r[i] else 0
            with nogil:
                size = self.krylov.conjugate_gradients(system, start, x, at(db), goal)
            if not self.krylov.indefinite:
                return size
            for i in range(n):
                r[i] *= db[i]
        weighted = Weighted(system, self.db)
        with nogil:
            size = self.krylov.least_residuals(weighted, start, x, goal)
        return size


def is_symmetric(Matrix matrix, Box box):
    """Whether J is, among the variables that are not fixed, by two products."""
    movable = box.lower != box.upper
    u = box.wave() * movable
    v = (u * u - 0.5) * movable
    image, other = matrix.multiply(u), matrix.multiply(v)
    gap = fabs(box.dot(v, image) - box.dot(u, other))
    return gap <= MIRRORED * box.dot(abs(v), abs(image))
