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

from .._core.arrays cimport data, empty, view
from .._core.box cimport Box
from .._core.run cimport Run
from .._jacobians.jacobian cimport Jacobian
from .._linalg.matrix cimport DIFFUSIVE, Matrix
from .active_set cimport ActiveSet

cnp.import_array()

cdef double SHIFT = 1e-10  # on the scaled diagonal
cdef double FORCING = 0.03  # the error that a step may leave in the model of a nonlinear f
cdef double GAIN = 0.5  # a step must multiply the error by this
cdef double WILD = 100  # a move this far beyond the scales comes from a singular system
cdef double NEAR = 0.25  # a `timid` step stays this close, beside the extent of x
cdef double JAC_CALLS = 8  # the calls of f that a user's Jacobian is taken to cost
cdef int SETBACKS = 2  # exchanges that may fail to lower the number of misplaced variables


cdef class Chord:
    """For the solves of one run. If `timid`, it leaves long steps to methods that avoid saddles."""

    cdef Run run
    cdef Jacobian jacobian
    cdef ActiveSet active
    cdef double budget
    cdef double waste  # the work of the steps that a new Jacobian would have saved
    cdef public bint timid

    def __init__(self, Jacobian jacobian):
        self.run, self.jacobian = jacobian.run, jacobian

    def forget(self):
        """The active set and its factors, as when the matrix has been used for other systems."""
        self.active = None

    def solve(self, bint resume, bint changed, double budget):
        """With the last active set if it is to `resume`, or else with that of the current point.
        No factorisation is begun that would take the run's work beyond the budget."""
        cdef Run run = self.run
        cdef bint linear = run.function.linear, fresh = linear or self.jacobian.matrix is None
        cdef double error, left
        run.check_start(run.current.residual <= run.tol)
        self.budget = budget
        if (self.active is None or changed) and not self.take_matrix(fresh):
            return
        self.active.move_to(run.box)
        if not resume:
            self.active.guess(run.x, run.tol)
        error = self.error(run.x, run.f)
        while True:
            left = INFINITY
            if self.step(0 if linear else FORCING * error):
                left = self.error(run.trial.x_array(), run.trial.f_array())
            if left < GAIN * error:
                run.accept(False)
                fresh = linear
                if linear or not self.is_slow(left / error):
                    error = left
                    continue
            elif fresh:
                return
            else:
                self.active.guess(run.x, run.tol)
            if run.work + self.renewal() > budget or not self.take_matrix(True):
                return
            error, fresh = self.error(run.x, run.f), True

    cdef bint take_matrix(self, bint current) except -1:
        """The Jacobian at the current point, or else the last one. False if it is of no use."""
        cdef Matrix matrix = self.jacobian.current() if current else self.jacobian.matrix
        cdef ActiveSet old = self.active
        self.active, self.waste = None, 0
        if not matrix.direct or self.run.work + matrix.cost() > self.budget or not matrix.exact:
            return False
        scales = self.jacobian.scales().adapted(matrix, self.run.x, self.run.f)
        self.active = ActiveSet(self.run.box if old is None else old.box, matrix, scales, SHIFT)
        if old is None:
            self.active.guess(self.run.x, self.run.tol)
        else:
            self.active.held_at = old.held_at
        return True

    cdef double error(self, cnp.ndarray x, cnp.ndarray f) except -1:
        cdef Box box = self.run.box
        cdef cnp.ndarray errors = self.active.scales.errors(box, x, f)
        return sqrt(box.passes.dot(box.span, data(errors), data(errors)))

    cdef double renewal(self) except -1:
        """The work of a new Jacobian and its factors."""
        cdef double calls = 0 if self.jacobian.source.sampled else JAC_CALLS
        return self.jacobian.work + calls * self.run.function.work + self.active.matrix.cost()

    cdef bint is_slow(self, double ratio) except -1:
        """After a step that multiplied the error by this: whether a new Jacobian would pay."""
        cdef Run run = self.run
        cdef double step = 2 * run.function.work + self.active.solve_work
        cdef double to_come = log(run.tol / run.current.residual) / log(ratio)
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
        cdef double accuracy = 1e-4 if goal else min(1e-4, 0.01 * run.tol / run.current.residual)
        while active.factored or run.work + active.matrix.cost() <= self.budget:
            y = active.target(run.x, run.f, accuracy)
            if y is None or self.is_wild(y):
                return False
            if not goal:
                self.evaluate(y)
            g = self.model(y)
            if goal and self.error(y, g) <= goal:
                misplaced = 0
            else:
                misplaced = active.exchange(y, g, run.tol / 2)
            if not misplaced:
                return self.evaluate(y) if goal else True
            setbacks += misplaced >= fewest
            fewest = min(fewest, misplaced)
            if setbacks > SETBACKS:
                return False
            if active.matrix.kind() == DIFFUSIVE and not setbacks:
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
        cdef Run run = self.run
        cdef cnp.ndarray move = empty(run.box.n), g
        cdef Py_ssize_t i
        for i in range(run.box.n):
            view(move)[i] = view(y)[i] - run.current.x[i]
        g = self.active.matrix.multiply(move)
        for i in range(run.box.n):
            view(g)[i] += run.current.f[i]
        return g

    cdef bint is_wild(self, cnp.ndarray y) noexcept:
        cdef const double[::1] x = self.run.current.x, columns = view(self.active.scales.columns)
        cdef double size, reach
        cdef Py_ssize_t i
        for i in range(self.run.box.n):
            size = fabs(x[i])
            reach = NEAR * max(size, 1.0) if self.timid else WILD * max(size, columns[i])
            if not fabs(view(y)[i] - x[i]) <= reach:
                return True
        return False
