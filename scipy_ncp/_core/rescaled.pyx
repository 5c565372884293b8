"""A function in other units: f(x_scale * y) / f_scale."""

cimport cython
cimport numpy as cnp
from libc.float cimport DBL_MAX

from .arrays cimport data, empty
from .box cimport Box, at
from .functions cimport Function, Point

cnp.import_array()


@cython.final
cdef class Rescaled(Function):
    """`given` is the box of x, and `box` that of y. The scales are vectors.

    A y on a bound gives an x exactly on it, and no y within the bounds gives one outside.
    """

    cdef Function inner
    cdef Point point
    cdef Box given, box
    cdef const double[::1] x_scale, f_scale

    def __init__(self, Function inner, Box given, Box box, x_scale, f_scale):
        self.inner, self.point, self.given, self.box = inner, inner.new_point(), given, box
        self.x_scale, self.f_scale = x_scale, f_scale
        self.n, self.work, self.linear = inner.n, inner.work + 3.0 * inner.n, inner.linear

    cdef void convert(self, const double* y, double* x) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            x[i] = min(max(y[i] * self.x_scale[i], -DBL_MAX), DBL_MAX)
            if y[i] == self.box.low(i):
                x[i] = self.given.low(i)
            elif y[i] == self.box.high(i):
                x[i] = self.given.high(i)
            elif self.box.low(i) < y[i] < self.box.high(i):
                x[i] = min(max(x[i], self.given.low(i)), self.given.high(i))

    cdef int evaluate(self, Point point) except -1 nogil:
        cdef Py_ssize_t i
        self.convert(at(point.x), at(self.point.x))
        if self.inner.mirror:
            self.convert(at(point.x), self.inner.mirror)
        self.inner.evaluate(self.point)
        for i in range(self.n):
            point.f[i] = self.point.f[i] / self.f_scale[i]
        self.epsilon = max(self.epsilon, self.inner.epsilon)
        return 0

    cdef void note_precision(self, const double* f) noexcept nogil:
        self.inner.note_precision(at(self.point.f))
        self.epsilon = max(self.epsilon, self.inner.epsilon)

    def x_of(self, const double[::1] y):
        cdef cnp.ndarray x = empty(self.n)
        self.convert(at(y), data(x))
        return x

    def imaginary_part(self, z):
        z = self.x_of(z.real.copy()) + 1j * (z.imag * self.x_scale)
        return self.inner.imaginary_part(z) / self.f_scale
