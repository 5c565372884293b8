"""Differences for a stack of small problems: one call of f for each column of them all."""

import numpy as np

from libc.math cimport cbrt, sqrt

from .._jacobians.steps cimport complex_step, moved, slope_through


def stacked_differences(call, str scheme, double epsilon, x, const double[:, ::1] f,
                        const double[:, :] lower, const double[:, :] upper):
    """The Jacobians at the rows of x, where f is known. `call` evaluates rows that it may spoil."""
    cdef Py_ssize_t k, i, j, count = f.shape[0], n = f.shape[1]
    cdef bint curved = scheme == "3-point"
    cdef const double[:, ::1] first, second
    cdef double[:, :, ::1] J = np.empty((count, n, n))
    cdef double[::1] near = np.zeros(count), far = np.zeros(count)
    cdef double relative = cbrt(epsilon) if curved else sqrt(epsilon)
    for j in range(n):
        if scheme == "cs":
            J.base[:, :, j] = call(x + complex_step() * 1j * (np.arange(n) == j)) / complex_step()
            continue
        first = second = call(shifted(x, j, relative, lower, upper, near, None))
        if curved:
            second = call(shifted(x, j, relative, lower, upper, far, near))
        with nogil:
            for k in range(count):
                for i in range(n):
                    J[k, i, j] = slope_through(
                        near[k], first[k, i] - f[k, i], far[k], second[k, i] - f[k, i])
    return J.base


cdef shifted(x, Py_ssize_t j, double relative, const double[:, :] lower, const double[:, :] upper,
             double[::1] moves, const double[::1] earlier):
    cdef double[:, ::1] points = x.copy()
    cdef bint again = earlier is not None
    cdef Py_ssize_t k
    cdef double before
    with nogil:
        for k in range(points.shape[0]):
            before = points[k, j]
            points[k, j] = moved(
                before, lower[k, j], upper[k, j], relative, earlier[k] if again else 0)
            moves[k] = points[k, j] - before
    return points.base
