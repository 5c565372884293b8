"""The state of a solve from one start, shared by every method that takes part in it.

A run holds three points. A method reads `current`, and changes it in one way:

    compiled                                   from Python
    open_trial, and write x there
    evaluate; or call, sum up, and record      probe(x)
    accept, or open the trial again            take(), or probe again

The trial's buffers are good until it is next opened, and those of `current` until the next accept.
The best point is never copied: when the trial is the best and is opened again, it trades buffers
with `spare`. Between methods, `jump` and `return_to_best` move `current` without an iteration.

A solve ends by `Stop`. Success comes from `accept` and `take`, or from `check_start`, which every
method calls first. A limit can strike wherever f is called or work is counted. A method that can
get no further returns its `Exit`, and leaves what it has learnt in `findings`.
"""

import os

import numpy as np

cimport numpy as cnp
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY, fabs, isfinite
from libc.string cimport memcmp

from .arrays cimport checked_view
from .box cimport Weights

from .status import Status, Stop

cnp.import_array()

cdef extern from "pages.h" nogil:
    void ncp_map_pages(double* vector, Py_ssize_t n, bint huge)

cdef bint HUGE_PAGES = os.environ.get("NUMPY_MADVISE_HUGEPAGE") != "0"  # NumPy's switch

# Guards.
# How far to step off the bounds when f is undefined at the start. The deepest comes first
# because f is steep near a pole.
START_DEPTHS = (1e-3, 1e-6, 1e-10)
cdef double NEAR = 1e-3  # a guard: a trial this close, beside x, shows the slope of f


cdef void map_pages(double* vector, Py_ssize_t n) noexcept nogil:
    ncp_map_pages(vector, n, HUGE_PAGES)


cpdef long long as_limit(value) except -1:
    return LLONG_MAX if value is None or value >= LLONG_MAX else value


