"""Finite differences of f at a run's current point, always inside the bounds."""

from functools import partial

import numpy as np

cimport numpy as cnp
from libc.math cimport cbrt, isfinite, sqrt
from libc.string cimport memcpy

from .._core.arrays cimport empty
from .._core.box cimport Box, Target, at
from .._core.run cimport Run
from .steps cimport complex_step, moved, slope_through

from .._linalg.bordered import Bordered
from .._linalg.csr import from_arrays
from .colouring import colour_columns

cnp.import_array()


cdef class Differences:
    """The Jacobian by groups of columns that share no row: one column each without a pattern.

    `scheme` is '2-point', '3-point' or 'cs'. `pattern` is a canonical CSR array or None. The rows
    that are `apart` have no say in the groups. Each gets the mean of its entries in each group.
    """

    cdef Run run
    cdef str scheme
    cdef object pattern, colours, apart
    cdef int[::1] members, group_starts  # the columns, listed group by group
    cdef const int[::1] column_starts, rows
    cdef double[::1] near, far  # for each column, the moves of x that were made
    cdef double[::1] first, second  # f after those moves

    def __init__(self, Run run, str scheme, pattern=None, apart=None):
        cdef Py_ssize_t n = run.box.n
        self.run, self.scheme = run, scheme
        self.near, self.far, self.first, self.second = empty(n), empty(n), empty(n), empty(n)
        if pattern is None:
            self.members = self.group_starts = np.arange(n + 1, dtype=np.int32)
        else:
            self.apart = apart if apart is not None and apart.any() else None
            colours = colour_columns(pattern if self.apart is None else pattern[~apart], n, run)
            self.members = np.argsort(colours, kind="stable").astype(np.int32)
            self.group_starts = np.append(0, np.bincount(colours).cumsum()).astype(np.int32)
            self.pattern, self.colours = pattern.tocsc(), colours
            self.column_starts, self.rows = self.pattern.indptr, self.pattern.indices

    def __call__(self):
        """The Jacobian: a `Csr` given a pattern, and otherwise a dense one."""
        cdef Py_ssize_t group, member, i, j, k, n = self.run.box.n
        cdef bint dense = self.pattern is None, curved = self.scheme == "3-point"
        cdef double[::1] values = empty(n * n if dense else self.rows.shape[0])
        for group in range(self.group_starts.shape[0] - 1):
            self.sample(self.members[self.group_starts[group]:self.group_starts[group + 1]])
            for member in range(self.group_starts[group], self.group_starts[group + 1]):
                j = self.members[member]
                if dense:
                    for i in range(n):
                        values[i * n + j] = self.slope(i, j, curved)
                else:
                    for k in range(self.column_starts[j], self.column_starts[j + 1]):
                        values[k] = self.slope(self.rows[k], j, curved)
        if dense:
            return values.base.reshape(n, n)
        matrix = from_arrays(n, self.pattern.indptr, self.pattern.indices, values.base, True)
        if self.apart is None:
            return matrix
        rows, sizes = np.flatnonzero(self.apart), np.abs(self.near)
        for i in rows:  # so far each entry has its whole group's change
            span = slice(matrix.indptr[i], matrix.indptr[i + 1])
            moves = sizes[matrix.indices[span]]
            groups = self.colours[matrix.indices[span]]
            matrix.data[span] *= moves / np.maximum(np.bincount(groups, moves)[groups], 1e-300)
        return Bordered(matrix, rows, partial(directional, self.run))

    cdef inline double slope(self, Py_ssize_t i, Py_ssize_t j, bint curved) noexcept:
        if not curved:
            return slope_through(self.near[j], self.first[i], 0, 0)
        return slope_through(self.near[j], self.first[i], self.far[j], self.second[i])

    cdef int sample(self, const int[::1] columns) except -1:
        """Move these columns together, and keep the moves and the changes of f."""
        cdef Box box = self.run.box
        cdef Py_ssize_t j, k
        # The longer the steps, the more exact the differences of a linear f.
        cdef double epsilon = 1 if self.run.function.linear else self.run.function.epsilon
        if self.scheme == "cs":
            z = self.run.x.astype(complex)
            for j in columns:  # a pattern that was found knows nothing of fixed variables
                self.near[j] = complex_step() if box.low(j) < box.high(j) else 0
            z.imag[np.asarray(columns)] = np.asarray(self.near)[columns]
            self.first = self.run.imaginary_part(z).flatten()
        elif self.scheme == "2-point" or not (
                self.shift(columns, cbrt(epsilon), False, self.near, self.first)
                and self.shift(columns, cbrt(epsilon), True, self.far, self.second)):
            # Where f is undefined on one side, the other side may do.
            if not self.shift(columns, sqrt(epsilon), False, self.near, self.first):
                self.shift(columns, -sqrt(epsilon), False, self.near, self.first)
            for k in range(columns.shape[0]):
                self.far[columns[k]] = 0
        return 0

    cdef bint shift(self, const int[::1] columns, double relative, bint again,
                    double[::1] moves, double[::1] change) except -1:
        """Evaluate f with the columns moved. `again` gives the second move of three points."""
        cdef Run run = self.run
        cdef Target target = run.open_trial()
        cdef Py_ssize_t i, j, k, n = run.box.n
        cdef double x, first
        cdef bint any_move = False
        memcpy(target.x, at(run.current.x), n * sizeof(double))
        for k in range(columns.shape[0]):
            j = columns[k]
            x, first = run.current.x[j], self.near[j] if again else 0
            target.x[j] = moved(x, run.box.low(j), run.box.high(j), relative, first)
            moves[j] = target.x[j] - x
            any_move |= moves[j] != 0
        if not any_move:
            return True
        if target.mirror:
            memcpy(target.mirror, target.x, n * sizeof(double))
        run.evaluate()
        for i in range(n):
            change[i] = run.trial.f[i] - run.current.f[i]
        return isfinite(run.trial.residual)


def directional(Run run, v, double relative=0):
    """J @ v from one evaluation, or two if the bounds block v in some components."""
    relative = relative or sqrt(run.function.epsilon)
    x, lower, upper = run.x, run.box.lower, run.box.upper
    longest = run.box.largest(v / np.maximum(1, abs(x)))
    result = np.zeros(len(x))
    if not 0 < longest < np.inf:
        return result
    move = v * (relative / longest)
    blocked = np.where(move > 0, x + move > upper, x + move < lower)
    for sign, part in ((1, np.where(blocked, 0, move)), (-1, np.where(blocked, move, 0))):
        if run.box.anywhere(part.any()):
            f = run.probe(x + sign * part)
            result += np.nan if f is None else sign * (f - run.f)
    return result * (longest / relative)
