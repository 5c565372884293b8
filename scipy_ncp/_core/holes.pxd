# A fixed variable's f is dropped, so it may be nan or inf. The methods see a stand-in there that is
# too small to matter, and from which the result gets the true value back.

from libc.math cimport INFINITY, NAN, fabs, isnan


cdef inline double hole() noexcept nogil:
    return 2.0**-500


cdef inline double filled(double f) noexcept nogil:
    return f if fabs(f) < INFINITY else hole() * (1 if isnan(f) else 2 if f > 0 else -2)


cdef inline double unfilled(double f) noexcept nogil:
    return NAN if f == hole() else f * INFINITY if fabs(f) == 2 * hole() else f
