"""The rows of a batch, advanced together."""

import numpy as np

cimport numpy as cnp
from libc.string cimport memcpy

from .._core.arrays cimport new_doubles, reserve
from .._core.box cimport Active, Box, Limits, at
from .._core.holes cimport filled, unfilled
from .._core.meter cimport Meter
from .row cimport ENDED, LINEARISING, Row, State

from .._core.status import Status

cnp.import_array()

cdef int MAXTIME = Status.MAXTIME


cdef class Rows:
    """Problems with starts, and with bounds whose rows are contiguous and may be broadcast.

    Each row's best point so far stays in `outcome`, which has the arrays of a batch's result, and
    `report` adds the rest. The calls go `trials`, `judge`, `waiting`, `linearise`, and round again.
    Rows are numbered in order, and `at_work` of them have not ended.
    """

    cdef list memory
    cdef Meter meter
    cdef Row row
    cdef object outcome
    cdef const double[:, ::1] x0
    cdef const double[:, :] lower, upper
    cdef double[:, ::1] best_x, best_f
    cdef double[::1] f  # of the row at hand
    cdef Py_ssize_t[::1] active
    cdef State* states
    cdef double* vectors
    cdef double* jacobians
    cdef Py_ssize_t n
    cdef readonly Py_ssize_t at_work
    cdef double work  # of one step of one row

    def __init__(self, Meter meter, x0, lower, upper, outcome, double tol, long long maxiter,
                 long long maxfev, long long jacobian_calls=0):
        cdef Py_ssize_t k, m = len(x0), n = x0.shape[1]
        self.memory, self.meter, self.n, self.at_work = [], meter, n, m
        self.x0, self.lower, self.upper, self.outcome = x0, lower, upper, outcome
        self.best_x, self.best_f, self.active = outcome.x, outcome.fun, np.arange(m, dtype=np.intp)
        self.row = Row(n, tol, maxiter, maxfev, jacobian_calls)
        self.f = new_doubles(self.memory, n)
        self.work = 300 + n * n * (9 + n / 9.0)
        self.states = <State*>reserve(self.memory, m * sizeof(State))
        self.vectors = at(new_doubles(self.memory, m * self.row.room))
        with nogil:
            for k in range(m):
                self.states[k].shift = 0
                self.select(k)
                self.row.begin()

    cdef inline void select(self, Py_ssize_t k) noexcept nogil:
        self.row.state, self.row.x0 = self.states + k, &self.x0[k, 0]
        self.row.limits.lower, self.row.limits.upper = &self.lower[k, 0], &self.upper[k, 0]
        self.row.best_x, self.row.best_f = &self.best_x[k, 0], &self.best_f[k, 0]
        self.row.use_vectors(self.vectors + k * self.row.room)
        if self.jacobians:
            self.row.J = self.jacobians + k * self.n * self.n

    cdef gathered(self, const Py_ssize_t[::1] rows, Py_ssize_t offset):
        """One of each row's vectors."""
        cdef double[:, ::1] stack = np.empty((rows.shape[0], self.n))
        cdef Py_ssize_t k
        with nogil:
            for k in range(rows.shape[0]):
                memcpy(&stack[k, 0], self.vectors + rows[k] * self.row.room + offset,
                       self.n * sizeof(double))
        return stack.base

    def trials(self):
        """The rows at work, and the points where they want f."""
        cdef Py_ssize_t k, count = 0
        for k in range(self.at_work):
            self.active[count] = self.active[k]
            count += self.states[self.active[k]].phase != ENDED
        self.at_work = count
        rows = self.active.base[:count].copy()
        return rows, self.gathered(rows, 2 * self.n)

    def judge(self, const double[:, ::1] f):
        cdef Py_ssize_t k
        with nogil:
            for k in range(self.at_work):
                self.select(self.active[k])
                memcpy(&self.f[0], &f[k, 0], self.n * sizeof(double))
                self.judge_row()

    cdef inline void judge_row(self) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.row.limits.lower[i] == self.row.limits.upper[i]:
                self.f[i] = filled(self.f[i])
        self.row.judge(&self.f[0])

    def waiting(self):
        """The rows that want a Jacobian, their places among the last trials, and their x."""
        cdef Py_ssize_t[::1] places = np.empty(self.at_work + 1, np.intp)
        cdef Py_ssize_t k, count = 0
        for k in range(self.at_work):
            places[count] = k
            count += self.states[self.active[k]].phase == LINEARISING
        rows = self.active.base.take(places.base[:count])
        return rows, places.base[:count], self.gathered(rows, 0)

    def linearise(self, const Py_ssize_t[::1] rows, const double[:, :, ::1] J):
        cdef Py_ssize_t k, size = self.n * self.n
        if self.jacobians == NULL:
            self.jacobians = at(new_doubles(self.memory, self.x0.shape[0] * size))
        with nogil:
            for k in range(rows.shape[0]):
                memcpy(self.jacobians + rows[k] * size, &J[k, 0, 0], size * sizeof(double))
                self.select(rows[k])
                self.row.linearise()
                self.meter.spend(self.work)

    def solve_linear(self, const double[:, :, :] M, const double[:, ::1] q):
        """Go through to the end for f = M @ x + q, a row at a time, which stays in the cache."""
        cdef Py_ssize_t k
        with nogil:
            for k in range(q.shape[0]):  # first every row gets an f, whatever the clock says
                if self.states[k].phase != ENDED:
                    self.evaluate(k, &M[k, 0, 0], &q[k, 0])
            for k in range(q.shape[0]):
                while self.states[k].phase != ENDED:
                    self.meter.spend(self.work)
                    self.evaluate(k, &M[k, 0, 0], &q[k, 0])

    cdef void evaluate(self, Py_ssize_t k, const double* M, const double* q) noexcept nogil:
        cdef Py_ssize_t i, j, n = self.n
        cdef double total
        self.select(k)
        self.row.J = M
        if self.row.state.phase == LINEARISING:
            self.row.linearise()
            if self.row.state.phase == ENDED:
                return
        for i in range(n):
            total = 0
            for j in range(n):
                total += M[i * n + j] * self.row.trial[j]
            self.f[i] = total + q[i]
        self.judge_row()

    def report(self, double[::1] first_size, cnp.npy_bool[::1] faint):
        """Also what `Signs` wants of the starts. A row that has not ended was stopped by the clock.
        """
        cdef double[::1] residual = self.outcome.residual
        cdef cnp.int64_t[::1] status = self.outcome.status
        cdef cnp.int64_t[::1] nit = self.outcome.nit, nfev = self.outcome.nfev
        cdef Py_ssize_t k, i
        for k in range(residual.shape[0]):
            first_size[k], faint[k] = self.states[k].first_size, self.states[k].faint
            for i in range(self.n):
                self.best_f[k, i] = unfilled(self.best_f[k, i])
            status[k] = self.states[k].status if self.states[k].phase == ENDED else MAXTIME
            residual[k] = self.states[k].residual
            nit[k], nfev[k] = self.states[k].nit, self.states[k].nfev


