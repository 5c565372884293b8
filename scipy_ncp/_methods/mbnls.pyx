"""MBNLS, the modulus-based nonmonotone line search of Zhang and Peng (2020).

With z = 2u and x = clip(z), the problem is the equation F = f(x) + z - x = 0. An iteration steps
along -F by a spectral (Barzilai-Borwein) step, accepts a rise of the merit h = |F|^2 by a
simulated-annealing rule, and otherwise backtracks.

`Search.iterate` is that loop. `Printed` fills it in as Algorithm 1 does. `Improved`, the
default, differs as docs/methods.md lists; above all it resets the slack z - x to its best value
at every point, so that F is f with zeros where a bound holds x.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, exp, isfinite, log, sqrt

from .._core.arrays cimport empty
from .._core.box cimport Box, Limits, Move, Secant, Sizes, Weights, at
from .._core.draws cimport Draws
from .._core.run cimport Run, map_pages, runaway_move
from .._core.stall cimport StallTest

from .._core.status import Exit
from .slopes import row_weights

cnp.import_array()

# None of these is from the paper, whose own are in parameters.py. MAX_TRIALS and DIAGONAL_CAP are
# guards. The rest are tuned on the paper's examples, and from NEAR to REACH on warm starts.
cdef enum:
    MAX_TRIALS = 100  # in one line search
    SHORT_STEPS = 3  # how many of the last short spectral steps are remembered
    MISSES = 3  # failed predictions after which the diagonal steps are dropped...
    RETRY = 16  # ...and the iterations until they get another chance
    PERIOD = 8  # iterations between looks at the pace

cdef double FIRST_MOVE = 10  # the longest first move, in units of max(1, |x|)
cdef double PROBE = 0.5  # the first move in those units, if a step of 1 would pass that limit
cdef double DIAGONAL_CAP = 1e6  # a diagonal step is at most this many common steps
cdef double EXTRAPOLATION = 3  # the multiple of the step that is tried at a degenerate root
cdef double NEAR = 0.05  # the distance to a solution, beside x, of a warm start
cdef double PROBATION = 0.25  # the share of the window that it gets at first...
cdef double REACH = 100  # ...unless its residual is within this factor of tol
cdef double SLOW = 0.01  # a fall of the least merit in a period, which calls for weights


cdef class Search:
    cdef Run run
    cdef Box box
    cdef Draws draws
    cdef StallTest stall
    cdef Secant sums  # of the latest trial
    cdef double merit, step, temperature  # h, alpha and T
    cdef double length  # lambda
    cdef double max_step, decrease, shrink, cooling, lowest_draw, highest_draw
    cdef double slack, runaway
    cdef int trials

    def __init__(self, Run run, options, long long window, double factor):
        self.run, self.box, self.draws = run, run.box, run.draws
        self.stall = StallTest(run, window, factor)
        self.max_step, self.decrease = options["alpha_max"], options["c"]
        self.shrink, self.cooling = options["beta"], options["gamma"]
        self.lowest_draw, self.highest_draw = exp(-options["theta"]), exp(-1 / options["theta"])
        self.length, self.runaway = 1, INFINITY

    cdef int iterate(self) except -1 nogil:
        cdef bint solved
        while not self.stall.stalls(self.merit):
            self.trials, self.slack = 0, -1
            while True:
                self.try_step()
                self.trials += 1
                solved = self.solves()
                if self.sums.ss == 0 and not solved:
                    if self.may_lengthen():
                        break
                    return 0
                if isfinite(self.sums.residual) and self.acceptable(solved):
                    break
                if self.trials == MAX_TRIALS or self.is_hopeless():
                    return 0
                self.shorten()
                self.stall.progress.idle += 1
            self.run.accept(solved)
            if self.sums.ss > self.runaway:
                return 0
            self.temperature *= self.cooling
            self.learn()
            self.review()
        return 0

    cdef double annealing_slack(self) except -1 nogil:
        """-T ln r, drawn once an iteration. (2.8) says that h may rise by this much."""
        if self.slack < 0:
            self.slack = -self.temperature * log(
                self.lowest_draw + (self.highest_draw - self.lowest_draw) * self.draws.uniform())
        return self.slack

    cdef int try_step(self) except -1 nogil:
        """Evaluate the trial point at `length`, and fill in `sums`."""
        return 0

    cdef bint solves(self) noexcept nogil:
        return self.run.trial_solves()

    cdef bint acceptable(self, bint solved) except -1 nogil:
        return solved

    cdef bint may_lengthen(self) noexcept nogil:
        """After a trial that did not move, whether a longer step is worth a try."""
        return False

    cdef bint is_hopeless(self) noexcept nogil:
        """After a rejected trial, whether to give up before the search is over."""
        return False

    cdef void shorten(self) noexcept nogil:
        self.length *= self.shrink

    cdef void learn(self) noexcept nogil:
        """Take over the accepted trial, and set the next `step` and `length`."""

    cdef int review(self) except -1 nogil:
        """Between iterations."""
        return 0


cdef class Printed(Search):
    cdef double[::1] z, new_z

    def solve(self, double first_step, double temperature):
        cdef Run run = self.run
        cdef double* x = at(run.current.x)
        cdef double* f = at(run.current.f)
        self.z, self.new_z = run.x.copy(), empty(self.box.n)
        self.merit = self.box.passes.modulus_secant(self.box.limits, Move(x, f, x, f), x, x).merit
        self.step, self.temperature = first_step, temperature
        run.check_start(sqrt(self.merit) <= run.tol and run.residual <= run.tol)
        with nogil:
            self.iterate()

    cdef int try_step(self) except -1 nogil:
        self.box.passes.modulus_step(
            self.box.limits, at(self.z), at(self.run.current.x), at(self.run.current.f),
            self.length * self.step, at(self.new_z), self.run.open_trial())
        self.run.call()
        self.sums = self.box.passes.modulus_secant(
            self.box.limits, self.run.move(), at(self.z), at(self.new_z))
        self.run.record(self.sums.residual, 0)
        return 0

    cdef bint solves(self) noexcept nogil:
        return sqrt(self.sums.merit) <= self.run.tol and self.run.trial_solves()

    cdef bint acceptable(self, bint solved) except -1 nogil:
        # (2.8) for the first trial, which is also the m = 0 trial of (2.9); then (2.9).
        cdef double goal = self.merit * (1 - self.decrease * self.length**2 * self.step)
        if self.trials == 1:
            goal += self.annealing_slack()
        return self.sums.merit <= goal

    cdef void learn(self) noexcept nogil:
        # (2.10), which is undefined or negative where s.y <= 0.
        cdef Secant sums = self.sums
        cdef double step = sums.ss / sums.sy if sums.sy > 0 else sqrt(sums.ss / sums.yy)
        self.step = step if step < self.max_step else self.max_step
        self.z, self.new_z = self.new_z, self.z
        self.merit, self.length = sums.merit, 1


cdef class Improved(Search):
    cdef Weights weights  # the merit and the sums are those of f times these
    cdef double[::1] rows
    cdef bint may_weigh
    cdef double least, least_before  # merits: so far, and a period ago
    cdef double ceiling  # no merit above this is accepted
    cdef double short_steps[SHORT_STEPS]
    cdef double[::1] diagonal  # each component's secant step s / y, or 0 where there is none
    cdef bint blank, separate  # whether those are yet to be written, and whether they are in use
    cdef int misses  # they are kept up to date while this is below MISSES
    cdef int pause  # iterations to wait before the next extrapolation
    cdef long long count
    cdef bint moved
    cdef bint cautious, warm
    cdef double near  # a start is warm if the first secant's step is shorter than this
    cdef double window, factor  # of the stall test, which a warm start has to earn

    def solve(self, first_step, temperature, bint cautious):
        cdef Sizes sizes
        cdef double natural  # the step that moves x by its own size
        self.run.check_start(self.run.current.residual <= self.run.tol)
        self.diagonal, self.blank, self.weights = empty(self.box.n), True, Weights(1, NULL)
        sizes = self.measure()
        natural = max(1.0, sizes.largest_x) / sizes.largest_f
        if first_step is not None:
            self.step = first_step
        else:
            self.step = 1 if FIRST_MOVE * natural >= 1 else PROBE * natural
        self.step = min(self.step, self.max_step)
        self.temperature = self.merit if temperature is None else temperature * self.weights.unit**2
        self.ceiling = self.merit if cautious else INFINITY
        self.may_weigh, self.least, self.least_before = not cautious, self.merit, INFINITY
        self.cautious, self.window, self.factor = cautious, self.stall.window, self.stall.factor
        if cautious and sizes.residual > REACH * self.run.tol:
            self.near = NEAR * sizes.largest_x / sizes.largest_f
        self.runaway = runaway_move(sizes.largest_x)
        self.forget_short_steps()
        with nogil:
            self.iterate()

    cdef Sizes measure(self) noexcept nogil:
        """Find the merit at the current point, with a new unit if it is near the end of range."""
        cdef double* x = at(self.run.current.x)
        cdef double* f = at(self.run.current.f)
        cdef Sizes sizes = self.run.sizes
        if self.run.sized != self.run.current.stamp or self.weights.rows or self.weights.unit != 1:
            sizes = self.box.passes.spectral_sizes(self.box.limits, x, f, self.weights)
        if not 1e-150 < sizes.merit < 1e150:
            self.weights.unit = 1 / max(sizes.largest_f, 1e-300)
            sizes = self.box.passes.spectral_sizes(self.box.limits, x, f, self.weights)
            self.temperature, self.stall.progress.mark = sizes.merit, INFINITY
        self.merit = sizes.merit
        return sizes

    cdef void forget_short_steps(self) noexcept nogil:
        cdef int k
        for k in range(SHORT_STEPS):
            self.short_steps[k] = INFINITY

    cdef int try_step(self) except -1 nogil:
        self.box.passes.spectral_step(
            self.box.limits, at(self.run.current.x), at(self.run.current.f),
            at(self.diagonal) if self.separate else NULL, self.weights.rows, self.step,
            min(DIAGONAL_CAP * self.step, self.max_step), self.length, self.run.open_trial())
        self.run.call()
        self.sums = self.box.passes.spectral_secant(
            self.box.limits, self.run.move(), self.diagonal_to_update(), self.blank, self.weights)
        self.blank = False
        self.run.record(self.sums.residual, sqrt(self.sums.merit) / self.weights.unit)
        if not (self.count or self.warm) and (
                sqrt(self.sums.ss / self.sums.yy) * self.weights.unit < self.near):
            self.warm = True
            self.set_window(PROBATION * self.window)
        return 0

    cdef double* diagonal_to_update(self) noexcept nogil:
        """NULL while those steps rest, or if the first trial solves: their fresh memory costs more
        than a pass. A few components nearly always show that it does not."""
        if self.blank:
            if self.run.comm is None and self.solves_first(64) and self.solves_first(self.box.n):
                return NULL
            map_pages(at(self.diagonal), self.box.n)
        return at(self.diagonal) if self.misses < MISSES else NULL

    cdef bint solves_first(self, Py_ssize_t count) noexcept nogil:
        """Whether so many components of the trial are within tol."""
        cdef Limits part = self.box.limits
        cdef Move move = self.run.move()
        part.n = min(part.n, count)
        return self.box.passes.residual(part, move.new_x, move.new_f) <= self.run.tol

    cdef void set_window(self, double window) noexcept nogil:
        """The same pace, over fewer trials."""
        self.stall.window = min(window, self.window)
        self.stall.factor = self.factor**(self.stall.window / self.window)

    cdef bint is_hopeless(self) noexcept nogil:
        return self.cautious and (self.stall.progress.idle + 1 >= self.stall.window
                                  or (self.warm and not self.count and self.sums.sy <= 0))

    cdef bint acceptable(self, bint solved) except -1 nogil:
        cdef double merit = self.sums.merit
        cdef double goal = self.merit * (1 - self.decrease * min(self.length, 1.0)**2)
        if solved or merit <= goal:
            return True
        if self.length > 1 or merit > self.ceiling:
            return False
        return merit <= goal + self.annealing_slack()

    cdef bint may_lengthen(self) noexcept nogil:
        # f may be in units so small that a step of 1 is lost in the rounding of x.
        return self.trials == 1 and not self.moved and self.step < min(self.max_step, 1e300)

    cdef void shorten(self) noexcept nogil:
        cdef double length = self.length, vertex = 0
        if length > 1:
            self.length, self.pause = 1, 3
            return
        if isfinite(self.sums.residual) and isfinite(self.sums.merit):
            # The minimum of the parabola through both merits, with a Newton step's slope of -2h.
            vertex = length**2 * self.merit / (self.sums.merit + (2 * length - 1) * self.merit)
        self.length = min(max(vertex, 0.1 * length), self.shrink * length)
        if self.warm and not self.count and self.sums.sy > 0:  # the secant knows the scale
            self.length = min(
                self.length, self.sums.sy / self.sums.yy * self.weights.unit / self.step)
        self.separate &= self.trials < 2

    cdef void learn(self) noexcept nogil:
        cdef double old_step = self.step, ratio = self.sums.merit / self.merit
        cdef bint aligned = self.sums.overlap > 0.9 * sqrt(self.merit) * sqrt(self.sums.merit)
        self.step = min(self.spectral_step(), self.max_step)
        self.judge_diagonal_steps()
        # At a multiple root F keeps its direction and falls linearly while the steps grow.
        self.length = 1
        if self.pause:
            self.pause -= 1
        elif (aligned and 0.02 < ratio < 0.5 and self.step > 1.2 * old_step
              and self.count and self.trials == 1):
            self.length = EXTRAPOLATION
        self.merit = self.sums.merit
        self.count += 1
        self.moved |= self.sums.ss > 0
        if self.merit < 1e-150:
            self.measure()

    cdef int review(self) except -1 nogil:
        if self.warm and self.merit < self.stall.factor * self.stall.progress.mark:
            self.set_window(2 * self.stall.window)
            self.stall.progress.mark = INFINITY
        self.least = min(self.least, self.merit)
        if self.may_weigh and self.count % PERIOD == 0:
            if self.least > SLOW * self.least_before and not self.separate:
                self.weigh()
            self.least_before = self.least
        return 0

    cdef int weigh(self) except -1 with gil:
        """Go on with each f divided by its slope, if those differ widely."""
        self.may_weigh, found = False, row_weights(self.run)
        if found is not None:
            self.rows, step = found
            self.weights.rows, self.step = at(self.rows), min(step, self.max_step)
            self.measure()
            self.temperature, self.stall.progress.mark = self.merit, INFINITY
            self.separate, self.length = False, 1
            self.forget_short_steps()
        return 0

    cdef double spectral_step(self) noexcept nogil:
        cdef Secant sums = self.sums
        cdef double step
        cdef int k
        if sums.sy > 0:
            self.short_steps[self.count % SHORT_STEPS] = sums.sy / sums.yy
            step = sums.ss / sums.sy
            if sums.sy / sums.yy < 0.5 * step:  # s is far from an eigenvector
                for k in range(SHORT_STEPS):
                    step = min(step, self.short_steps[k])
        else:
            self.forget_short_steps()
            step = sqrt(sums.ss / sums.yy)
        step *= self.weights.unit
        if 0 < step < INFINITY:
            return step
        # f did not change, so look further.
        return min((1e4 if sums.ss == 0 else 10) * self.length * self.step, 1e300)

    cdef void judge_diagonal_steps(self) noexcept nogil:
        """Use the diagonal steps while they predict s from y better than one scalar."""
        cdef Secant sums = self.sums
        cdef double diagonal_error = sums.ss - sums.sp * (sums.sp / sums.pp)
        cdef double common_error = sums.ss - sums.sy * (sums.sy / sums.yy)
        cdef bint good = sums.pp > 0 and diagonal_error < 0.25 * common_error
        # After a rejected trial they have seen this very direction, which proves nothing.
        self.separate = good and (self.separate or self.trials == 1)
        if good:
            self.misses = 0
        elif self.count:
            self.misses = (self.misses + 1) % (MISSES + RETRY)


def solve(Run run, options, bint cautious=False, long long window=1000, double factor=0.99):
    """Iterate from the current point until the merit fails to fall by `factor` in `window` trials.

    A `cautious` search never accepts a point worse than its start. If that start is warm, and so
    suits Newton's method, the search must show its pace within the first few trials.
    """
    cdef Search search
    if options["preset"] == "paper":
        search = Printed(run, options, window, factor)
        search.solve(options["alpha0"], options["T0"])
    else:
        search = Improved(run, options, window, factor)
        search.solve(options["alpha0"], options["T0"], cautious)
    return Exit.DIVERGED if search.sums.ss > search.runaway else Exit.SLOW
