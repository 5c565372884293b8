"""The semismooth Newton iteration on the Fischer-Burmeister equation.

phi(a, b) = a + b - hypot(a, b) is zero exactly where min(a, b) is. Nested once for each bound it
turns the problem into Phi(x) = 0, with a generalised Jacobian H = diag(da) + diag(db) J and a
smooth merit |Phi|^2 / 2. An iteration searches along the Newton direction, then along
ever more damped ones, then down the gradient, and takes the first point that passes.

x and f are measured in the scales of the equilibration, which follow x as it grows. So their units
do not matter, and prices near 1 can be paired with quantities in the thousands.

The paper preset is the method of De Luca, Facchinei and Kanzow (1996): no projection, no
scales, no memory and no damping.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, hypot, isfinite, sqrt

from .._core.arrays cimport data, doubles_at, empty, view, zeros
from .._core.box cimport Box, Scaling, Sizes, Weights, at
from .._core.functions cimport Point
from .._core.run cimport Run
from .._core.stall cimport StallTest
from .._jacobians.jacobian cimport Jacobian
from .._linalg.equilibration cimport Scales
from .._linalg.matrix cimport Matrix
from .search cimport (
    DAMPED_TRIALS,
    MEMORY,
    NEWTON_TRIALS,
    RETREAT,
    TRUST_RADIUS,
    has_drifted,
    overshoots,
    slope_if_good,
    worst_of,
)

from .._core.status import Exit

cnp.import_array()

# NEAR is tuned on the problems of benchmarks/nonconvex.py. The others are guards.
cdef enum:
    DAMPINGS = 5
    LAST_TRIALS = 60

cdef double EXACT = 1e-4  # the relative residual asked of a factorisation
cdef double NEAR = 0.25  # a saddle this close to the start, beside its extent, is the one wanted


cdef class Newton:
    cdef Run run
    cdef Box box
    cdef Jacobian jacobian
    cdef Matrix matrix
    cdef object curvature
    cdef Py_ssize_t n
    cdef cnp.ndarray scales, per_x, per_f, start, phi, da, db, rhs
    cdef double armijo, rho, power, damping, merit, first_merit, last_residual
    cdef double history[MEMORY]
    cdef Scaling scaling
    cdef StallTest stall, residual_stall, f_stall
    cdef bint paper, weighed, singular
    cdef bint stale  # whether the matrix is that of the last point, which should do to finish

    def __init__(self, Run run, Jacobian jacobian, options, curvature=None):
        """With a `curvature`, it gives way rather than go far to reach a saddle."""
        cdef Py_ssize_t i, n = run.box.n
        self.run, self.box, self.jacobian, self.n = run, run.box, jacobian, n
        self.armijo, self.rho, self.power = options["beta"], options["rho"], options["p"]
        self.paper, self.curvature = options["preset"] == "paper", curvature
        self.phi, self.da, self.db, self.rhs = empty(n), empty(n), empty(n), empty(n)
        self.scales, self.per_x, self.per_f = empty(n), empty(n), empty(n)
        self.scaling = Scaling(data(self.per_x), data(self.per_f), NULL, 0)
        for i in range(n):
            view(self.scales)[i] = view(self.per_x)[i] = view(self.per_f)[i] = 1

    def solve(self, long long window, double factor, double allowance=0, long long limit=-1,
              double shift=0, double goal=0):
        """Iterate from the current point until the merit fails to fall by `factor` in `window`
        iterations and `allowance` work, for at most `limit` iterations.

        With a `shift` the function is f(x) + shift * (x - start), both scaled. It is DONE once
        the merit is `goal` times its first value.
        """
        cdef long long count = 0
        self.run.check_start(self.run.current.residual <= self.run.tol)
        self.stall, self.damping = StallTest(self.run, window, factor, allowance), 1e-4
        self.residual_stall = StallTest(self.run, 3 * window, factor, 3 * allowance)
        self.f_stall = StallTest(self.run, 3 * window, factor, 3 * allowance)
        self.scaling.shift = shift
        if shift or self.curvature is not None:
            self.start = self.run.x.copy()
            self.scaling.centre = data(self.start)
        while count != limit:
            self.linearise(count == 0)
            if not self.merit < INFINITY:
                return Exit.DIVERGED
            if self.merit == 0 or self.is_stuck():
                return Exit.SLOW
            self.history[count % MEMORY] = self.merit
            if not self.newton_step():
                if self.curvature is not None and self.curvature.wrong_inertia:
                    return Exit.NEGATIVE_CURVATURE
                if self.stale:
                    continue
                if not self.fallback_step():
                    return Exit.SINGULAR if self.singular else Exit.SLOW
            self.run.accept(self.trial_is_answer())
            count += 1
            if goal and self.measure(self.run.current) <= goal * self.first_merit:
                return Exit.DONE
        return Exit.OUT_OF_BUDGET

    cdef bint is_stuck(self) noexcept:
        # The merit changes with the scales, and can seem to fall for ever around a cycle. So the
        # residual or the largest f must fall too, if more slowly.
        cdef Sizes sizes = self.box.passes.spectral_sizes(
            self.box.limits, at(self.run.current.x), at(self.run.current.f), Weights(1, NULL))
        cdef bint residual_idle = self.residual_stall.stalls(sizes.residual)
        cdef bint f_idle = self.f_stall.stalls(sizes.largest_f)
        return self.stall.stalls(self.merit) or (residual_idle and f_idle)

    cdef double measure(self, Point point) noexcept:
        return self.box.passes.fischer(
            self.box.limits, at(point.x), at(point.f), self.scaling, NULL, NULL, NULL)

    cdef int linearise(self, bint first) except -1:
        """Set the matrix, the scales, Phi, H and the merit for the current point."""
        cdef Py_ssize_t i
        cdef double before = 0
        cdef double residual = self.run.current.residual
        # A step with the last Jacobian gains about half as much as the last step did.
        self.stale = not (first or self.paper) and (
            2 * residual * (residual / self.last_residual) <= self.run.tol)
        self.last_residual = residual
        if not self.stale:
            self.matrix = self.jacobian.current()
        if not (self.paper or self.stale) and (first or not self.scaling.shift):
            scales = self.jacobian.local_scales()
            if self.box.anywhere(self.needs_weighing(scales)):
                before = self.measure(self.run.current) if self.weighed else 1
                self.weigh(scales)
        self.merit = self.box.passes.fischer(
            self.box.limits, at(self.run.current.x), at(self.run.current.f), self.scaling,
            data(self.phi), data(self.da), data(self.db))
        if first or before:
            for i in range(MEMORY):
                self.history[i] = self.merit
        if first:
            self.first_merit = self.merit
        elif before:  # carry the progress so far over to the new scales
            self.stall.progress.mark *= self.merit / before
            self.first_merit *= self.merit / before
        for i in range(self.n):
            view(self.rhs)[i] = -view(self.phi)[i]
        return self.settle_kinks()

    cdef bint needs_weighing(self, Scales scales) noexcept:
        cdef Py_ssize_t i
        cdef double column, row
        for i in range(self.n):
            column = view(scales.columns)[i] * view(self.per_x)[i]
            row = view(scales.rows)[i] / view(self.per_f)[i]
            if has_drifted(column, row):
                return True
        return not self.weighed

    cdef void weigh(self, Scales scales) noexcept:
        cdef Py_ssize_t i
        for i in range(self.n):
            view(self.scales)[i] = view(scales.columns)[i]
            view(self.per_f)[i] = view(scales.rows)[i]
            view(self.per_x)[i] = 1 / view(self.scales)[i]
        self.weighed = True

    cdef int settle_kinks(self) except -1:
        """Where x is on a bound and f is 0, take H's limit along a move off all such bounds."""
        cdef cnp.ndarray inward = None, slopes
        cdef Py_ssize_t i
        cdef double x, slope, size
        for i in range(self.n):
            x = self.run.current.x[i]
            if self.run.current.f[i] == 0 and (x == self.box.low(i)) != (x == self.box.high(i)):
                if inward is None:
                    inward = zeros(self.n)
                view(inward)[i] = view(self.scales)[i] * (1 if x == self.box.low(i) else -1)
        if self.scaling.shift or not self.box.anywhere(inward is not None):
            return 0
        if inward is None:
            inward = zeros(self.n)
        slopes = self.matrix.multiply(inward)
        for i in range(self.n):
            slope = view(inward)[i] * view(self.per_x)[i] * view(self.per_f)[i] * view(slopes)[i]
            if view(inward)[i] and isfinite(slope):
                size = hypot(1, slope)
                view(self.da)[i] = (1 - 1 / size) * view(self.per_x)[i]
                view(self.db)[i] = (1 - slope / size) * view(self.per_f)[i]
        return 0

    cdef bint newton_step(self) except -1:
        self.singular = True
        if not (self.matrix.factor(self.da, self.db, self.scales) if self.curvature is None
                else self.curvature.factor_and_check(self.matrix, self.da, self.db, self.scales)):
            return False
        cdef double accuracy = min(max(sqrt(self.merit / self.first_merit), 1e-6), 0.01)
        cdef cnp.ndarray step = self.matrix.solve(
            self.rhs, EXACT if self.matrix.exact else accuracy)
        if self.curvature is not None and self.curvature.wrong_inertia:
            end = self.box.clip(self.run.x + step)
            if not (abs(end - self.start) <= NEAR * self.box.extent(self.start)).all():
                return False
            self.curvature.wrong_inertia = False
        cdef cnp.ndarray relative = empty(self.n)
        cdef Py_ssize_t i
        for i in range(self.n):
            view(relative)[i] = view(step)[i] * view(self.per_x)[i]
        cdef double size = self.box.passes.dot(self.box.span, data(relative), data(relative))
        cdef double longest = self.box.passes.steepest(self.box.span, 1, data(relative), NULL)
        cdef double slope = -2 * self.merit
        if not isfinite(size):
            return False
        self.singular = False
        descends = slope <= -self.rho * sqrt(size)**self.power
        if self.paper:
            return descends and self.search(step, slope, LAST_TRIALS)
        if longest > TRUST_RADIUS or not descends:
            if self.search(step, slope_if_good(self.merit, self.armijo), 1):
                return True
            if not descends:
                return False
            slope *= TRUST_RADIUS / longest
            for i in range(self.n):
                view(step)[i] *= TRUST_RADIUS / longest
        return self.search(step, slope, NEWTON_TRIALS)

    cdef bint fallback_step(self) except -1:
        cdef cnp.ndarray gradient = self.gradient(), movable = empty(self.n), step
        cdef Py_ssize_t i
        cdef double x, pull, slope
        for i in range(self.n):
            x, pull = self.run.current.x[i], 0 if gradient is None else -view(gradient)[i]
            held = (x == self.box.low(i) and pull < 0) or (x == self.box.high(i) and pull > 0)
            view(movable)[i] = 0 if held and not self.paper else view(self.scales)[i]
        self.damping = max(self.damping / 10, 1e-10)
        for _ in range(0 if self.paper else DAMPINGS):
            if self.stall.stalls(INFINITY):  # each is as costly as a step
                return False
            step = self.matrix.solve_damped(self.da, self.db, self.rhs, movable, self.damping)
            if self.try_step(self.shifted_step() if step is None else step, gradient):
                return True
            self.damping = min(100 * self.damping, 1e8)
        if gradient is None:
            return False
        step = movable
        for i in range(self.n):
            view(step)[i] *= -view(movable)[i] * view(gradient)[i]
        slope = self.box.passes.dot(self.box.span, data(gradient), data(step))
        return slope < 0 and self.search(step, slope, LAST_TRIALS)

    cdef cnp.ndarray shifted_step(self):
        """The Newton step with a heavier diagonal, which makes a monotone problem regular.

        It is far cheaper than least squares if J is sparse, and needs no transpose.
        """
        if not self.matrix.factor(self.da + sqrt(self.damping) * self.per_x, self.db, self.scales):
            return None
        return self.matrix.solve(self.rhs, 0.01)

    cdef bint try_step(self, cnp.ndarray step, cnp.ndarray gradient) except -1:
        if step is None:
            return False
        cdef double slope = -self.merit
        if gradient is not None:
            slope = self.box.passes.dot(self.box.span, data(gradient), data(step))
        return slope < 0 and self.search(step, slope, DAMPED_TRIALS)

    cdef cnp.ndarray gradient(self):
        """H.T @ Phi, or None if the Jacobian has no transpose."""
        cdef cnp.ndarray weighted = empty(self.n), gradient
        cdef Py_ssize_t i
        for i in range(self.n):
            view(weighted)[i] = view(self.db)[i] * view(self.phi)[i]
        gradient = self.matrix.multiply_transposed(weighted)
        if gradient is not None:
            for i in range(self.n):
                view(gradient)[i] += view(self.da)[i] * view(self.phi)[i]
        return gradient

    cdef bint search(self, cnp.ndarray step, double slope, int trials) except -1:
        """Halve the step until Armijo's test holds, and leave that point as the trial."""
        cdef Run run = self.run
        cdef double length = 1, reference = self.merit, merit
        if not self.paper and trials > 1:
            reference = max(reference, worst_of(self.history))
        for _ in range(trials):
            self.box.passes.advance(
                run.region, at(run.current.x), data(step), length, run.open_trial())
            if not self.box.anywhere(self.has_moved()):
                return False
            run.evaluate()
            if run.trial_solves():
                return True
            if isfinite(run.trial.residual):
                merit = self.measure(run.trial)
                if merit <= reference + self.armijo * length * slope and merit != self.merit:
                    if self.paper or run.function.linear or not self.has_overshot():
                        return True
                    length /= RETREAT / 2
            length /= 2
        return False

    cdef bint has_overshot(self) except -1:
        """Whether some f has grown vast at the trial, where no bound holds its variable. The merit
        does not see that if f pushes towards a bound."""
        cdef Run run = self.run
        cdef long long calls = run.nfev
        if not self.is_beyond(run.trial.x, run.trial.f, doubles_at(NULL, 0)):
            return False
        x, f = run.trial.x_array().copy(), run.trial.f_array().copy()
        change = self.matrix.multiply(x - run.x)
        if self.is_beyond(view(x), view(f), view(change)):
            return True
        # A product by differences has used the trial for a point of its own.
        return run.nfev != calls and run.probe(x) is None

    cdef bint is_beyond(self, const double[::1] x, const double[::1] f,
                        const double[::1] change) noexcept:
        """Whether some row at this point overshoots the change that was expected, or none."""
        cdef const double[::1] before = self.run.current.f
        cdef bint beyond = False
        cdef double expected, weight
        cdef Py_ssize_t i
        for i in range(self.n):
            if x[i] != (self.box.low(i) if f[i] > 0 else self.box.high(i)):
                expected, weight = change[i] if change.shape[0] else 0, self.scaling.per_f[i]
                beyond |= overshoots(weight * fabs(f[i] - before[i] - expected),
                                     weight * fabs(before[i]), weight * fabs(expected))
        return self.box.anywhere(beyond)

    cdef bint has_moved(self) noexcept:
        cdef Py_ssize_t i
        for i in range(self.n):
            if self.run.trial.x[i] != self.run.current.x[i]:
                return True
        return False

    cdef bint trial_is_answer(self) except -1:
        """Whether the trial solves the problem. One that does so from outside is moved inside."""
        cdef Run run = self.run
        if self.paper and run.trial_solves():
            x = run.trial.x_array()
            inside = x.clip(self.box.lower, self.box.upper)
            if self.box.differ(inside, x):
                outside = x.copy()
                if run.probe(inside) is None:
                    run.probe(outside)
        return run.trial_solves()
