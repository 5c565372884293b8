"""The LU of a dense matrix in row order. For a small one, plain loops are quicker than LAPACK.

Pivots are sought along the rows, so they do not depend on the rows' scales. `pivots` is room for n
integers of any size.
"""

import numpy as np

from libc.math cimport fabs

from .lapack cimport blas_int, getrf, getrs_transposed

cdef enum:
    BY_LAPACK = 30


cdef bint factorise(int n, double* A, double* pivots) noexcept nogil:
    """In place. False if A is singular."""
    return getrf(n, A, <blas_int*>pivots) if n >= BY_LAPACK else eliminate(n, A, <int*>pivots)


cdef void solve_factorised(int n, double* A, double* pivots, double* b) noexcept nogil:
    if n >= BY_LAPACK:
        getrs_transposed(n, A, <blas_int*>pivots, b)
    else:
        substitute(n, A, <int*>pivots, b)


cdef bint eliminate(Py_ssize_t n, double* A, int* pivots) noexcept nogil:
    """A[:, order] = L @ U, where U has the unit diagonal."""
    cdef Py_ssize_t i, j, k, best
    cdef double* top
    cdef double* row
    cdef double multiple
    for k in range(n):
        best, top = k, A + k * n
        for j in range(k + 1, n):
            best = j if fabs(top[j]) > fabs(top[best]) else best
        pivots[k] = <int>best
        if best != k:
            for i in range(n):
                A[i * n + k], A[i * n + best] = A[i * n + best], A[i * n + k]
        if top[k] == 0:
            return False
        for j in range(k + 1, n):
            top[j] /= top[k]
        for i in range(k + 1, n):
            row = A + i * n
            multiple = row[k]
            for j in range(k + 1, n):
                row[j] -= multiple * top[j]
    return True


cdef void substitute(Py_ssize_t n, const double* A, const int* pivots, double* b) noexcept nogil:
    cdef Py_ssize_t j, k
    cdef double rest
    for k in range(n):
        rest = b[k]
        for j in range(k):
            rest -= A[k * n + j] * b[j]
        b[k] = rest / A[k * n + k]
    for k in range(n - 1, -1, -1):
        rest = b[k]
        for j in range(k + 1, n):
            rest -= A[k * n + j] * b[j]
        b[k] = rest
    for k in range(n - 1, -1, -1):
        b[k], b[pivots[k]] = b[pivots[k]], b[k]


def solve_each(double[:, :, ::1] A, double[:, ::1] b, bint lapack):
    """Either way on a stack, in place, for tests and benchmarks. Returns how many were regular."""
    cdef double[::1] pivots = np.empty(b.shape[1])
    cdef int k, count = 0, n = <int>b.shape[1]
    for k in range(b.shape[0]):
        if lapack and getrf(n, &A[k, 0, 0], <blas_int*>&pivots[0]):
            getrs_transposed(n, &A[k, 0, 0], <blas_int*>&pivots[0], &b[k, 0])
            count += 1
        elif not lapack and eliminate(n, &A[k, 0, 0], <int*>&pivots[0]):
            substitute(n, &A[k, 0, 0], <int*>&pivots[0], &b[k, 0])
            count += 1
    return count
