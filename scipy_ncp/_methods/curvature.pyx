"""Whether a Newton step on KKT conditions heads for a minimum.

Their Newton matrix is [[H, -A.T], [A, D]], where H is the Hessian of the Lagrangian, plus what the
bounds add, and D >= 0 is diagonal. With the multipliers' rows negated it is symmetric. It then has
one negative eigenvalue for each multiplier, and one for each feasible direction along which H bends
down. Pivots that are all taken on the diagonal have the same signs as those eigenvalues. In a game
H is only nearly symmetric, and the pivots serve as a guide.

Unless the problem declares them, the multipliers are told from the primal variables by the Jacobian
alone. One has no diagonal entry, no bound but 0, and no link to another. Its row mirrors its column
with the opposite sign, or for an equation perhaps with the same.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from .._core.box cimport Box
from .._jacobians.jacobian cimport Jacobian
from .._linalg.csr cimport Csr, new_csr
from .._linalg.dense cimport DenseMatrix
from .._linalg.matrix cimport GENERAL, Matrix

cnp.import_array()

cdef enum:
    UNKNOWN, PRIMAL, MULTIPLIER, NEGATED  # the last is a multiplier whose row has the same sign
cdef enum:
    CHEAP = 30  # variables, up to which every step is checked

# ALIKE and SLIGHT are guards. The others are tuned on the problems of benchmarks/nonconvex.py.
cdef double ALIKE = 1e-3  # two entries that mirror each other may differ by this share
cdef double MIRRORED = 0.9  # the share of the entries that must have such a mirror
cdef double MANY = 0.1  # the share of multipliers among the variables of a game
SLIGHT = 1e-6  # a scaled curvature that rounding may fake


cdef class Curvature:
    """`primal` marks the variables that are no multipliers. `mirrored` says that the Jacobian is
    symmetric but for signs in the units as given. `wrong_inertia` says that `factor_and_check` has
    met a step that heads for a saddle."""

    cdef Box box
    cdef unsigned char[::1] roles
    cdef long long steps
    cdef bint is_declared
    cdef readonly object primal
    cdef readonly bint mirrored
    cdef public bint wrong_inertia

    def __init__(self, Box box, Csr J, declared=None):
        self.box, self.is_declared = box, declared is not None
        if self.is_declared:
            self.primal = declared
            self.roles = np.where(declared, PRIMAL, MULTIPLIER).astype(np.uint8)
        else:
            self.roles = np.zeros(J.n, np.uint8)
            self.assign_roles(self.links(J))
        self.mirrored = self.has_form(J, ALIKE)

    cdef Csr links(self, Csr J):
        """J / J.T where neither is 0, without the fixed variables."""
        cdef Csr T = J.transposed(), links = new_csr(J.n, J.count())
        cdef int i, j, k, m, count = 0
        for i in range(J.n):
            m = T.starts[i]
            for k in range(J.starts[i], J.starts[i + 1]):
                j = J.columns[k]
                while m < T.starts[i + 1] and T.columns[m] < j:
                    m += 1
                if (m < T.starts[i + 1] and T.columns[m] == j and T.values[m] and J.values[k]
                        and not self.is_fixed(i) and not self.is_fixed(j)):
                    links.columns[count], links.values[count] = j, J.values[k] / T.values[m]
                    count += 1
            links.starts[i + 1] = count
        return links

    cdef inline bint is_fixed(self, int i) noexcept:
        return self.box.low(i) == self.box.high(i)

    cdef bint must_be_primal(self, Csr links, int i) noexcept:
        cdef double low = self.box.low(i), high = self.box.high(i)
        cdef bint free = -low == high == INFINITY
        cdef int k, first = links.starts[i]
        for k in range(first, links.starts[i + 1]):
            if links.columns[k] == i or (links.values[k] > 0) != (free and links.values[first] > 0):
                return True
        return not (free or (low == 0 and high == INFINITY) or (low == -INFINITY and high == 0))

    cdef int assign_roles(self, Csr links) except -1:
        """Spread them along the links, from the variables that are primal for sure.

        A free one that was primal before stays so. Only free ones can be mistaken for multipliers
        of the same sign, and the links that mislead are hidden while the multipliers start at zero.
        """
        cdef unsigned char[::1] roles = self.roles
        cdef int[::1] queue = np.empty(links.n, np.int32)
        cdef int i, j, k, m, done = 0, count = 0
        cdef bint kept
        for i in range(links.n):
            kept = roles[i] == PRIMAL and -self.box.low(i) == self.box.high(i) == INFINITY
            roles[i] = PRIMAL if kept or self.must_be_primal(links, i) else UNKNOWN
            if roles[i] == PRIMAL:
                queue[count], count = i, count + 1
        while done < count:
            i, done = queue[done], done + 1
            for k in range(links.starts[i], links.starts[i + 1]):
                j = links.columns[k]
                if roles[j] == UNKNOWN:
                    roles[j] = MULTIPLIER if links.values[k] < 0 else NEGATED
                    for m in range(links.starts[j], links.starts[j + 1]):
                        if roles[links.columns[m]] == UNKNOWN:
                            roles[links.columns[m]] = PRIMAL
                            queue[count], count = links.columns[m], count + 1
        self.primal = np.asarray(roles) <= PRIMAL
        return 0

    def reconsider(self, Matrix matrix):
        """Assign the roles again, since entries that were zero at first may have appeared."""
        if matrix.direct and not self.is_declared:
            self.assign_roles(self.links(matrix.entries()))

    cdef bint has_form(self, Csr J, double tolerance) except -1:
        """Whether the multipliers' columns are mirrored, to within this share; and H too, unless
        there are so many multipliers that it may be a game's."""
        cdef Csr links = self.links(J)
        cdef double entries[2]
        cdef double mirrored[2]  # both for H, and for those columns
        cdef double ratio
        cdef int i, j, k
        entries[:], mirrored[:] = [0, 0], [0, 0]
        for i in range(J.n):
            for k in range(J.starts[i], J.starts[i + 1]):
                j = J.columns[k]
                if J.values[k] and self.roles[i] <= PRIMAL and j != i:
                    entries[self.roles[j] > PRIMAL] += not (self.is_fixed(i) or self.is_fixed(j))
            for k in range(links.starts[i], links.starts[i + 1]):
                j = links.columns[k]
                ratio = -links.values[k] if self.roles[j] == MULTIPLIER else links.values[k]
                if self.roles[i] <= PRIMAL and j != i:
                    mirrored[self.roles[j] > PRIMAL] += ratio > 0 and fabs(ratio - 1) < tolerance
        return mirrored[1] >= MIRRORED * entries[1] and (
            mirrored[0] >= MIRRORED * entries[0] or self.primal.mean() <= 1 - MANY)

    cdef double least_surplus(self, Csr J, double others) noexcept:
        """Over the rows of H: the diagonal entry, less `others` times the sizes of the rest."""
        cdef double surplus, least = 0
        cdef int i, j, k
        for i in range(J.n):
            if self.roles[i] == PRIMAL and not self.is_fixed(i):
                surplus = 0
                for k in range(J.starts[i], J.starts[i + 1]):
                    j = J.columns[k]
                    if self.roles[j] <= PRIMAL:
                        surplus += J.values[k] if j == i else -others * fabs(J.values[k])
                least = min(least, surplus)
        return least

    def factor(self, Matrix matrix, da, db, scales, double shift):
        """As `Matrix.factor`, with `shift` on the scaled diagonal of H. Returns the number of
        directions that bend down, or None if the matrix is of no use."""
        if shift:
            da = da + shift * self.primal / scales
        signs = matrix.factor_with_signs(da, db, scales)
        if signs is None:
            return None
        cdef const cnp.npy_bool[::1] negative = signs
        cdef Py_ssize_t i, count = 0
        for i in range(negative.shape[0]):
            count += -negative[i] if self.roles[i] == MULTIPLIER else negative[i]
            count -= self.roles[i] == NEGATED
        return max(count, 0)

    def factor_and_check(self, Matrix matrix, da, db, scales, bint strict=False):
        """As `Matrix.factor`, and set `wrong_inertia` if need be. If `strict`, a negative diagonal
        entry of H is reason enough, even where bounds or constraints make up for it.

        Signs can cost a factorisation. So unless the problem is small, only the steps 1, 2, 4, 8
        and so on get them, and none where the diagonal of H outweighs the rest.
        """
        cdef Csr J
        self.steps += 1
        cdef bint due = self.steps & (self.steps - 1) == 0 or self.box.n <= CHEAP
        if (due or strict) and matrix.direct:
            J = matrix.entries()
            if strict and self.least_surplus(J, 0) < 0:
                self.wrong_inertia = True
                return False
            if due and self.least_surplus(J, 1 - ALIKE) < 0:
                if self.factor(matrix, da, db, scales, 0) == 0:
                    return True
                self.reconsider(matrix)
                self.wrong_inertia = bool(self.factor(matrix, da, db, scales, SLIGHT))
        return matrix.factor(da, db, scales)