cdef class Run(Meter):
    def __init__(self, Function function, Box box, double tol, maxiter=None, maxfev=None,
                 maxtime=None, rng=None, observer=None):
        self.begin(function, box, tol, maxiter, maxfev, maxtime, rng, observer)

    cpdef begin(self, Function function, Box box, double tol, maxiter, maxfev, maxtime, rng,
                observer):
        """Start afresh. Whatever refers to the run, as matrices and differences do, then serves the
        new solve. The points of the last one are left to its result."""
        self.reset(maxtime)
        self.current, self.trial = function.new_point(), function.new_point()
        self.spare = function.new_point()
        self.function, self.box, self.tol, self.draws = function, box, tol, Draws(rng)
        self.region, self.comm = box.limits, box.comm
        self.maxiter, self.maxfev = as_limit(maxiter), as_limit(maxfev)
        self.nit = self.nfev = self.njev = 0
        self.observer, self.observed = observer, observer is not None
        self.best_residual, self.best_stamp, self.sized = INFINITY, -1, -1
        self.ceiling = INFINITY
        self.methods, self.findings = [], []
        if self.comm is not None:
            self.comm.epsilon, self.comm.keep = &function.epsilon, function
            function.work = box.sum(function.work)

    def follow(self, Run earlier):
        """Take over the counts and the deadline of another run."""
        self.nit, self.nfev, self.njev = earlier.nit, earlier.nfev, earlier.njev
        self.deadline = earlier.deadline

    # ---- for compiled methods ----

    cdef Target open_trial(self) noexcept nogil:
        """Where to write the next point."""
        if self.trial.stamp == self.best_stamp:
            self.trial.swap(self.spare)
        self.trial.stamp = 0
        map_pages(at(self.trial.x), self.box.n)
        map_pages(self.function.mirror, self.box.n)
        return Target(at(self.trial.x), self.function.mirror)

    cdef Target write_trial(self, const double[::1] x) noexcept nogil:
        """Make clip(x) the trial point."""
        cdef Target target = self.open_trial()
        self.box.passes.advance(self.region, at(x), at(x), 0, target)
        return target

    cdef int count_evaluation(self) except -1 nogil:
        if self.nfev:
            if self.nfev >= self.maxfev:
                raise Stop(Status.MAXFEV)
            self.check_clock()
        if self.comm is not None:
            self.comm.check()
        self.nfev += 1
        self.work += self.function.work
        return 0

    cdef int call(self) except -1 nogil:
        """Fill in f at the trial point. The caller owes `record` its residual."""
        self.count_evaluation()
        if self.comm is None:
            self.function.evaluate(self.trial)
        else:
            self.call_on_ranks()
        self.box.fill_holes(self.trial.f)
        self.trial.stamp = self.nfev
        return 0

    cdef int call_on_ranks(self) except -1 with gil:
        try:
            self.function.evaluate(self.trial)
        except BaseException as error:
            self.comm.fail(error)
            self.trial.set_f(np.full(self.box.n, np.nan))
        return 0

    cdef void record(self, double residual, double free_f) noexcept nogil:
        """`free_f` is about the largest f that no bound holds, or 0 if that is not to count."""
        self.trial.residual = residual
        if self.best_stamp < 0 or is_progress(
                residual, free_f if residual > self.tol else 0, self.best_residual,
                self.best_weight, self.ceiling):
            self.best_residual, self.best_stamp = residual, self.trial.stamp
            self.finder, self.best_weight = self.at_work, residual * free_f

    cdef int evaluate(self) except -1 nogil:
        cdef Sizes sizes
        self.call()
        if self.function.linear:  # which cannot grow vast
            sizes.residual, sizes.largest_f = self.box.passes.residual(
                self.box.limits, at(self.trial.x), at(self.trial.f)), 0
        else:
            sizes = self.box.passes.spectral_sizes(
                self.box.limits, at(self.trial.x), at(self.trial.f), Weights(1, NULL))
            self.sizes, self.sized = sizes, self.trial.stamp
        self.record(sizes.residual, sizes.largest_f)
        return 0

    cdef int accept(self, bint converged) except -1 nogil:
        """End an iteration at the trial point."""
        self.current.swap(self.trial)
        self.nit += 1
        if self.observed:
            self.observe()
        if converged:
            raise Stop(Status.CONVERGED)
        if self.nit >= self.maxiter:
            raise Stop(Status.MAXITER)
        return 0

    cdef int count_iteration(self) except -1 nogil:
        """End an iteration that evaluated nothing."""
        self.nit += 1
        if self.nit >= self.maxiter:
            raise Stop(Status.MAXITER)
        return self.check_clock()

    cdef int observe(self) except -1 with gil:
        self.observer.iteration(self, self.x, self.f)
        return 0

    cdef Point best_point(self):
        if self.current.stamp == self.best_stamp:
            return self.current
        return self.trial if self.trial.stamp == self.best_stamp else self.spare

    # ---- for Python ----

    cpdef start(self, x0):
        """Evaluate f at clip(x0), or just inside the bounds if it is undefined there."""
        cdef const double[::1] start = checked_view(x0)
        with nogil:
            self.write_trial(start)
            self.evaluate()
        if not isfinite(self.trial.residual):
            x0 = self.trial.x_array().copy()
            for depth in START_DEPTHS:
                inside = self.box.inside(x0, depth)
                if self.box.differ(inside, x0) and self.probe(inside) is not None:
                    break
            else:
                raise Stop(Status.NOT_FINITE)
        self.function.note_precision(at(self.trial.f))
        self.box.sum(0)  # which brings the ranks to one precision
        self.first_residual = self.trial.residual
        if not self.function.linear:
            self.ceiling = vast(max(1.0, self.first_residual)**2)
        self.current.swap(self.trial)

    cpdef check_start(self, bint converged):
        """Stop before the first iteration if there is nothing to do, or nothing is allowed."""
        if converged:
            raise Stop(Status.CONVERGED)
        if self.nit >= self.maxiter:
            raise Stop(Status.MAXITER)

    cpdef enter(self, str method):
        """Credit the coming points to a method."""
        self.at_work = len(self.methods)
        self.methods.append(method)

    def probe(self, x):
        """Evaluate clip(x) as the trial point. Return a copy of f, or None if it is not finite."""
        self.write_trial(checked_view(x))
        self.evaluate()
        return self.trial.f_array().copy() if isfinite(self.trial.residual) else None

    def take(self, bint final=True):
        """End an iteration at the point last probed, and the solve if that is a solution and may be
        `final`."""
        self.accept(final and self.trial_solves())

    def jump(self, x):
        """Make clip(x) the current point, if f is finite there. This is no iteration."""
        cdef size_t size = self.box.n * sizeof(double)
        if not self.box.anywhere(size and memcmp(at(checked_view(x)), at(self.current.x), size)):
            return True
        if self.probe(x) is None:
            return False
        self.current.swap(self.trial)
        return True

    def move_if_solved(self, x):
        """Make clip(x) the current point if it is a solution. This is no iteration."""
        self.write_trial(checked_view(x))
        self.evaluate()
        if not self.trial_solves():
            return False
        self.current.swap(self.trial)
        return True

    def may_fade(self, x0, double far):
        """Whether some x has grown beyond `far` and twice x0, with an f that is within tol but not
        zero. If the last trial shows that this f is far from flat, it does not count."""
        cdef const double[::1] start = checked_view(x0), x = self.current.x, f = self.current.f
        cdef double move, change
        cdef Py_ssize_t i
        for i in range(self.box.n):
            if not (fabs(x[i]) > max(far, 2 * fabs(start[i])) and 0 < fabs(f[i]) <= self.tol):
                continue
            if self.trial.stamp > 0:
                move, change = fabs(self.trial.x[i] - x[i]), fabs(self.trial.f[i] - f[i])
                if move < NEAR * fabs(x[i]) and change * fabs(x[i]) > move * self.tol / NEAR:
                    continue
            return self.box.anywhere(True)
        return self.box.anywhere(False)

    def show(self, x, f):
        """Give the observer the point of an iteration that evaluated nothing."""
        self.observer.iteration(self, x, f)

    def best(self):
        """Copies of x and f at the best point."""
        cdef Point point = self.best_point()
        return point.x_array().copy(), point.f_array().copy()

    def lift_bounds(self):
        """Let f be called anywhere from now on, and go by the residual alone."""
        self.ceiling = INFINITY
        self.region = Limits(self.box.n, NULL, NULL, -INFINITY, INFINITY, self.box.limits.ranks)

    def imaginary_part(self, z):
        """Im f(z) at a complex point, counted like any other call."""
        self.count_evaluation()
        return self.function.imaginary_part(z)

    def return_to_best(self):
        self.current.swap(self.best_point())

    @property
    def x(self):
        """The current point. Like `f`, a buffer that later iterations write into."""
        return self.current.x_array()

    @property
    def f(self):
        return self.current.f_array()

    @property
    def probed(self):
        """f at the point last probed, finite or not. A buffer too."""
        return self.trial.f_array()

    @property
    def residual(self):
        return self.current.residual

    @property
    def iterations_left(self):
        return self.maxiter - self.nit

    @property
    def current_method(self):
        return self.methods[self.at_work]

    @property
    def best_method(self):
        return self.methods[self.finder]
