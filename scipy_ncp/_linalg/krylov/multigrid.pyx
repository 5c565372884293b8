"""The built-in preconditioner: symmetric Gauss-Seidel sweeps, with multigrid for diffusion.

A coarse variable is a group of fine ones that move together. That is crude, but it is made once and
costs one pass to update, and two Krylov steps on each level make up for it (the K-cycle of Notay
and Vassilevski, 2008). A variable that is held drops out of its group, and its row is skipped.

PyAMG's hierarchies converge faster, but take longer to build than most of these solves take.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from ..._core.arrays cimport doubles_at, new_doubles, new_ints, view
from ..._core.box cimport Box, Span
from ..._core.meter cimport Meter
from ..csr cimport Csr, new_csr
from .aggregation cimport Aggregates
from .solvers cimport Krylov, System

cnp.import_array()

# ENOUGH is from Notay (2010). The rest are tuned on the grids of the benchmarks.
cdef double OVERRELAXATION = 1.4  # of the sweeps for a symmetric matrix with no coarse level
cdef double STIFF = 2  # a variable whose shift is so many times its diagonal leaves its group
cdef double ENOUGH = 0.25  # the share of a coarse residual that needs no second step
cdef enum:
    COARSEST = 8


cdef inline double row_times(Csr half, int i, const double[::1] v) noexcept nogil:
    cdef Py_ssize_t k = half.starts[i], end = half.starts[i + 1]
    cdef double a = 0, b = 0
    while k + 1 < end:  # two sums, so that neither waits for the other
        a += half.values[k] * v[half.columns[k]]
        b += half.values[k + 1] * v[half.columns[k + 1]]
        k += 2
    return a + b + half.values[k] * v[half.columns[k]] if k < end else a + b


cdef inline double row_back(Csr half, int i, const double[::1] v) noexcept nogil:
    # The same from the row's end, so that a backward sweep reads memory in one direction.
    cdef Py_ssize_t k = half.starts[i + 1] - 1, first = half.starts[i]
    cdef double a = 0, b = 0
    while k > first:
        a += half.values[k] * v[half.columns[k]]
        b += half.values[k - 1] * v[half.columns[k - 1]]
        k -= 2
    return a + b + half.values[k] * v[half.columns[k]] if k == first else a + b


cdef inline void add_row(Csr half, int i, double multiple, double[::1] v) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(half.starts[i], half.starts[i + 1]):
        v[half.columns[k]] += multiple * half.values[k]


@cython.final
cdef class Level(System):
    """J + diag(shifts) on the variables whose shift is finite. Its vectors are 0 elsewhere.

    With `coarsen` it has the next level below it, and so on. The pattern of J stays.
    """

    cdef list memory
    cdef Csr J
    cdef Csr lower, upper  # the two sides of the diagonal
    cdef double[::1] diagonal  # of J
    cdef double[::1] inverse  # of P: the shifted diagonal, but for overrelaxation and weak entries
    cdef double[::1] excess  # the shifted diagonal less P
    cdef double[::1] swept  # the result of the forward sweep
    cdef int[::1] rows  # the free ones
    cdef int[::1] group  # for each variable, or the number of groups if it is in none
    cdef int count
    cdef double work
    cdef bint symmetric
    cdef Aggregates aggregates
    cdef Level coarse
    cdef Krylov krylov  # for this level as the coarse one, with the next three
    cdef double[::1] shifts
    cdef double[::1] given
    cdef double[::1] found

    def __init__(self, Csr J, bint coarsen, Box box, Meter meter):
        cdef list memory = []
        cdef int n = J.n, below = 0, i, k
        self.memory, self.span, self.passes, self.meter = memory, Span(n, NULL), box.passes, meter
        for i in range(n):
            for k in range(J.starts[i], J.starts[i + 1]):
                below += J.columns[k] < i
        self.lower, self.upper = new_csr(n, below), new_csr(n, J.count() - below)
        self.diagonal, self.inverse = new_doubles(memory, n), new_doubles(memory, n)
        self.excess, self.swept = new_doubles(memory, n), new_doubles(memory, n)
        self.rows, self.group = new_ints(memory, n), new_ints(memory, n)
        self.load(J)
        if coarsen and n > COARSEST:
            self.aggregates = Aggregates(J, meter)
            if 0 < self.aggregates.coarse.n < 0.4 * n:
                self.coarse = Level(self.aggregates.coarse, True, box, meter)
                n = self.coarse.J.n + 1
                self.coarse.krylov = Krylov(self.coarse, 2)
                self.coarse.shifts = new_doubles(memory, n)
                self.coarse.given = new_doubles(memory, n)
                self.coarse.found = new_doubles(memory, n)

    cpdef load(self, Csr J):
        """Take new values."""
        cdef int i, j, k, below = 0, above = 0
        self.J = J
        with nogil:
            for i in range(J.n):
                self.diagonal[i] = 0
                for k in range(J.starts[i], J.starts[i + 1]):
                    j = J.columns[k]
                    if j < i:
                        self.lower.columns[below], self.lower.values[below] = j, J.values[k]
                        below += 1
                    elif j > i:
                        self.upper.columns[above], self.upper.values[above] = j, J.values[k]
                        above += 1
                    else:
                        self.diagonal[i] = J.values[k]
                self.lower.starts[i + 1], self.upper.starts[i + 1] = below, above
        self.meter.spend(3.0 * J.count())

    def prepare(self, cnp.ndarray shifts, cnp.ndarray sizes, bint symmetric):
        """`sizes` stand in for a diagonal entry that is too weak to divide by."""
        self.shift(view(shifts), view(sizes), symmetric)
        return self

    cdef int shift(self, const double[::1] shifts, const double[::1] sizes,
                   bint symmetric) except -1:
        """A coarse level has no `sizes`, and leaves out a row whose pivot is not positive."""
        cdef bint sized = sizes.shape[0] > 0
        cdef double relaxation = OVERRELAXATION if symmetric and self.coarse is None else 1
        cdef double pivot, divisor
        cdef int i
        self.count, self.work, self.symmetric = 0, 100, symmetric
        self.swept[:] = 0
        for i in range(self.J.n):
            pivot = self.diagonal[i] + shifts[i]
            if pivot < INFINITY and (sized or pivot > 0):
                divisor = sizes[i] if sized and fabs(pivot) < 0.1 * sizes[i] else pivot
                self.rows[self.count], self.inverse[i] = i, relaxation / divisor
                self.excess[i] = pivot - divisor / relaxation
                self.count += 1
                self.work += 6 + 1.2 * (self.J.starts[i + 1] - self.J.starts[i])
        if self.coarse is not None:
            self.work *= 1.7
            self.restrict(shifts)
        return self.meter.spend(self.work)

    cdef int restrict(self, const double[::1] shifts) except -1:
        """Add up the coarse matrix over the variables that are in their groups."""
        cdef Csr J = self.J, coarse = self.aggregates.coarse
        cdef const int[::1] slots = self.aggregates.slots
        cdef int[::1] group = self.group
        cdef double[::1] coarse_shifts = self.coarse.shifts
        cdef int i, k, m, none = coarse.n
        with nogil:
            coarse.values[:coarse.count()] = 0
            coarse_shifts[:] = 0
            for i in range(J.n):
                group[i] = none
            for m in range(self.count):
                i = self.rows[m]
                if self.aggregates.of[i] >= 0 and shifts[i] <= STIFF * self.diagonal[i]:
                    group[i] = self.aggregates.of[i]
            for i in range(J.n):
                if group[i] < none:
                    coarse_shifts[group[i]] += shifts[i]
                    for k in range(J.starts[i], J.starts[i + 1]):
                        if group[J.columns[k]] < none:
                            coarse.values[slots[k]] += J.values[k]
        self.coarse.load(coarse)
        return self.coarse.shift(coarse_shifts, doubles_at(NULL, 0), self.symmetric)

    cdef int apply(self, const double* r, double* z, double* image) except -1 nogil:
        cdef int n = self.J.n
        if self.symmetric and self.coarse is None:
            return self.sweep_symmetric(doubles_at(r, n), doubles_at(z, n), doubles_at(image, n))
        return self.sweep(doubles_at(r, n), doubles_at(z, n), doubles_at(image, n))

    cdef int sweep(self, const double[::1] r, double[::1] z, double[::1] image) except -1 nogil:
        # (P + L) y = r, then y += the coarse correction, and then (P + U) (z - y) = r - A y.
        # The image follows from the sums of that last sweep, and one product with L.
        cdef const int[::1] rows = self.rows
        cdef const double[::1] inverse = self.inverse
        cdef double[::1] y = self.swept
        cdef double rest
        cdef int i, m
        if self.count < self.J.n:
            z[:] = 0
            image[:] = 0
        for m in range(self.count):
            i = rows[m]
            image[i] = r[i] - row_times(self.lower, i, y)
            y[i] = image[i] * inverse[i]
        if self.coarse is None:  # then r - L y is P y, as the first sweep left it
            for m in range(self.count - 1, -1, -1):
                i = rows[m]
                z[i] = (image[i] - row_back(self.upper, i, z)) * inverse[i]
            for m in range(self.count):
                i = rows[m]
                image[i] += row_times(self.lower, i, z) + self.excess[i] * z[i]
            return self.meter.spend(self.work)
        self.correct(y)
        for m in range(self.count - 1, -1, -1):
            i = rows[m]
            rest = r[i] - row_back(self.lower, i, y) - self.excess[i] * y[i]
            z[i] = (rest - row_back(self.upper, i, z)) * inverse[i]
        for m in range(self.count):
            i = rows[m]
            y[i] = z[i] - y[i]
            image[i] = r[i] + row_times(self.lower, i, y) + self.excess[i] * y[i]
        return self.meter.spend(self.work)

    cdef int sweep_symmetric(self, const double[::1] r, double[::1] z,
                             double[::1] image) except -1 nogil:
        """The sweeps alone, with U.T for L. They wait for memory, and this reads less of it."""
        cdef double[::1] sums = self.swept
        cdef int i, m
        z[:] = 0
        image[:] = 0
        memcpy(&sums[0], &r[0], self.J.n * sizeof(double))
        for m in range(self.count):
            i = self.rows[m]
            add_row(self.upper, i, -sums[i] * self.inverse[i], sums)
        for m in range(self.count - 1, -1, -1):
            i = self.rows[m]
            z[i] = (sums[i] - row_back(self.upper, i, z)) * self.inverse[i]
            add_row(self.upper, i, z[i], sums)
        for m in range(self.count):
            i = self.rows[m]
            image[i] = sums[i] + self.excess[i] * z[i]
        return self.meter.spend(0.8 * self.work)

    cdef int correct(self, double[::1] y) except -1 nogil:
        """Add what the coarse level finds for the residual of the forward sweep, -U y."""
        cdef double[::1] given = self.coarse.given
        cdef double[::1] found = self.coarse.found
        cdef Span span = self.coarse.span
        cdef double goal
        cdef int i, m
        given[:] = 0
        found[:] = 0
        for m in range(self.count):
            i = self.rows[m]
            given[self.group[i]] -= row_times(self.upper, i, y)
        goal = ENOUGH * sqrt(self.passes.dot(span, &given[0], &given[0]))
        if self.symmetric:
            self.coarse.krylov.conjugate_gradients(self.coarse, &given[0], &found[0], NULL, goal)
        else:
            self.coarse.krylov.least_residuals(self.coarse, &given[0], &found[0], goal)
        for m in range(self.count):
            i = self.rows[m]
            y[i] += found[self.group[i]]
        return 0
