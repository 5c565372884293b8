"""Steps with the active set, the factors and the Jacobian that the last solve left.

A step solves the problem with f replaced by a linear model, whose Jacobian may be an old one (the
chord method). It tries the last active set first, which takes no factorisation. While that proves
wrong, all the variables that are out of place change sides (the primal-dual active set method of
Hintermüller, Ito and Kunisch, 2002). The Jacobian is renewed when slow steps have cost as much.

Nothing here is sure to converge. So it gives up at the first sign of trouble, and the current
point is then no worse than the start.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, log, sqrt
from libc.string cimport memcmp

from .._core.arrays cimport copy_of, data, view
from .._core.blas cimport add
from .._core.box cimport Box, at
from .._core.run cimport Run
from .._jacobians.jacobian cimport Jacobian
from .._linalg.matrix cimport M_LIKE, Matrix
from .active_set cimport ActiveSet

from .._core.status import Exit

cnp.import_array()

# SHIFT, WILD and RESERVE are guards, and JAC_CALLS is an estimate. The rest are tuned on the
# sequences of the benchmarks.
cdef double SHIFT = 1e-10  # on the scaled diagonal
cdef double FORCING = 0.03  # the error that a step may leave in the model of a nonlinear f
cdef double ROUGH = 1e-4  # the accuracy that tells which variables are out of place
cdef int FEW = 3  # after no more of those, the next guess is likely to be right
cdef double GAIN = 0.5  # a step must multiply the error by this
cdef double WILD = 100  # a move this far beyond the scales comes from a singular system
cdef double NEAR = 0.25  # a `timid` step stays this close, beside the extent of x
cdef double JAC_CALLS = 8  # the calls of f that a user's Jacobian is taken to cost
cdef double GRACE = 2  # factorisations beyond the budget, to end a step
cdef int RESERVE = 6  # iterations
cdef int SETBACKS = 2  # exchanges that may fail to lower the number of misplaced variables


cdef class Chord:
    """For the solves of one run. If `timid`, it leaves long steps to methods that avoid saddles."""

    cdef Run run
    cdef Jacobian jacobian
    cdef ActiveSet active
    cdef double began, budget  # counts of the run's work
    cdef double waste  # the work of the steps that a new Jacobian would have saved
    cdef double margin  # beside the run's tol: a variable this close to a bound is on it
    cdef bint steady  # whether the last step needed no exchange
    cdef bint resume, changed, begun
    cdef public bint timid

    def __init__(self, Jacobian jacobian):
        self.run, self.jacobian = jacobian.run, jacobian

    def forget(self):
        """The active set and its factors, as when the matrix has been used for other systems."""
        self.active = None

    def spent(self):
        """The work of the last `solve`, without the analysis and the scales, which others share."""
        return self.run.work - self.began if self.begun else 0

    def prepare(self, bint resume, bint changed, double budget):
        """The next solve takes the last active set if it is to `resume`, or else that of its start.
        It begins only if the budget of work covers a factorisation, and ends soon after that."""
        self.resume, self.changed, self.budget, self.begun = resume, changed, budget, False
        self.margin = 0

    def refine(self, double margin, double budget):
        """Go on from a point that is a solution within the `margin`, to the run's finer tol."""
        cdef double before = self.spent()
        self.prepare(False, self.changed and not self.begun, budget)
        self.margin = margin
        try:
            return self.solve()
        finally:
            self.began -= before

    def solve(self, properties=None):
        """As a stage."""
        cdef Run run = self.run
        cdef bint linear = run.function.linear, near_limit = not linear and self.is_near_limit(2)
        cdef bint fresh = linear or near_limit or self.jacobian.matrix is None
        cdef double error, left
        self.began, self.budget, self.begun = run.work, run.work + self.budget, True
        run.check_start(run.current.residual <= run.tol)
        if (self.active is None or self.changed or near_limit) and not self.take_matrix(fresh):
            return Exit.OUT_OF_BUDGET
        self.active.move_to(run.box)
        if not self.resume:
            self.guess()
        error = 0 if linear else self.error(run.x, run.f)
        while True:
            left = INFINITY
            if self.step(FORCING * error):
                left = self.error(run.trial.x_array(), run.trial.f_array())
            if left < GAIN * (error or self.error(run.x, run.f)):
                run.accept(False)
                fresh = linear
                if linear:
                    continue
                if not self.is_slow(left / error):
                    error = left
                    continue
            elif fresh:
                return Exit.SLOW
            else:
                self.guess()
            if run.work + self.renewal() > self.budget or not self.take_matrix(True):
                return Exit.OUT_OF_BUDGET
            error, fresh = self.error(run.x, run.f), True

    cdef bint take_matrix(self, bint current) except -1:
        """The Jacobian at the current point, or else the last one. False if it is of no use."""
        cdef Matrix matrix = self.jacobian.current() if current else self.jacobian.matrix
        cdef ActiveSet old = self.active
        cdef double before = self.run.work
        cdef bint usable = matrix.direct and before + matrix.cost() <= self.budget and matrix.exact
        scales = self.jacobian.scales() if usable else None
        self.began += self.run.work - before
        self.budget += self.run.work - before
        self.active, self.waste = None, 0
        if not usable:
            return False
        scales = scales.adapted(matrix, self.run.x, self.run.f)
        self.active = ActiveSet(self.run.box if old is None else old.box, matrix, scales, SHIFT)
        if old is None:
            matrix.forget_pivoting()
            self.guess()
        else:
            self.active.active_at = old.active_at
        return True

    cdef int guess(self) except -1:
        self.active.guess(self.run.x, max(self.run.tol, self.margin))
        return 0

    cdef double error(self, cnp.ndarray x, cnp.ndarray f) except -1:
        cdef Box box = self.run.box
        cdef cnp.ndarray errors = self.active.scales.errors(box, x, f)
        return sqrt(box.passes.dot(box.span, data(errors), data(errors)))

    cdef double renewal(self) except -1:
        """The work of a new Jacobian and its factors."""
        cdef double calls = 0 if self.jacobian.source.by_differences else JAC_CALLS
        return self.jacobian.work + calls * self.run.function.work + self.active.matrix.cost()

    cdef bint is_near_limit(self, double steps) noexcept:
        """Whether so many more slow steps might not leave Newton's method enough of the limits."""
        cdef Run run = self.run
        cdef long long left = run.maxiter - run.nit
        if not self.jacobian.source.by_differences:
            left = min(left, run.maxfev - run.nfev)
        return left < 2 * steps + RESERVE

    cdef bint is_slow(self, double ratio) except -1:
        """After a step that multiplied the error by this: whether a new Jacobian would pay."""
        cdef Run run = self.run
        cdef double step = 2 * run.function.work + self.active.solve_work
        cdef double to_come = log(run.tol / run.current.residual) / log(ratio)
        if self.is_near_limit(to_come):
            return True
        if to_come > 2:
            self.waste += step
        return self.waste + (to_come - 3) * step > self.renewal() and to_come > 2

    cdef bint step(self, double goal) except -1:
        """Solve the model to this error, and evaluate f there as the trial. Returns whether that
        could be done. A trial that is a solution ends the solve."""
        cdef Run run = self.run
        cdef ActiveSet active = self.active
        cdef Py_ssize_t misplaced, fewest = run.box.n + 1
        cdef int setbacks = 0
        cdef bint final = not goal and self.steady  # whether this guess is likely to end the solve
        cdef double fine = min(ROUGH, 0.01 * run.tol / run.current.residual)
        cdef bint spreads = active.matrix.kind() == M_LIKE
        self.steady = True
        while active.factored or run.work <= self.budget + GRACE * active.matrix.cost():
            y = active.target(run.x, run.f, fine if final else ROUGH)
            if y is None or self.is_wild(y):
                return False
            if final:
                self.evaluate(y)
            # A linear f is its own model, unless y had to be moved inside the bounds.
            g = run.trial.f_array() if final and self.is_trial(y) else self.model(y)
            if goal and self.error(y, g) <= goal:
                misplaced = 0
            else:
                misplaced = active.exchange(y, g, run.tol / 2)
            if not misplaced:
                return final or self.evaluate(y)
            self.steady, final = False, not goal and (misplaced <= FEW or spreads)
            setbacks += misplaced >= fewest
            fewest = min(fewest, misplaced)
            if setbacks > SETBACKS:
                return False
            if spreads and not setbacks:
                active.release_ahead(y, g, 1)
        return False

    cdef bint evaluate(self, cnp.ndarray y) except -1:
        self.run.write_trial(view(y))
        self.run.evaluate()
        if self.run.trial_solves():
            self.run.accept(True)
        return self.run.trial.residual < INFINITY

    cdef cnp.ndarray model(self, cnp.ndarray y):
        """f + J @ (y - x)"""
        cdef int n = self.run.box.n
        cdef cnp.ndarray move = copy_of(data(y), n), g
        add(data(move), -1, at(self.run.current.x), n)
        g = self.active.matrix.multiply(move)
        add(data(g), 1, at(self.run.current.f), n)
        return g

    cdef bint is_trial(self, cnp.ndarray y) noexcept:
        return not memcmp(data(y), at(self.run.trial.x), self.run.box.n * sizeof(double))

    cdef bint is_wild(self, cnp.ndarray y) noexcept:
        cdef const double[::1] x = self.run.current.x, columns = view(self.active.scales.columns)
        cdef const double[::1] target = view(y)
        cdef double size, reach
        cdef Py_ssize_t i
        for i in range(self.run.box.n):
            size = fabs(x[i])
            reach = NEAR * max(size, 1.0) if self.timid else WILD * max(size, columns[i])
            if not fabs(target[i] - x[i]) <= reach:
                return True
        return False
