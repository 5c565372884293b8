"""LQP, the logarithmic-quadratic proximal method of Xu, He and Yuan (2006).

The predictor y solves a proximal problem whose logarithmic barrier keeps it inside the bounds,
with f frozen at x. Its step beta shrinks until f changes little enough between x and y. The
corrector is a projection along -f(y) that brings x closer to every solution of a monotone
problem.

This is a reconstruction: the constants below were fitted to the iteration counts that Zhang and
Peng (2020) publish for the method.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, isfinite, sqrt

from .._core.arrays cimport zeros
from .._core.box cimport Box, Secant, Sizes, Weights, at
from .._core.run cimport Run, runaway_move
from .._core.stall cimport StallTest

from .._core.status import Exit

cnp.import_array()

# The first three are fitted to the published counts. MAX_TRIALS is a guard, and PERIOD is tuned on
# small LPs.
cdef double SHRINK_TO = 0.8  # the ratio r aimed at after one above eta
cdef double GROW_BELOW = 0.4  # a ratio this small lengthens the step...
cdef double GROW_TO = 0.7  # ...aiming at this one
cdef enum:
    MAX_TRIALS = 400  # enough to shrink beta by tenths across the whole float64 range
    PERIOD = 40  # iterations between looks at the mean


cdef class Mean:
    """Restarts from the mean of the predictors.

    Near a saddle point the iterates circle the solution and close in slowly, while their mean
    lies near the centre. An epoch ends when the residual has fallen enough, or when it has lasted
    a third of the solve, and the next begins from the mean if that is better than the iterate.
    """

    cdef Run run
    cdef double[::1] point
    cdef double weight, opening  # the epoch's total weight, and its first residual
    cdef long long count, began

    def __init__(self, Run run):
        self.run, self.point = run, zeros(run.box.n)

    cdef void add_trial(self, double weight) noexcept nogil:
        cdef double* mean = at(self.point)
        cdef double* x = at(self.run.trial.x)
        cdef double share
        cdef Py_ssize_t i
        self.count += 1
        if self.count > PERIOD and weight > 0:  # a quick solve pays nothing
            self.weight += weight
            share = weight / self.weight
            for i in range(self.run.box.n):
                mean[i] += share * (x[i] - mean[i])

    cdef int review(self) except -1 nogil:
        cdef double best
        if self.count % PERIOD or self.weight == 0:
            return 0
        self.run.write_trial(self.point)
        self.run.evaluate()
        best = min(self.run.trial.residual, self.run.current.residual)
        if (best < 0.3 * self.opening or 3 * (self.count - self.began) > self.count
                or self.run.trial_solves()):
            self.weight, self.opening, self.began = 0, best, self.count
            if self.run.trial.residual < self.run.current.residual:
                self.run.accept(self.run.trial_solves())
        return 0


cdef class Predictor:
    cdef Run run
    cdef Box box
    cdef Mean mean
    cdef Secant sums
    cdef double beta, eta, mu, gamma, sigma, ratio, runaway
    cdef bint paper

    def __init__(self, Run run, options):
        cdef Sizes sizes
        self.run, self.box, self.paper = run, run.box, options["preset"] == "paper"
        self.mean = None if self.paper else Mean(run)
        if self.paper:
            run.ceiling = INFINITY
        self.eta, self.mu = options["eta"], options["mu"]
        self.gamma, self.sigma = options["gamma"], options["sigma"]
        sizes = self.box.passes.spectral_sizes(
            self.box.limits, at(run.current.x), at(run.current.f), Weights(1, NULL))
        self.runaway = runaway_move(sizes.largest_x)
        if options["beta0"] is not None:
            self.beta = options["beta0"]
        else:  # a first move between 1e-6 and 10 times the size of x, whatever the units of f
            self.beta = min(max(1.0, sizes.largest_x) / sizes.largest_f, 1e290)
            self.beta = min(max(1.0, 1e-6 * self.beta), 10 * self.beta)

    cdef bint predict(self) except -1 nogil:
        """Leave an acceptable predictor as the trial point, or return False."""
        for _ in range(MAX_TRIALS):
            self.box.passes.lqp_predict(
                self.box.limits, at(self.run.current.x), at(self.run.current.f), self.beta,
                self.mu, self.run.open_trial())
            self.run.call()
            self.sums = self.box.passes.lqp_secant(self.box.limits, self.run.move(), self.beta)
            self.run.record(self.sums.residual, sqrt(self.sums.merit))
            if self.run.trial_solves() and not self.paper:
                self.run.accept(True)
            if self.sums.ss == 0:
                return False
            self.ratio = sqrt(self.sums.yy / ((1 - self.mu**2) * self.sums.ss))
            if self.ratio <= self.eta:
                return self.sums.ss <= self.runaway
            if not isfinite(self.ratio):
                self.beta *= 0.1
            elif self.paper:
                self.beta *= min(SHRINK_TO, self.eta * 0.9) / self.ratio
            else:  # a steep f far away says little about the slope here
                self.beta *= max(min(SHRINK_TO, self.eta * 0.9) / self.ratio, 1e-3)
        return False

    cdef bint correct(self) except -1 nogil:
        """Replace the predictor by the corrector, or return False if f is undefined there."""
        cdef double scale = 1 + self.mu
        cdef Secant sums = self.sums
        # e = -s and xi = y, so that |d|^2 = |e + xi / scale|^2 follows from the sums.
        cdef double alpha = (sums.ss - sums.sy) / (scale * sums.ss - 2 * sums.sy + sums.yy / scale)
        cdef double* pull = at(self.run.trial.f)
        if not self.paper:
            self.mean.add_trial(alpha * self.beta)
        self.box.passes.lqp_correct(
            self.box.limits, at(self.run.current.x), pull, self.gamma * alpha * self.beta / scale,
            self.sigma, self.run.open_trial())
        self.run.evaluate()
        return isfinite(self.run.trial.residual)

    cdef int iterate(self, StallTest stall) except -1 nogil:
        while not stall.stalls(self.run.current.residual) and self.predict():
            if not self.correct():
                self.beta *= 0.1
                continue
            self.run.accept(self.run.trial_solves())
            if not self.paper:
                self.mean.review()
            if self.ratio <= GROW_BELOW:
                self.beta *= GROW_TO / self.ratio if self.ratio > 0 else 10
                self.beta = min(self.beta, 1e300)
        return 0


def solve(Run run, options, long long window=20_000, double factor=0.99):
    """Iterate from the current point until the residual fails to fall by `factor` in `window`."""
    run.check_start(run.current.residual <= run.tol)
    cdef Predictor predictor = Predictor(run, options)
    cdef StallTest stall = StallTest(run, window, factor)
    with nogil:
        predictor.iterate(stall)
    return Exit.DIVERGED if predictor.sums.ss > predictor.runaway else Exit.SLOW
