"""Newton's method for one row of a batch, turned inside out: it is handed f and the Jacobian, and
says which it wants next. So any number of rows can share each call of the user's functions.

The steps, their scales and the test for a stall are those of newton.pyx. Only the first scales of x
come from the start, as an equilibration would cost more than the solve. A row that stalls goes on
to proximal perturbations as in proximal.py, but hastier, since the single solver stands behind it;
and then to other starts. If those fail too, it ends as stalled.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport INFINITY, NAN, fabs, floor, isfinite
from libc.string cimport memcpy

from .._core.arrays cimport new_doubles
from .._core.box cimport Box, Sizes, Span, Target, Weights, off_bounds
from .._core.run cimport is_progress, vast
from .._core.stall cimport Progress, count_step
from .._linalg.equilibration cimport row_size
from .._linalg.small cimport solve_small
from .._methods.search cimport (
    DAMPED_TRIALS,
    NEWTON_TRIALS,
    OVERSHOOT,
    RETREAT,
    TRUST_RADIUS,
    has_drifted,
    overshoots,
    slope_if_good,
    worst_of,
)

from .._core.run import START_DEPTHS
from .._core.status import Status

cnp.import_array()

from .._core import stall

# ARMIJO is the usual constant, and START_TRIES, RETREATS, MOST_STEPS and MOST_SHIFT are guards. The
# rest are tuned on the batches of the benchmarks.
cdef enum:
    PROXIMAL = 1  # the stage between Newton's method from x0 and from other starts
    STAGES = 6
    WINDOW = 5  # steps within which the merit must halve
    MOST_STEPS = 100  # in a stage
    INNER_STEPS = 6  # for one centre
    DAMPINGS = 3
    START_TRIES = 3
    RETREATS = 30  # of single variables, from one point

cdef double ARMIJO = 1e-4
cdef double INNER_GOAL = 1e-2, SHIFT_FALL = 3, SHIFT_RISE = 4, MOST_SHIFT = 1e4
cdef double FIRST_DAMPING = 1e-5, DAMPING_RISE = 100
cdef double DIVERGENCE = stall.DIVERGENCE
cdef double DEPTHS[START_TRIES]
DEPTHS[:] = START_DEPTHS
cdef int CONVERGED = Status.CONVERGED, MAXITER = Status.MAXITER, MAXFEV = Status.MAXFEV
cdef int STALLED = Status.STALLED, NOT_FINITE = Status.NOT_FINITE


@cython.final
cdef class Row:
    """The caller points it at a row's state and at `room` numbers for its vectors. Then it calls
    `begin` once, and after that `judge` with f at `trial`, or `linearise` with `J` at `x`."""

    def __init__(self, Py_ssize_t n, double tol, long long maxiter, long long maxfev,
                 long long jacobian_calls):
        cdef list memory = []
        self.memory, self.n, self.room, self.tol = memory, n, 7 * n, tol
        self.maxiter, self.maxfev, self.jacobian_calls = maxiter, maxfev, jacobian_calls
        self.passes, self.limits.n = Box(0, 0.0, 0.0).passes, n
        self.phi, self.scales = new_doubles(memory, n), new_doubles(memory, 2 * n)
        self.da, self.db = new_doubles(memory, n), new_doubles(memory, n)
        self.matrix, self.pivots = new_doubles(memory, 2 * n * n), new_doubles(memory, n)

    cdef void use_vectors(self, double* vectors) noexcept nogil:
        cdef Py_ssize_t n = self.n
        self.x, self.f = vectors, vectors + n
        self.trial, self.step = vectors + 2 * n, vectors + 3 * n
        self.scaling = Scaling(vectors + 4 * n, vectors + 5 * n, vectors + 6 * n, self.state.shift)

    # ---- the stages ----

    cdef void begin(self) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t i
        state.stage, state.nit, state.nfev, state.residual = -1, 0, 0, INFINITY
        state.weight = INFINITY
        self.next_stage()
        if not isfinite(self.passes.residual(self.limits, self.trial, self.x0)):
            for i in range(self.n):
                self.best_x[i], self.best_f[i] = self.x0[i], NAN
            self.end(NOT_FINITE)

    cdef void end(self, int status) noexcept nogil:
        self.state.phase, self.state.status = ENDED, status

    cdef void start_at(self, const double* x) noexcept nogil:
        self.passes.advance(self.limits, x, x, 0, Target(self.trial, NULL))
        self.state.phase, self.state.tries = STARTING, 0

    cdef void next_stage(self) noexcept nogil:
        cdef State* state = self.state
        cdef double low, high, origin, draw
        cdef Py_ssize_t i
        state.stage, state.steps = state.stage + 1, 0
        state.shift = self.scaling.shift = state.stage == PROXIMAL
        if state.stage == STAGES:
            self.end(STALLED)
        elif state.stage <= PROXIMAL:
            self.start_at(self.x0)
        else:  # scattered ever more widely, by the golden ratio
            for i in range(self.n):
                low, high = self.limits.lower[i], self.limits.upper[i]
                origin, draw = min(max(0.0, low), high), 0.618034 * (i + 1) * (state.stage + i)
                draw = (draw - floor(draw)) * (state.stage - PROXIMAL)
                draw *= min(max(1.0, fabs(self.x0[i] - origin)), (high - low) / STAGES)
                self.step[i] = origin - draw if origin == high else origin + draw
            self.start_at(self.step)

    cdef void give_way(self) noexcept nogil:
        """Newton's method has failed on the problem at hand."""
        cdef State* state = self.state
        if state.stage == PROXIMAL and state.shift < MOST_SHIFT and state.steps < MOST_STEPS:
            state.shift, state.steps = SHIFT_RISE * state.shift, state.steps + 1
            self.start_at(self.scaling.centre)
        else:
            self.next_stage()

    # ---- after a call of f ----

    cdef void judge(self, const double* f) noexcept nogil:
        cdef State* state = self.state
        cdef Sizes sizes = self.passes.spectral_sizes(self.limits, self.trial, f, Weights(1, NULL))
        cdef double merit, residual = sizes.residual
        if state.residual == INFINITY:
            state.ceiling = vast(max(1.0, residual)**2)
            state.first_size = self.passes.steepest(Span(self.n, NULL), 1, f, NULL)
            state.faint = self.passes.faint(self.limits, self.trial, f, self.tol).f > 0
        if state.nfev == 0 or residual <= self.tol or is_progress(
                residual, sizes.largest_f, state.residual, state.weight, state.ceiling):
            state.residual, state.weight = residual, residual * sizes.largest_f
            memcpy(self.best_x, self.trial, self.n * sizeof(double))
            memcpy(self.best_f, f, self.n * sizeof(double))
        state.nfev += 1
        if residual <= self.tol:
            state.nit += state.phase == SEARCHING
            self.end(CONVERGED)
        elif state.phase == STARTING:
            self.judge_start(f, residual < INFINITY)
        elif self.hold_back(f):
            self.search(state.slope, state.length, state.tries)
        elif residual == INFINITY:
            self.reject()
        else:
            merit = self.passes.fischer(self.limits, self.trial, f, self.scaling, NULL, NULL, NULL)
            if merit < state.reference + ARMIJO * state.length * state.slope:
                self.accept(f, merit)
            else:
                self.reject()
        if state.phase != ENDED:
            if state.nit >= self.maxiter and state.residual < INFINITY:
                self.end(MAXITER)
            elif state.nfev + (state.phase == LINEARISING) * self.jacobian_calls >= self.maxfev:
                self.end(MAXFEV)

    cdef void judge_start(self, const double* f, bint finite) noexcept nogil:
        cdef State* state = self.state
        cdef Py_ssize_t i
        if finite:
            self.adopt_trial(f)
            state.inner_steps = 0
        elif state.tries < START_TRIES:
            if state.tries == 0:
                memcpy(self.x, self.trial, self.n * sizeof(double))
            for i in range(self.n):
                self.trial[i] = off_bounds(
                    self.x[i], self.limits.lower[i], self.limits.upper[i], DEPTHS[state.tries])
            state.tries += 1
        elif state.stage == 0:
            self.end(NOT_FINITE)
        else:
            self.next_stage()

    cdef void adopt_trial(self, const double* f) noexcept nogil:
        memcpy(self.x, self.trial, self.n * sizeof(double))
        memcpy(self.f, f, self.n * sizeof(double))
        self.state.phase = LINEARISING

    cdef void accept(self, const double* f, double merit) noexcept nogil:
        cdef State* state = self.state
        cdef bint astray = False
        cdef Py_ssize_t i
        self.adopt_trial(f)
        state.nit, state.steps = state.nit + 1, state.steps + 1
        state.merit, state.inner_steps = merit, state.inner_steps + 1
        count_step(&state.progress, merit, 0.5)
        for i in range(self.n):
            astray |= fabs(self.x[i]) > DIVERGENCE * max(1.0, fabs(self.x0[i]))
        if astray or state.steps >= MOST_STEPS:
            self.next_stage()
        elif state.stage == PROXIMAL and merit <= INNER_GOAL * state.goal:
            state.shift, state.inner_steps = state.shift / SHIFT_FALL, 0
        elif (state.inner_steps >= INNER_STEPS if state.stage == PROXIMAL
              else state.progress.idle >= WINDOW):
            self.give_way()

    cdef bint hold_back(self, const double* f) noexcept nogil:
        """Shorten the step in the variables of the rows whose f has grown vast, if any has."""
        cdef State* state = self.state
        cdef const double* per_f = self.scaling.per_f
        cdef double[::1] shares = self.phi  # of the step that stay; Phi is not needed again
        cdef bint found = False
        cdef double change, bound
        cdef Py_ssize_t i, j, n = self.n
        if state.retreats == RETREATS:
            return False
        for i in range(n):
            bound = self.limits.lower[i] if f[i] > 0 else self.limits.upper[i]
            if self.trial[i] == bound or not fabs(f[i]) * per_f[i] > OVERSHOOT:
                continue
            change = 0
            for j in range(n):
                change += self.J[i * n + j] * (self.trial[j] - self.x[j])
            if overshoots(fabs(f[i] - self.f[i] - change) * per_f[i], fabs(self.f[i]) * per_f[i],
                          fabs(change) * per_f[i]):
                for j in range(n):
                    if j == i or self.J[i * n + j] != 0:
                        shares[j] = 1.0 / RETREAT
                    elif not found:
                        shares[j] = 1
                found = True
        if found:
            for j in range(n):
                self.step[j] *= shares[j]
            state.retreats, state.longest = state.retreats + 1, 0
            state.slope, state.tries = max(state.slope, -2 * state.merit) / RETREAT, NEWTON_TRIALS
        return found

    cdef void reject(self) noexcept nogil:
        cdef State* state = self.state
        if state.longest > TRUST_RADIUS:
            state.length, state.longest = TRUST_RADIUS / state.longest, 0
            self.search(-2 * state.merit, state.length, NEWTON_TRIALS)
        elif state.tries > 1:
            self.search(state.slope, state.length / 2, state.tries - 1)
        else:
            self.damp()

    # ---- after a Jacobian ----

    cdef void linearise(self) noexcept nogil:
        cdef State* state = self.state
        cdef double longest = 0
        cdef Py_ssize_t i
        state.nfev, state.dampings, state.retreats = state.nfev + self.jacobian_calls, 0, 0
        if state.inner_steps == 0:
            memcpy(<double*>self.scaling.centre, self.x, self.n * sizeof(double))
        if state.inner_steps == 0 or state.stage != PROXIMAL:
            self.weigh()
        self.form_matrix(self.matrix)
        if state.inner_steps == 0:
            state.goal, state.progress = state.merit, Progress(state.merit, 0)
        state.history[state.inner_steps % MEMORY] = state.merit
        for i in range(self.n):
            self.step[i] = -self.phi[i]
        if not solve_small(&self.matrix[0], self.step, &self.pivots[0], <int>self.n):
            self.damp()
            return
        for i in range(self.n):
            longest = max(longest, fabs(self.step[i])) if isfinite(self.step[i]) else INFINITY
            self.step[i] *= self.scales[i]
        state.longest = longest
        if longest == INFINITY:
            self.damp()
        elif longest > TRUST_RADIUS:
            self.search(slope_if_good(state.merit, ARMIJO), 1, 1)
            state.reference = state.merit
        else:
            self.search(-2 * state.merit, 1, NEWTON_TRIALS)

    cdef void weigh(self) noexcept nogil:
        """As `Scales.adapted`, from first scales of 1 or a smaller start."""
        cdef State* state = self.state
        cdef double* per_x = <double*>self.scaling.per_x
        cdef double* per_f = <double*>self.scaling.per_f
        cdef double[::1] columns = self.scales
        cdef double[::1] rows = self.scales[self.n:]
        cdef double size, term
        cdef bint fresh = state.inner_steps == 0, drifted = fresh
        cdef Py_ssize_t i, j, n = self.n
        for i in range(n):
            size = fabs(self.x0[i])
            columns[i] = max(fabs(self.x[i]), size if 1e-100 < size < 1 and not state.stage else 1)
        for i in range(n):
            size = 0
            for j in range(n):
                term = fabs(self.J[i * n + j]) * columns[j]
                size = term if size < term < INFINITY else size
            size = row_size(size, self.f[i])
            rows[i] = size if size > 1e-300 else 1
            drifted = drifted or has_drifted(columns[i] * per_x[i], rows[i] * per_f[i])
        if not drifted:
            return
        for i in range(n):
            per_x[i], per_f[i] = 1 / columns[i], 1 / rows[i]
        size = self.passes.fischer(self.limits, self.x, self.f, self.scaling, NULL, NULL, NULL)
        if not fresh:  # carry the progress so far over to the new scales
            state.progress.mark *= size / state.merit
        for i in range(MEMORY):
            state.history[i] = size

    cdef void form_matrix(self, double[::1] matrix) noexcept nogil:
        """Set the merit, Phi, and H with its columns scaled. An entry that is not finite is 0."""
        cdef Py_ssize_t i, j, n = self.n
        cdef double entry
        self.state.merit = self.passes.fischer(
            self.limits, self.x, self.f, self.scaling, &self.phi[0], &self.da[0], &self.db[0])
        for i in range(n):
            self.scales[i] = 1 / self.scaling.per_x[i]
        for i in range(n):
            for j in range(n):
                entry = self.db[i] * self.J[i * n + j] * self.scales[j]
                matrix[i * n + j] = entry if fabs(entry) < INFINITY else 0
            matrix[i * n + i] += self.da[i] * self.scales[i]

    cdef void damp(self) noexcept nogil:
        """Try a step of Levenberg and Marquardt's, more damped than the last."""
        cdef State* state = self.state
        cdef Py_ssize_t i, j, k, n = self.n
        cdef double[::1] H = self.matrix[n * n:]
        cdef double[::1] gradient = self.scales[n:]  # the room that `weigh` has for the rows
        cdef double total, slope = 0
        if state.dampings == DAMPINGS or state.stage == PROXIMAL:
            self.give_way()
            return
        self.form_matrix(H)
        for j in range(n):
            total = 0
            for k in range(n):
                total += H[k * n + j] * self.phi[k]
            gradient[j], self.step[j] = total, -total
            if self.x[j] == (self.limits.lower[j] if total > 0 else self.limits.upper[j]):
                self.step[j] = 0  # a bound holds it
                for k in range(n):
                    H[k * n + j] = 0
        for i in range(n):  # H.T @ H + damping * I
            for j in range(i + 1):
                total = FIRST_DAMPING * DAMPING_RISE**state.dampings if i == j else 0
                for k in range(n):
                    total += H[k * n + i] * H[k * n + j]
                self.matrix[i * n + j] = self.matrix[j * n + i] = total
        solve_small(&self.matrix[0], self.step, &self.pivots[0], <int>n)
        for i in range(n):
            slope += gradient[i] * self.step[i]
            self.step[i] *= self.scales[i]
        state.dampings, state.longest = state.dampings + 1, 0
        state.progress.idle += 1
        if slope < 0:
            self.search(slope, 1, DAMPED_TRIALS)
        else:
            self.give_way()

    cdef void search(self, double slope, double length, int tries) noexcept nogil:
        cdef State* state = self.state
        state.phase, state.slope, state.length, state.tries = SEARCHING, slope, length, tries
        state.reference = worst_of(state.history)
        self.passes.advance(self.limits, self.x, self.step, length, Target(self.trial, NULL))
