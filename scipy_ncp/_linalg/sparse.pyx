"""Sparse Jacobians, and the choice between a factorisation and a Krylov method.

A large matrix with a strong diagonal starts with the Krylov method. Only when one system has cost
as much as an analysis is the pattern analysed, which tells the cost of the LU. Any other matrix is
analysed at once, and tries the Krylov method only if the LU is very costly. From the first system
that costs more than a factorisation, all are factorised, provided that the factors fit in memory.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp

from .._core.arrays cimport data, empty
from .._core.box cimport Box
from .._core.meter cimport Meter
from .csr cimport Csr
from .matrix cimport DIFFUSIVE, DOMINANT, GENERAL, Matrix

from . import memory
from .krylov.iteration import ByProducts, Iteration, is_symmetric
from .krylov.multigrid import Level
from .lu.direct import Direct
from .lu.ordering import is_narrow

cnp.import_array()

cdef double MAX_GROWTH = 2  # of a pattern that collects the entries of several Jacobians
cdef double LARGE = 1e5, LARGE_DIFFUSIVE = 1e4  # entries
cdef double STRONG = 0.1  # a diagonal entry beside the largest in its row
cdef double STRAY = 0.3  # in diffusion: the positive entries of a row, and its deficit, beside that
# Work for each entry:
cdef double USUAL = 50  # of a Krylov solve, before one has been measured
cdef double TRIAL = 200  # of a Krylov solve that makes an analysis worth while
cdef double HEAVY = 1e4  # of an LU that makes any Krylov method worth a try...
cdef double LONG_SHOT = 0.1  # ...for this share of its cost


cdef class SparseMatrix(Matrix):
    """Takes over a matrix with sorted rows. With a `preconditioner` it is never factorised.

    While it is `exact`, `factors` solves its systems.
    """

    cdef Csr J
    cdef Box box
    cdef readonly object factors
    cdef object preconditioner, iteration, level, symmetric, system
    cdef cnp.ndarray sizes  # of the rows, or of their diagonal entries where those are strong
    cdef bint chosen, loaded
    cdef int known_kind
    cdef double spent  # on the system at hand

    def __init__(self, Csr values, Meter meter, Box box, preconditioner=None):
        self.meter, self.box, self.preconditioner, self.direct = meter, box, preconditioner, True
        self.load(values)

    def load(self, Csr values):
        """Replace J. The analysis stays if no entry is new, and otherwise covers the old too."""
        cdef Csr both
        cdef bint same = self.J is not None and values.has_pattern_of(self.J)
        cdef int k
        if same and not memcmp(values.values, self.J.values, values.count() * sizeof(double)):
            self.finite = True
            return
        self.finite = True
        for k in range(values.count()):
            if not fabs(values.values[k]) < INFINITY:
                values.values[k], self.finite = 0, False
        if self.J is not None and not same:
            both = values.spread_over(self.J)
            if both.count() > self.J.count():
                self.factors = self.level = None
                self.chosen = False
            if both.count() == self.J.count() or both.count() <= MAX_GROWTH * values.count():
                values = both
        self.J, self.sizes, self.symmetric, self.loaded = values, None, None, False
        self.meter.spend(4.0 * values.count())

    cpdef Csr entries(self):
        return self.J

    cpdef row_sizes(self, cnp.ndarray scales):
        cdef Csr J = self.J
        cdef cnp.ndarray sizes = empty(J.n)
        cdef const double* scale = data(scales)
        cdef double largest
        cdef int i, k
        for i in range(J.n):
            largest = 0
            for k in range(J.starts[i], J.starts[i + 1]):
                largest = max(largest, fabs(J.values[k]) * scale[J.columns[k]])
            data(sizes)[i] = largest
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
            data(self.sizes)[i] = diagonal if diagonal > STRONG * largest else largest or 1
            if self.box.low(i) < self.box.high(i):
                weak += not diagonal > STRONG * largest
                stray += max(positive, negative) > (1 + STRAY) * diagonal
        self.meter.spend(2.0 * J.count())
        self.known_kind = GENERAL if weak else DOMINANT if stray > 0.1 * J.n else DIFFUSIVE
        return self.known_kind

    cdef int analyse(self) except -1:
        if self.factors is None:
            self.factors = Direct(self.J, self.box.free(), self.meter)
        return 0

    cdef int choose(self) except -1:
        cdef double count = self.J.count()
        if self.chosen:
            return 0
        if self.preconditioner is not None or (
                count >= LARGE_DIFFUSIVE and self.kind() != GENERAL
                and (count >= LARGE or self.kind() == DIFFUSIVE) and not is_narrow(self.J)):
            self.exact = False
        else:
            self.analyse()
            self.exact = self.factors.cost < HEAVY * count and memory.fits(self.factors.memory)
        self.chosen, self.spent = True, USUAL * count
        return 0

    cpdef double cost(self) except -1:
        self.choose()
        return self.factors.cost if self.exact else self.spent

    cpdef bint factor(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales) except -1:
        self.choose()
        if self.exact:
            return self.factors.factor(self.J, da, db, scales, self.row_sizes(scales))
        if self.symmetric is None:
            self.symmetric = self.kind() != GENERAL and is_symmetric(self, self.box)
        self.iteration = self.iteration or Iteration(self.box)
        self.system, self.spent = (da, db, scales), 0
        symmetric = self.symmetric and getattr(self.preconditioner, "is_symmetric", True)
        return self.iteration.prepare(da, db, self.sizes, symmetric, self.build)

    cpdef factor_with_signs(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales):
        self.choose()
        if not self.exact:
            return Matrix.factor_with_signs(self, da, db, scales)
        if not self.factors.factor(self.J, da, db, scales, self.row_sizes(scales), True):
            return None
        return self.factors.negative_pivots()

    def build(self, shifts, sizes, symmetric):
        if self.preconditioner is not None:
            inverse = self.preconditioner.inverse(self.J, shifts, sizes, symmetric)
            return ByProducts(self, self.box, shifts, inverse)
        if self.level is None:
            self.level = Level(self.J, self.kind() == DIFFUSIVE, self.box, self.meter)
        elif not self.loaded:
            self.level.load(self.J)
        self.loaded = True
        return self.level.prepare(shifts, sizes, symmetric)

    cdef double allowance(self) except -1:
        """The work that one system may take by the Krylov method."""
        if self.preconditioner is not None:
            return INFINITY
        if self.factors is None:
            return TRIAL * self.J.count()
        if not memory.fits(self.factors.memory):
            return INFINITY
        return self.factors.cost * (LONG_SHOT if self.kind() == GENERAL else 1)

    cpdef solve(self, cnp.ndarray rhs, double accuracy):
        cdef double before, allowed
        step, left, share = 0, rhs, 1.0
        while not self.exact:
            before, allowed = self.meter.work, self.allowance()
            step = step + self.iteration.solve(self, left, accuracy / share, allowed - self.spent)
            self.spent += self.meter.work - before
            if self.iteration.converged or allowed == INFINITY:
                return step
            fresh = self.factors is None
            self.analyse()
            if self.allowance() == INFINITY or (fresh and self.allowance() > 2 * self.spent):
                left = rhs - self.system[0] * step - self.system[1] * self.multiply(step)
                share = self.box.norm(left) / self.box.norm(rhs)
                if not 0 < share < 1e3:
                    step, left, share = 0, rhs, 1.0
            else:
                self.exact, self.iteration, self.level = True, None, None
                if not self.factor(self.system[0], self.system[1], self.system[2]):
                    return rhs * float("nan")
        return self.factors.solve(rhs, accuracy)
