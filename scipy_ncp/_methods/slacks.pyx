"""The slacks and multipliers of the interior-point method, and where they start.

Each finite bound of a variable that is not fixed has a slack, the variable's distance from it, and
a multiplier. Both are in the units of the equilibration.
"""

cimport numpy as cnp
from libc.math cimport sqrt

from .._core.arrays cimport copy_of, data, empty, filled_doubles, new_doubles, new_ints, view

cnp.import_array()

# All are guards.
FARTHEST = 1e12  # a bound further away than this has no barrier

cdef double FAR = FARTHEST
cdef double INSIDE = 1e-3  # with a larger slack a variable counts as inside
cdef double SINGULAR = 1e-10  # added to the diagonal of a matrix that is refused
cdef double AT_START = 1e-6  # added to the diagonal for the estimate of a start


cdef class Slacks:
    """They are listed by `index`, lower before upper, with `sign` +1 for a lower bound and -1 for
    an upper. `scales` are those of x, and `weights` those of f, with 0 for a fixed variable."""

    def __init__(self, Box box, Scales scales, cnp.ndarray x):
        cdef Py_ssize_t i, n = box.n
        self.memory, self.box = [], box
        self.scales, self.weights = scales.columns, copy_of(data(scales.rows), n)
        self.index, self.sign = new_ints(self.memory, 2 * n), new_doubles(self.memory, 2 * n)
        self.slack = new_doubles(self.memory, 2 * n)
        self.multiplier = new_doubles(self.memory, 2 * n)
        self.bounds = new_doubles(self.memory, 2 * n)
        for i in range(n):
            if box.low(i) == box.high(i):
                view(self.weights)[i] = 0
            else:
                self.add(i, 1, box.low(i), view(x)[i])
                self.add(i, -1, box.high(i), view(x)[i])

    cdef void add(self, Py_ssize_t i, double sign, double bound, double x) noexcept:
        cdef double distance = sign * (x - bound)
        if distance < FAR * view(self.scales)[i]:
            self.index[self.count], self.sign[self.count] = <int>i, sign
            self.slack[self.count] = distance / view(self.scales)[i]
            self.bounds[self.count] = bound
            self.count += 1

    cdef bint factor(self, Matrix matrix, const double[::1] diagonal, double regularisation,
                     curvature=None) except -1:
        """Prepare to solve with the scaled J, plus the `diagonal` of each barrier, regularised. A
        `curvature` checks the inertia, and if it proves wrong there is nothing to solve with."""
        cdef cnp.ndarray da = empty(self.box.n)
        cdef Py_ssize_t i, k
        for i in range(self.box.n):
            view(da)[i] = regularisation if view(self.weights)[i] else 1
        for k in range(self.count):
            view(da)[self.index[k]] += diagonal[k]
        for i in range(self.box.n):
            view(da)[i] /= view(self.scales)[i]
        if curvature is None:
            done = matrix.factor(da, self.weights, self.scales)
        else:
            done = curvature.factor_and_check(matrix, da, self.weights, self.scales, True)
            if curvature.wrong_inertia:
                return False
        return done or matrix.factor(da + SINGULAR / self.scales, self.weights, self.scales)

    cdef cnp.ndarray negated(self, const double[::1] f):
        """-weights * f"""
        cdef cnp.ndarray result = empty(self.box.n)
        cdef Py_ssize_t i
        for i in range(self.box.n):
            view(result)[i] = -view(self.weights)[i] * f[i]
        return result

    cdef cnp.ndarray start_near(self, cnp.ndarray x, cnp.ndarray f, double error):
        """Start from an x that misses a solution by this scaled error, and return the new x.

        Each slack and its multiplier grow by as much, until their product is the error squared.
        """
        cdef double[::1] slack = new_doubles(self.memory, self.count)
        cdef double mu = error * error, excess, root
        cdef Py_ssize_t i, k
        for k in range(self.count):
            i = self.index[k]
            excess = self.slack[k] - max(0.0, self.sign[k] * view(self.weights)[i] * view(f)[i])
            root = sqrt(excess * excess + 4 * mu)
            slack[k] = (excess + root) / 2 if excess > 0 else 2 * mu / (root - excess)
        return self.centre(x, slack, mu)

    cdef cnp.ndarray start_afresh(self, cnp.ndarray x, cnp.ndarray f, Matrix matrix, double depth,
                                  bint keep):
        """Start as Mehrotra (1992) does, and return the new x, or None.

        A Newton step with a diagonal of 1 at each bound estimates the slacks and the multipliers,
        which are then raised until all are alike and above about `depth`. With `keep`, a variable
        that is inside its bounds stays there.
        """
        cdef double[::1] ones = filled_doubles(self.memory, self.count, 1)
        cdef double[::1] slack = new_doubles(self.memory, self.count)
        cdef double[::1] multiplier = self.multiplier
        cdef Py_ssize_t i, k
        if not self.factor(matrix, ones, AT_START):
            return None
        cdef cnp.ndarray step = matrix.solve(self.negated(view(f)), 1e-3)
        for k in range(self.count):
            i = self.index[k]
            multiplier[k] = -self.sign[k] * view(step)[i] / view(self.scales)[i]
            slack[k] = self.slack[k] - multiplier[k]
        cdef double more_slack = max(1.5 * self.fastest_fall(slack, ones), depth)
        cdef double more_multiplier = max(1.5 * self.fastest_fall(multiplier, ones), depth)
        for k in range(self.count):
            slack[k], multiplier[k] = slack[k] + more_slack, multiplier[k] + more_multiplier
        more_slack = self.dot(slack, multiplier) / self.dot(multiplier, ones) / 2
        more_multiplier = self.dot(slack, multiplier) / self.dot(slack, ones) / 2
        for k in range(self.count):
            slack[k] = self.slack[k] if keep and self.slack[k] > INSIDE else slack[k] + more_slack
            multiplier[k] += more_multiplier
        for k in range(self.count - 1):
            if self.index[k] == self.index[k + 1]:  # one slack may not dwarf the other
                least = max(slack[k], slack[k + 1]) / 9
                slack[k], slack[k + 1] = max(slack[k], least), max(slack[k + 1], least)
                self.fit_between(k, slack)
        return self.centre(x, slack, self.dot(slack, multiplier) / self.count)

    cdef void fit_between(self, Py_ssize_t k, double[::1] slack) noexcept:
        """Scale two new slacks of one variable so that they add up to the width of its bounds."""
        cdef double share = (self.slack[k] + self.slack[k + 1]) / (slack[k] + slack[k + 1])
        slack[k], slack[k + 1] = share * slack[k], share * slack[k + 1]

    cdef cnp.ndarray centre(self, cnp.ndarray x, double[::1] slack, double mu):
        """Take these slacks, with multipliers that make each product mu, and return their x."""
        cdef Py_ssize_t i, k
        x = copy_of(data(x), self.box.n)
        for k in range(self.count):
            i = self.index[k]
            if k + 1 < self.count and self.index[k + 1] == i:
                self.fit_between(k, slack)
            self.slack[k], self.multiplier[k] = slack[k], mu / slack[k]
            # From the nearer of two bounds, which loses the fewest digits.
            if k == 0 or self.index[k - 1] != i or slack[k] < slack[k - 1]:
                view(x)[i] = self.bounds[k] + self.sign[k] * slack[k] * view(self.scales)[i]
        return x
