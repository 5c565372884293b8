"""Sparse linear systems whose pattern stays while the values change.

The order and the analysis are made once. A factorisation then takes its pivots where the analysis
put them, after a small positive shift of the diagonal. That makes every pivot of a monotone matrix
positive, even if it is singular or has zeros on its diagonal. Refinement against the matrix as
given removes the shift and the growth of rounding errors. Where it does not, the matrix is
factorised again with threshold pivoting. If that helps, and costs little more, so are the later
ones.

SciPy's SuperLU cannot keep its analysis, tell its cost beforehand, or be interrupted.
"""

import numpy as np

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, sqrt
from libc.string cimport memcpy

from ..._core.arrays cimport data, doubles_at, int_view, new_doubles
from ..._core.blas cimport add, dot
from ..._core.box cimport at
from ..._core.meter cimport Meter
from .factors cimport ANYWHERE, DIAGONAL, NEARBY, static_shift

from .. import memory
from .columns import ColumnFactors
from .fronts import FrontFactors
from .ordering import fill_reducing_order

cnp.import_array()

# PIVOTED_SHIFT and ROUNDING are guards. The rest are tuned on the LPs and QPs of the benchmarks.
cdef double PIVOTED_SHIFT = 1e-14  # relative to the size of the row
cdef double GAIN = 0.7  # refinement ends at a step that leaves more than this share of the residual
cdef double TOLERATED = 10  # a residual this many times the goal is not worth a factorisation
cdef double DEAR = 3  # pivoting that multiplies the cost by this waits until it is needed
cdef double ROUNDING = 1e-14
cdef enum:
    STEPS = 6  # of refinement


