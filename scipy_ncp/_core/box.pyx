"""The bounds of a problem, with the vector passes that suit this processor."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite, sqrt
from libc.stdint cimport uint64_t

from .arrays cimport checked_view, empty, view
from .holes cimport filled, unfilled

cnp.import_array()


def variants():
    """The names of the builds of the passes that this processor can run, narrowest first."""
    names = []
    while ncp_passes(len(names)):
        names.append(ncp_passes(len(names)).name.decode())
    return names


cdef const Passes* chosen = ncp_passes(len(variants()) - 1)


def use_variant(name):
    """Give later boxes the named passes instead of the widest. For tests and benchmarks."""
    global chosen
    chosen = ncp_passes(variants().index(name))


def first_non_finite(values):
    """The index of the first nan or inf, or -1."""
    cdef const double[::1] vector = checked_view(values)
    cdef Py_ssize_t i, n = vector.shape[0]
    cdef Limits anywhere = Limits(n, NULL, NULL, 0, 0, NULL)
    if isfinite(chosen.residual(anywhere, at(vector), at(vector))):
        return -1
    for i in range(n):
        if not isfinite(vector[i]):
            return i


cdef class Box:
    """lower <= x <= upper for n variables. Each bound is a float or a float64 vector.

    `fixed` lists the variables whose bounds are equal, and is None if there are none.

    With a `comm`, those are this rank's part of `total` variables, and every number or flag that a
    method returns is that of the whole.
    """

    def __init__(self, Py_ssize_t n, lower, upper):
        cdef Py_ssize_t i
        self.n = self.total = self.limits.n = self.span.n = n
        self.lower, self.upper = lower, upper
        self.passes = chosen
        if isinstance(lower, float):
            self.limits.low = lower
        else:
            self.limits.lower = at(lower)
        if isinstance(upper, float):
            self.limits.high = upper
        else:
            self.limits.upper = at(upper)
        for i in range(n if self.limits.lower or self.limits.upper else min(n, 1)):
            if self.low(i) == self.high(i):
                self.fixed_places = self.fixed = np.flatnonzero(np.broadcast_to(lower == upper, n))
                break

    cdef void fill_holes(self, double[::1] f) noexcept nogil:
        cdef Py_ssize_t k
        if self.fixed is not None:
            for k in range(self.fixed_places.shape[0]):
                f[self.fixed_places[k]] = filled(f[self.fixed_places[k]])

    def without_holes(self, f):
        """f with stand-ins for what is not finite at the fixed variables: see holes.pxd."""
        if self.fixed is not None:
            f = f.copy()
            self.fill_holes(f)
        return f

    def with_holes(self, f):
        """The reverse."""
        cdef Py_ssize_t i
        if self.fixed is not None:
            f = f.copy()
            for i in self.fixed_places:
                view(f)[i] = unfilled(view(f)[i])
        return f

    def share(self, Communicator comm):
        comm.count(self.n)
        self.comm, self.total = comm, comm.ranks.total
        self.limits.ranks = self.span.ranks = &comm.ranks

    def residual(self, const double[::1] x, const double[::1] f):
        """The max norm of x - clip(x - f); inf unless f is finite."""
        return self.passes.residual(self.limits, at(x), at(f))

    def norm(self, const double[::1] v):
        return sqrt(self.passes.dot(self.span, at(v), at(v)))

    def dot(self, const double[::1] u, const double[::1] v):
        return self.passes.dot(self.span, at(u), at(v))

    cpdef double sum(self, double part) noexcept:
        """Of one number from each rank."""
        if self.span.ranks:
            self.span.ranks.reduce(self.span.ranks.owner, &part, 1, 0)
        return part

    cpdef bint anywhere(self, bint flag) noexcept:
        return self.sum(flag) > 0

    def differ(self, u, v):
        return self.anywhere(not np.array_equal(u, v))

    def differ_inside(self, cnp.ndarray u, cnp.ndarray v):
        """differ(clip(u), clip(v))"""
        cdef double a, b
        cdef Py_ssize_t i
        for i in range(self.n):
            a, b = view(u)[i], view(v)[i]
            if min(max(a, self.low(i)), self.high(i)) != min(max(b, self.low(i)), self.high(i)):
                return self.anywhere(True)
        return self.anywhere(False)

    def worst(self, v, *others):
        """The index of the largest of v, which is not negative, and what `others` hold there."""
        offset = 0 if self.comm is None else self.comm.offset
        from_end = self.total - offset - np.arange(self.n, dtype=float)
        first = self.total - int(self.largest(from_end * (v == self.largest(v))))
        mine = offset <= first < offset + self.n
        return first, *[self.sum(other[first - offset] if mine else 0) for other in others]

    def typical(self, v):
        """The median of positive numbers; among ranks, the geometric mean of their medians."""
        middle, half = 1.0, self.n // 2
        if self.n:  # np.median takes ten times as long, as it asks for several places at once
            parted = np.partition(v, half)
            middle = parted[half] if self.n % 2 else (parted[:half].max() + parted[half]) / 2
        if self.comm is None:
            return middle
        return np.exp(self.sum(self.n * np.log(middle)) / self.total)

    def largest(self, v):
        """abs(v).max()"""
        return self.passes.steepest(self.span, 1, at(checked_view(v)), NULL)

    def count_above(self, v, double limit):
        """(abs(v) > limit).sum()"""
        return <Py_ssize_t>self.passes.count_above(self.span, at(checked_view(v)), limit)

    cdef new_mask(self):
        cdef cnp.npy_intp n = self.n
        return cnp.PyArray_SimpleNew(1, &n, cnp.NPY_INT8)

    cdef Active fill_mask(self, const double* x, const double* f, double tol, mask) noexcept:
        """Write the active mask, and return three numbers from the same pass: see passes.c."""
        return self.passes.active(self.limits, x, f, tol, <signed char*>cnp.PyArray_DATA(mask))

    def active_mask(self, x, f, double tol):
        """-1 where x is on its lower bound, or within tol of it and held by f; 1 for the upper."""
        self.fill_mask(at(checked_view(x)), at(checked_view(f)), tol, mask := self.new_mask())
        return mask

    def faint(self, x, f, double limit):
        """Signs that f, or the box, is too small for a tolerance of `limit`: see passes.c."""
        cdef Faint found = self.passes.faint(
            self.limits, at(checked_view(x)), at(checked_view(f)), limit)
        return found.f, found.share

    def fischer(self, x, f, per_x, per_f):
        """Phi of Fischer and Burmeister for per_x * x and per_f * f, and the da and db of its
        Jacobian, diag(da) + diag(db) @ J."""
        phi, da, db = empty(self.n), empty(self.n), empty(self.n)
        self.passes.fischer(
            self.limits, at(checked_view(x)), at(checked_view(f)),
            Scaling(at(checked_view(per_x)), at(checked_view(per_f)), NULL, 0),
            at(view(phi)), at(view(da)), at(view(db)))
        return phi, da, db

    def clip(self, x):
        return np.clip(x, self.lower, self.upper)

    def wave(self):
        """Fixed numbers of either sign and of sizes from 0.5 to 1, in no pattern."""
        cdef cnp.ndarray wave = empty(self.n)
        cdef uint64_t bits
        cdef Py_ssize_t i
        for i in range(self.n):
            bits = (<uint64_t>i + 1) * 0x9E3779B97F4A7C15ULL
            bits = (bits ^ bits >> 29) * 0xBF58476D1CE4E5B9ULL
            view(wave)[i] = 0.5 + (bits >> 32 & 0xFFFFF) / 2097152.0
            view(wave)[i] *= 1 - <double>(bits >> 62 & 2)
        return wave

    def scatter(self, x, size):
        """A move from x by half of `size` to all of it, in no pattern that f could cancel, and
        away from any bound that is in the way."""
        move = size * self.wave()
        return np.where((x + move < self.lower) | (x + move > self.upper), -move, move)

    def nudged(self, cnp.ndarray x, double share):
        """clip(x + scatter(x, share * extent(x))), without NumPy's overhead."""
        cdef cnp.ndarray point = self.wave()
        cdef double value, low, high, move
        cdef Py_ssize_t i
        for i in range(self.n):
            value, low, high = view(x)[i], self.low(i), self.high(i)
            move = share * min(max(1.0, fabs(value)), high - low) * view(point)[i]
            value += move if low <= value + move <= high else -move
            view(point)[i] = min(max(value, low), high)
        return point

    def free(self):
        """Which variables have no bound."""
        cdef cnp.npy_intp i, n = self.n
        cdef cnp.ndarray mask = cnp.PyArray_SimpleNew(1, &n, cnp.NPY_BOOL)
        for i in range(n):
            (<cnp.npy_bool*>cnp.PyArray_DATA(mask))[i] = -self.low(i) == self.high(i) == INFINITY
        return mask

    def errors(self, x, f):
        """The components of which `residual` is the largest."""
        return abs(np.clip(f, x - self.upper, x - self.lower))

    def extent(self, x):
        """The size of each variable: max(1, |x|), or the width of its bounds if that is less."""
        return np.minimum(np.maximum(1, abs(x)), self.upper - self.lower)

    def inside(self, const double[::1] x, double depth):
        """x, with each component at least `depth` times its `extent` from its bounds."""
        cdef Py_ssize_t i
        result = empty(self.n)
        cdef double[::1] moved = result
        for i in range(self.n):
            moved[i] = off_bounds(x[i], self.low(i), self.high(i), depth)
        self.passes.advance(self.limits, at(moved), at(x), 0, Target(at(moved), NULL))
        return result
