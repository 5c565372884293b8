# The formulas of a difference, for one problem and for a batch.

from libc.float cimport DBL_MAX
from libc.math cimport fabs


cdef inline double complex_step() noexcept nogil:
    return 1e-30


cdef inline double moved(double x, double low, double high, double relative,
                         double first) noexcept nogil:
    # Where to sample f within the bounds. After a `first` move other than 0, the third point.
    cdef double step = relative * max(1.0, fabs(x))
    low, high = max(min(low, x), -DBL_MAX), min(max(high, x), DBL_MAX)
    if first:
        step = -first if low <= x - first <= high else first / 2
    elif not low <= x + step <= high:
        step = fabs(step) if high - x >= x - low else -fabs(step)
    return min(max(x + step, low), high)


cdef inline double slope_through(double a, double first, double b, double second) noexcept nogil:
    # At 0, of the parabola through (0, 0), (a, first) and (b, second); or of the line if b is 0.
    if a == 0:
        return 0
    if b == 0 or b == a:
        return first / a
    return (first / a * b - second / b * a) / (b - a)