cdef class SparseLU:
    """Solves with `matrix`, whose values the owner may change before each `factor`.

    Its rows need not be sorted, and repeated entries add up. `cost` is the work of a factorisation,
    and `fits` says whether there is memory for it. Both are known before any is taken.
    """

    def __init__(self, Csr matrix, Meter meter, order=None):
        cdef int n = matrix.n
        self.memory, self.matrix, self.patience = [], matrix, 1
        if order is None:
            order = fill_reducing_order(matrix, meter)
        self.analysis = Analysis(matrix, order, meter)
        self.cost = self.analysis.front_cost
        if self.analysis.fill < INT_MAX:
            self.cost = min(self.cost, self.analysis.column_cost)
        self.fits = memory.fits(self.analysis.memory_needed())
        self.sizes, self.work = new_doubles(self.memory, n), new_doubles(self.memory, n)
        self.left, self.spare = new_doubles(self.memory, n), new_doubles(self.memory, n)
        self.basis = at(new_doubles(self.memory, 2 * STEPS * <Py_ssize_t>n))

    @property
    def order(self):
        return self.analysis.order

    @property
    def fill(self):
        return self.analysis.fill

    cpdef int factor(self, cnp.ndarray sizes, bint signs=False) except -1:
        """Factorise. `sizes` are positive: for each row, beside what its shift must be small.

        With `signs` the pivots are those of the diagonal, as `negative_pivots` needs.
        """
        if self.matrix.n:
            memcpy(at(self.sizes), data(sizes), self.matrix.n * sizeof(double))
        self.wait, self.signs = self.wait - 1, signs
        self.pivoting &= not (signs or self.dear)
        self.tried = self.pivoting or self.wait > 0
        self.pivoting = self.pivoting and self.compute(ANYWHERE)
        if not self.pivoting:
            self.compute(DIAGONAL if signs else NEARBY)
        return 0

    def forbid_pivoting(self):
        """Until the next `factor`, so that the cost stays what the analysis has said."""
        self.tried = True

    cpdef negative_pivots(self):
        """For each row whether its pivot is negative. If the matrix is symmetric, as many of its
        eigenvalues are (Sylvester's law of inertia)."""
        negative = np.empty(self.matrix.n, np.uint8)
        self.static.mark_negative(int_view(self.analysis.order), negative)
        return negative.view(bool)

    cdef bint compute(self, Pivots pivots) except -1:
        """Whether there are factors, which is in doubt only with pivots from ANYWHERE."""
        cdef const int[::1] order = int_view(self.analysis.order)
        cdef double shift = PIVOTED_SHIFT if pivots == ANYWHERE else static_shift()
        cdef int k
        for k in range(self.matrix.n):
            self.work[k] = max(shift * self.sizes[order[k]], 1e-300)
        if pivots == ANYWHERE:
            self.pivoted = self.pivoted or FrontFactors(self.analysis)
            before = self.analysis.meter.work
            done = self.pivoted.factor(self.matrix.values, self.work, pivots)
            self.dear = self.analysis.meter.work - before > DEAR * self.cost
            return done
        if self.static is None:
            kind = ColumnFactors if self.cost < self.analysis.front_cost else FrontFactors
            self.static = kind(self.analysis)
        return self.static.factor(self.matrix.values, self.work, pivots)

    def solve(self, rhs, double accuracy=0, bint transposed=False):
        """The solution for a vector, or for each column, to a relative residual of `accuracy`.

        If the matrix is singular and there is none, it is the solution with the shift.
        """
        cdef cnp.ndarray given = np.ascontiguousarray(rhs.T, dtype=float)
        cdef cnp.ndarray found = np.empty_like(given)
        cdef Py_ssize_t k
        for k in range(0, given.size, max(self.matrix.n, 1)):
            self.solve_into(doubles_at(data(given) + k, self.matrix.n),
                            doubles_at(data(found) + k, self.matrix.n), accuracy, transposed)
        return found.T

    cdef double solve_into(self, const double[::1] b, double[::1] x, double accuracy,
                           bint transposed) except -1:
        """Write the solution into x, and return the norm of its residual."""
        cdef Factors factors = self.pivoted if self.pivoting else self.static
        cdef double goal = max(accuracy, ROUNDING) * norm(at(b), self.matrix.n), left
        cdef double other = INFINITY
        with nogil:
            left = self.refine(factors, b, x, goal, transposed)
        if left <= TOLERATED * goal or self.tried:
            return left
        self.tried = True
        if self.compute(ANYWHERE):
            with nogil:
                other = self.refine(self.pivoted, b, self.spare, goal, transposed)
        if other < 0.1 * left:
            self.pivoting, self.static = True, self.static if self.signs or self.dear else None
            memcpy(at(x), at(self.spare), self.matrix.n * sizeof(double))
            return other
        # The matrix is singular, or the goal is below rounding. So will the next ones be.
        self.wait = self.patience = min(2 * self.patience, 16)
        return left

    cdef double refine(self, Factors factors, const double[::1] b, double[::1] x, double goal,
                       bint transposed) except -1 nogil:
        """Solve, and then add the combination of corrections that leaves the least residual
        (generalised conjugate residuals). Returns its norm, or inf for a nan."""
        cdef int k, m, n = self.matrix.n
        cdef double* left = at(self.left)
        cdef double* step
        cdef double* image
        cdef double squares[STEPS]
        cdef double size, length
        self.apply(factors, b, x, self.left, transposed)
        for k in range(n):
            self.left[k] = b[k] - self.left[k]
        size = norm(left, n)
        for k in range(STEPS):
            if not size > goal:
                break
            step = self.basis + 2 * k * <Py_ssize_t>n
            image = step + n
            self.apply(factors, self.left, doubles_at(step, n), doubles_at(image, n), transposed)
            for m in range(k):
                length = dot(image, self.basis + (2 * m + 1) * <Py_ssize_t>n, n) / squares[m]
                add(step, -length, self.basis + 2 * m * <Py_ssize_t>n, n)
                add(image, -length, self.basis + (2 * m + 1) * <Py_ssize_t>n, n)
            squares[k] = dot(image, image, n)
            length = dot(image, left, n) / squares[k]
            if not length * length * squares[k] > (1 - GAIN * GAIN) * size * size:
                break
            add(at(x), length, step, n)
            add(left, -length, image, n)
            size = norm(left, n)
        return size if size < INFINITY else INFINITY

    cdef int apply(self, Factors factors, const double[::1] b, double[::1] x, double[::1] product,
                   bint transposed) except -1 nogil:
        """x = the factors' solution for b, and product = matrix @ x."""
        cdef const int[::1] order = int_view(self.analysis.order)
        cdef double[::1] work = self.work
        cdef int k
        for k in range(self.matrix.n):
            work[k] = b[order[k]]
        factors.solve(work, transposed)
        for k in range(self.matrix.n):
            x[order[k]] = work[k]
        if transposed:
            self.matrix.multiply_transposed(at(x), at(product))
        else:
            self.matrix.multiply(at(x), at(product))
        return self.analysis.meter.spend(
            1.5 * self.analysis.fill + self.matrix.count() + 8.0 * self.matrix.n)


cdef inline double norm(const double* v, int n) noexcept nogil:
    return sqrt(dot(v, v, n))
