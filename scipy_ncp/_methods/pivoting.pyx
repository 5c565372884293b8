"""Lemke's complementary pivoting for  w = M z + q + cover * t,  w, z >= 0,  w . z = 0.

The artificial variable t starts just large enough to make w >= 0. Each pivot brings in the
complement of the variable that last left the basis, until t leaves. Ties in the ratio test are
broken lexicographically on the rows of the inverse basis, which rules out cycling.

The variables are numbered w: 0 .. n-1, z: n .. 2n-1, t: 2n.
"""

import numpy as np

from libc.math cimport INFINITY, fabs

from .._core.blas cimport gemv, subtract_outer
from .._core.run cimport Run

# All are guards.
cdef int FRESH = 50
cdef double PIVOT_TOLERANCE = 1e-10  # relative to the entering column
cdef double TIE_TOLERANCE = 1e-9
cdef double LEXICAL_TOLERANCE = 1e-8  # for the entries of the inverse, which are never refined


cdef class Tableau:
    """M and q should be scaled to entries near 1, and q must be negative only where cover is 1."""

    cdef double[:, ::1] inverse  # of the basis
    cdef const double[:, ::1] columns  # row j is the column of z_j, and row n that of t
    cdef double[::1] values, column, pivot_row
    cdef const double[::1] q
    cdef Py_ssize_t[::1] basis, tied
    cdef Py_ssize_t entering
    cdef int n, stale  # the pivots since the inverse was formed afresh
    cdef readonly bint solved, on_ray

    def __init__(self, M, q, cover):
        n = self.n = len(q)
        self.columns = np.ascontiguousarray(np.vstack([-M.T, -cover]))
        self.inverse, self.q, self.values = np.eye(n), q, q.copy()
        self.column, self.pivot_row = np.empty(n), np.empty(n)
        self.basis, self.tied = np.arange(n, dtype=np.intp), np.empty(n, dtype=np.intp)
        self.entering = 2 * n
        self.solved = (q >= 0).all()

    def advance(self, Run run, long long pivots, bint counted, show=None):
        """Make up to this many pivots. If `counted`, all but the last are iterations of the run,
        after each of which `show()` is called."""
        with nogil:
            while pivots and run.work < run.budget and not (self.solved or self.on_ray):
                self.pivot()
                self.stale += 1
                if self.stale > max(FRESH, self.n):
                    self.invert()
                pivots -= 1
                if counted and pivots and not (self.solved or self.on_ray):
                    run.count_iteration()
                    if show is not None:
                        with gil:
                            show()
                        run.check_clock()
                run.spend(500 + 0.7 * self.n * self.n)

    cdef object basis_matrix(self):
        return np.vstack([np.eye(self.n), self.columns])[np.asarray(self.basis)].T

    cdef int invert(self) except -1 with gil:
        """Rounding builds up over the pivots, until the ties of a degenerate problem go unseen."""
        self.stale = 0
        try:
            self.inverse = np.ascontiguousarray(np.linalg.inv(self.basis_matrix()))
        except np.linalg.LinAlgError:
            self.on_ray = not self.solved
        self.values = np.maximum(np.asarray(self.inverse) @ self.q, 0)
        return 0

    cdef void pivot(self) noexcept nogil:
        cdef Py_ssize_t i, row, leaving, n = self.n
        cdef double pivot, level
        if self.entering < n:
            for i in range(n):
                self.column[i] = self.inverse[i, self.entering]
        else:
            gemv("T", self.n, self.n, 1, &self.inverse[0, 0], self.n,
                 &self.columns[self.entering - n, 0], 0, &self.column[0])
        row = self.first_row() if self.entering == 2 * n else self.blocking_row()
        if row < 0:
            self.on_ray = True
            return

        pivot = self.column[row]
        level = self.values[row] / pivot
        for i in range(n):
            self.pivot_row[i] = self.inverse[row, i] / pivot
            self.values[i] = max(self.values[i] - level * self.column[i], 0.0)
        subtract_outer(self.n, &self.pivot_row[0], &self.column[0], &self.inverse[0, 0])
        self.inverse[row, :] = self.pivot_row
        self.values[row] = level
        leaving, self.basis[row] = self.basis[row], self.entering
        self.entering = (leaving + n) % (2 * n)
        self.solved = leaving == 2 * n

    cdef Py_ssize_t first_row(self) noexcept nogil:
        # The last of the most negative, which leaves every row lexicographically positive.
        cdef Py_ssize_t i, row = 0
        cdef double least = 0
        for i in range(self.n):
            least = min(least, self.values[i])
        for i in range(self.n):
            if self.values[i] <= least * (1 - TIE_TOLERANCE):
                row = i
        return row

    cdef Py_ssize_t blocking_row(self) noexcept nogil:
        cdef Py_ssize_t i, j, count = 0
        cdef double largest = 0
        for i in range(self.n):
            largest = max(largest, fabs(self.column[i]))
        for i in range(self.n):
            if self.column[i] > PIVOT_TOLERANCE * max(largest, 1e-2):
                self.tied[count] = i
                count += 1
        count = self.keep_smallest(&self.values[0], 1, count, TIE_TOLERANCE)
        for i in range(count):
            if self.basis[self.tied[i]] == 2 * self.n:
                return self.tied[i]
        for j in range(self.n):
            if count <= 1:
                break
            count = self.keep_smallest(&self.inverse[0, j], self.n, count, LEXICAL_TOLERANCE)
        return self.tied[0] if count else -1

    cdef Py_ssize_t keep_smallest(self, const double* top, Py_ssize_t stride, Py_ssize_t count,
                                  double tolerance) noexcept nogil:
        """Keep those of the tied rows whose ratio of `top` to the column is least."""
        cdef Py_ssize_t k, i, kept = 0
        cdef double least = INFINITY, value
        for k in range(count):
            i = self.tied[k]
            value = top[i * stride]
            least = min(least, (value + tolerance * (fabs(value) + 1e-2)) / self.column[i])
        for k in range(count):
            i = self.tied[k]
            if top[i * stride] / self.column[i] <= least:
                self.tied[kept] = i
                kept += 1
        return kept

    def point(self, bint refine=False):
        """z. With `refine`, iterative refinement removes the rounding of the pivots."""
        basis, values, n = np.asarray(self.basis), np.asarray(self.values), self.n
        if refine:
            matrix = self.basis_matrix()
            for _ in range(2):
                values = values + np.asarray(self.inverse) @ (self.q - matrix @ values)
        variables = np.zeros(2 * n + 1)
        variables[basis] = values
        return variables[n:2 * n]