cdef bint has_positive_diagonal(Matrix matrix) except -1:
    if not isinstance(matrix, DenseMatrix):
        return matrix.kind() != GENERAL
    cdef cnp.ndarray J = (<DenseMatrix>matrix).array
    cdef Py_ssize_t i
    for i in range(cnp.PyArray_DIM(J, 0)):
        if not (<double*>cnp.PyArray_GETPTR2(J, i, i))[0] > 0:
            return False
    return True


def of_kkt_system(Jacobian jacobian, Box box):
    """A `Curvature` if the current Jacobian is that of a search for minima, or else None.

    Plain equations may well be those of a maximum or a saddle. So there must be multipliers, or two
    bounds on every variable; and where there is no bound to fix the signs, H must not be concave.
    A positive diagonal rules it out at once, which keeps the question cheap for most problems.
    """
    cdef Matrix matrix = jacobian.current()
    if not matrix.direct or has_positive_diagonal(matrix):
        return None
    cdef Csr J = matrix.entries()
    cdef Curvature curvature = Curvature(box, J)
    matrix.meter.spend(10.0 * J.count())
    if not (curvature.mirrored or jacobian.scales().symmetric and curvature.has_form(J, INFINITY)):
        return None
    if curvature.primal.all():
        return curvature if np.isfinite(box.upper - box.lower).all() else None
    diagonal = J.diagonal()
    if diagonal.min() < 0 == diagonal.max() and box.free().all():
        return None
    return curvature
