"""Sparse Jacobians, and the choice between a factorisation and a Krylov method.

A large matrix with a strong diagonal starts with the Krylov method. Only when one system has cost
as much as an analysis is the pattern analysed, which tells the cost of the LU. Any other matrix is
analysed at once, and tries the Krylov method only if the LU is very costly. From the first system
that costs more than a factorisation, all are factorised, provided that the factors fit in memory.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp

from .._core.arrays cimport data, empty, view
from .._core.box cimport Box
from .._core.meter cimport Meter
from .csr cimport Csr
from .lu.direct cimport Direct
from .matrix cimport M_LIKE, DOMINANT, GENERAL, Matrix

from .krylov.iterative import Iterative
from .lu.ordering import is_narrow

cnp.import_array()

# MAX_GROWTH is a guard. The rest are tuned on the grids and the large models of the benchmarks.
cdef double MAX_GROWTH = 2  # of a pattern that collects the entries of several Jacobians
cdef double LARGE = 1e5, LARGE_M_LIKE = 1e4  # entries
cdef double STRONG = 0.1  # a diagonal entry beside the largest in its row
cdef double STRAY = 0.3  # in diffusion: the positive entries of a row, and its deficit, beside that
# Work for each entry:
cdef double USUAL = 50  # of a Krylov solve, before one has been measured
cdef double TRIAL = 200  # of a Krylov solve that makes an analysis worth while
cdef double HEAVY = 1e4  # of an LU that makes any Krylov method worth a try...
cdef double LONG_SHOT = 0.1  # ...for this share of its cost


cdef class SparseMatrix(Matrix):
    """Takes over a matrix with sorted rows. With a `preconditioner` it is never factorised.

    It has a direct solver, `factors`, once the pattern is analysed. That solves its systems while
    it is `exact`, and an `iterative` one does otherwise. With neither, the choice is still to come.
    """

    cdef Csr J
    cdef Box box
    cdef readonly Direct factors
    cdef object iterative, preconditioner
    cdef cnp.ndarray sizes  # of the rows, or of their diagonal entries where those are strong
    cdef int known_kind  # found together with `sizes`

    def __init__(self, Csr values, Meter meter, Box box, preconditioner=None):
        self.meter, self.box, self.preconditioner, self.direct = meter, box, preconditioner, True
        self.load(values)

    def load(self, Csr values):
        """Replace J. The analysis stays if no entry is new, and otherwise covers the old too."""
        cdef Csr both
        cdef bint same = self.J is not None and values.has_pattern_of(self.J)
        cdef int k
        self.finite = True
        if same and not memcmp(
                data(values.data), data(self.J.data), values.count() * sizeof(double)):
            return
        for k in range(values.count()):
            if not fabs(values.values[k]) < INFINITY:
                values.values[k], self.finite = 0, False
        if self.J is not None and not same:
            both = values.spread_over(self.J)
            if both.count() > self.J.count():
                self.factors, self.iterative, self.exact = None, None, False
            if both.count() == self.J.count() or both.count() <= MAX_GROWTH * values.count():
                values = both
        self.J, self.sizes = values, None
        self.meter.spend(4.0 * values.count())

    cpdef Csr entries(self):
        return self.J

    cpdef row_sizes(self, cnp.ndarray scales):
        cdef Csr J = self.J
        cdef cnp.ndarray sizes = empty(J.n)
        cdef const double[::1] scale = view(scales)
        cdef double largest
        cdef int i, k
        for i in range(J.n):
            largest = 0
            for k in range(J.starts[i], J.starts[i + 1]):
                largest = max(largest, fabs(J.values[k]) * scale[J.columns[k]])
            view(sizes)[i] = largest
        self.meter.spend(J.count() + J.n)
        return sizes

    cpdef multiply(self, cnp.ndarray v):
        cdef cnp.ndarray product = empty(self.J.n)
        self.J.multiply(data(v), data(product))
        self.meter.spend(self.J.count() + self.J.n)
        return product

    cpdef multiply_transposed(self, cnp.ndarray v):
        cdef cnp.ndarray product = empty(self.J.n)
        self.J.multiply_transposed(data(v), data(product))
        self.meter.spend(self.J.count() + self.J.n)
        return product

    cpdef int kind(self) except -1:
        cdef Csr J = self.J
        cdef double diagonal, largest, positive, negative, value
        cdef int i, k, weak = 0, stray = 0
        if self.sizes is not None:
            return self.known_kind
        self.sizes = empty(J.n)
        for i in range(J.n):
            diagonal = largest = positive = negative = 0
            for k in range(J.starts[i], J.starts[i + 1]):
                value = J.values[k]
                diagonal = value if J.columns[k] == i else diagonal
                largest = max(largest, fabs(value))
                positive, negative = positive + max(value, 0.0), negative - min(value, 0.0)
            view(self.sizes)[i] = diagonal if diagonal > STRONG * largest else largest or 1
            if self.box.low(i) < self.box.high(i):
                weak += not diagonal > STRONG * largest
                stray += max(positive, negative) > (1 + STRAY) * diagonal
        self.meter.spend(2.0 * J.count())
        self.known_kind = GENERAL if weak else DOMINANT if stray > 0.1 * J.n else M_LIKE
        return self.known_kind

    cdef int analyse(self) except -1:
        if self.factors is None:
            self.factors = Direct(self.J, self.box.free(), self.meter)
        return 0

    cdef int choose(self) except -1:
        cdef double count = self.J.count()
        if self.exact or self.iterative is not None:
            return 0
        if self.preconditioner is None and not self.suits_iteration():
            self.analyse()
            self.exact = self.factors.cost < HEAVY * count and self.factors.fits
        if not self.exact:
            self.iterative = Iterative(self.box, self.preconditioner, USUAL * count)
        return 0

    cdef bint suits_iteration(self) except -1:
        cdef double count = self.J.count()
        return (count >= LARGE_M_LIKE and self.kind() != GENERAL
                and (count >= LARGE or self.kind() == M_LIKE) and not is_narrow(self.J))

    cpdef double cost(self) except -1:
        self.choose()
        return self.factors.cost if self.exact else self.iterative.spent

    cpdef bint factor(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales) except -1:
        self.choose()
        if self.exact:
            return self.factors.factor(self.J, da, db, scales, self.row_sizes(scales))
        self.kind()
        return self.iterative.factor(self, da, db, scales, self.sizes)

    cpdef factor_with_signs(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales):
        self.choose()
        if not self.exact:
            return Matrix.factor_with_signs(self, da, db, scales)
        if not self.factors.factor(self.J, da, db, scales, self.row_sizes(scales), True):
            return None
        return self.factors.negative_pivots()

    cpdef forget_pivoting(self):
        if self.factors is not None:
            self.factors.forget_pivoting()

    cdef double allowance(self) except -1:
        """The work that one system may take by the Krylov method."""
        if self.preconditioner is not None:
            return INFINITY
        if self.factors is None:
            return TRIAL * self.J.count()
        if not self.factors.fits:
            return INFINITY
        return self.factors.cost * (LONG_SHOT if self.kind() == GENERAL else 1)

    cpdef solve(self, cnp.ndarray rhs, double accuracy):
        cdef double allowed
        step, left, share = 0, rhs, 1.0
        while not self.exact:
            allowed = self.allowance()
            more, converged = self.iterative.solve(self, left, accuracy / share, allowed)
            step = step + more
            if converged or allowed == INFINITY:
                return step
            fresh, (da, db, scales) = self.factors is None, self.iterative.system
            self.analyse()
            allowed = self.allowance()
            if allowed == INFINITY or (fresh and allowed > 2 * self.iterative.spent):
                left = rhs - da * step - db * self.multiply(step)
                share = self.box.norm(left) / self.box.norm(rhs)
                if not 0 < share < 1e3:
                    step, left, share = 0, rhs, 1.0
            else:
                self.exact, self.iterative = True, None
                if not self.factor(da, db, scales):
                    return rhs * float("nan")
        return self.factors.solve(rhs, accuracy)