def gaps_and_sizes(const double[:, ::1] x, const double[:, ::1] f, const double[:, :] lower,
                   const double[:, :] upper, double tol):
    """The last two numbers of `Box.fill_mask`, for each row."""
    cdef Box any_box = Box(0, 0.0, 0.0)
    cdef double[::1] gaps = np.zeros(x.shape[0]), sizes = np.zeros(x.shape[0])
    cdef Py_ssize_t k, n = x.shape[1]
    cdef signed char[::1] mask = np.empty(n, np.int8)
    cdef Active found
    with nogil:
        for k in range(x.shape[0] if n else 0):
            found = any_box.passes.active(
                Limits(n, &lower[k, 0], &upper[k, 0], 0, 0, NULL), &x[k, 0], &f[k, 0], tol,
                &mask[0])
            gaps[k], sizes[k] = found.gap, found.largest_x
    return gaps.base, sizes.base


def open_shares(const double[:, ::1] x, const double[:, ::1] f, const double[:, :] lower,
                const double[:, :] upper, double tol):
    """The second number of `Box.faint`, for each row."""
    cdef Box any_box = Box(0, 0.0, 0.0)
    cdef double[::1] shares = np.zeros(x.shape[0])
    cdef Py_ssize_t k, n = x.shape[1]
    with nogil:
        for k in range(x.shape[0] if n else 0):
            shares[k] = any_box.passes.faint(
                Limits(n, &lower[k, 0], &upper[k, 0], 0, 0, NULL), &x[k, 0], &f[k, 0], tol).share
    return shares.base
