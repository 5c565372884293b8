"""One small dense system. Up to about order 20, plain loops are quicker than LAPACK."""

import numpy as np

from libc.math cimport fabs

from .lapack cimport blas_int, factorise, solve_by_rows

cdef enum:
    BY_LAPACK = 24


cdef bint solve_small(double* A, double* b, double* pivots, int n) noexcept nogil:
    """Replace b by the solution, and spoil the row-major A. False if A is singular.

    `pivots` is room for n integers of any size.
    """
    return by_lapack(A, b, pivots, n) if n >= BY_LAPACK else by_loops(A, b, n)


cdef bint by_lapack(double* A, double* b, double* pivots, int n) noexcept nogil:
    if not factorise(n, A, <blas_int*>pivots):
        return False
    solve_by_rows(n, A, <blas_int*>pivots, b)
    return True


cdef bint by_loops(double* A, double* b, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i, j, k, best
    cdef double* top
    cdef double* row
    cdef double multiple
    for k in range(n):
        best, top = k, A + k * n
        for i in range(k + 1, n):
            best = i if fabs(A[i * n + k]) > fabs(A[best * n + k]) else best
        if best != k:
            row, b[k], b[best] = A + best * n, b[best], b[k]
            for j in range(k, n):
                top[j], row[j] = row[j], top[j]
        if top[k] == 0:
            return False
        top[k] = 1 / top[k]
        for i in range(k + 1, n):
            row = A + i * n
            multiple = row[k] * top[k]
            b[i] -= multiple * b[k]
            for j in range(k + 1, n):
                row[j] -= multiple * top[j]
    for k in range(n - 1, -1, -1):
        multiple = b[k]
        for j in range(k + 1, n):
            multiple -= A[k * n + j] * b[j]
        b[k] = multiple * A[k * n + k]
    return True


def solve_each(double[:, :, ::1] A, double[:, ::1] b, bint lapack):
    """Either way on a stack, in place, for tests and benchmarks. Returns how many were regular."""
    cdef double[::1] pivots = np.empty(b.shape[1])
    cdef int k, count = 0, n = <int>b.shape[1]
    for k in range(b.shape[0]):
        count += (by_lapack(&A[k, 0, 0], &b[k, 0], &pivots[0], n) if lapack
                  else by_loops(&A[k, 0, 0], &b[k, 0], n))
    return count
