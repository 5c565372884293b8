"""The predictor-corrector interior-point method of Mehrotra (1992), with Gondzio's correctors.

Each bound has a slack s and a multiplier z, both kept positive. The equations are

    f = the sum of the multipliers, with their signs        what is left is the dual residual
    s * z = mu

and mu is driven to zero. No variable has to be guessed onto its bound, so the number of steps
hardly depends on the size of the problem. The slacks are those of x itself, so f is called inside
the bounds only. Near the end the trend of each slack shows which bounds are active, and a crossover
puts the variables exactly on them.

Two safeguards keep it from jamming where the problem has no interior, as when fixed variables force
others onto their bounds. The dual residual does not fall much faster than mu, or some slacks would
close too early and their multipliers grow without bound. And after a very short step the diagonal
is regularised, which amounts to a proximal term. With one, a monotone problem has an interior.
"""

cimport numpy as cnp
from libc.math cimport isfinite, sqrt

from .._core.arrays cimport data, new_doubles, view
from .._core.blas cimport add
from .._core.box cimport Box, at
from .._core.run cimport Run
from .._core.stall cimport StallTest
from .._jacobians.jacobian cimport Jacobian
from .._linalg.equilibration cimport Scales
from .._linalg.matrix cimport Matrix
from .active_set cimport crossover
from .slacks cimport Slacks

from .._core.status import Exit
from .active_set import LATE_TRIES

cnp.import_array()

# CORRECTORS and TO_BOUNDARY are the usual values since Mehrotra (1992) and Gondzio (1996). TRIALS
# and REGULARISATION are guards. The rest are tuned on the LPs, QPs, contact problems and sequences
# of the benchmarks.
cdef enum:
    MEMORY = 5  # a step must improve on the worst of this many merits
    TRIALS = 20
    CORRECTORS = 2  # of Gondzio's kind
    WINDOW = 30  # steps within which the merit must halve
    WARM_WINDOW = 8  # the same from a roomy start, since a cold one is to follow

cdef double TO_BOUNDARY = 0.995  # the share of the way to the nearest bound that a step goes
cdef double REGULARISATION = 1e-13  # on the scaled diagonal
cdef double ACCURACY = 0.03  # of a step, beside the dual residual that is in order at this mu
cdef double LEAST_CENTRING = 1e-3  # the lowest aim, beside mu
cdef double FIRST_CROSSOVER = 1e-7, NEXT_CROSSOVER = 1e-2  # falls of mu between crossovers
cdef double LAG = 0.3  # the share of the first dual residual that is left, beside that of mu
cdef double JAMMED = 0.1  # a step length after which the regularisation rises
cdef double ROOM = 0.1, SKEW_ROOM = 0.4  # the depth of a roomy start, with symmetry and without
cdef double RISE = 4, FALL = 10


cdef class Direction:
    """A step of x, the slacks and the multipliers, and the length at which one would reach 0."""

    cdef list memory
    cdef cnp.ndarray x
    cdef double[::1] slack
    cdef double[::1] multiplier
    cdef double length

    def __init__(self, Py_ssize_t count):
        self.memory = []
        self.slack = new_doubles(self.memory, count)
        self.multiplier = new_doubles(self.memory, count)


cdef class CentralPath:
    cdef list memory
    cdef Run run
    cdef Box box
    cdef Jacobian jacobian
    cdef Matrix matrix
    cdef Slacks slacks
    cdef object curvature
    cdef Py_ssize_t count
    cdef double[::1] slack
    cdef double[::1] multiplier
    cdef double[::1] target  # for slack * multiplier
    cdef double[::1] work
    cdef Direction step, other
    cdef double mu, length  # the mean product, and how much of the last step was taken
    cdef double dual_residual  # the norm of f less the multipliers
    cdef double pace  # the dual residual beside mu at the start, which must not grow
    cdef cnp.ndarray lag  # what the steps are to leave of the dual residual, for each unit of mu
    cdef double regularisation
    cdef double history[MEMORY]

    def __init__(self, Run run, Jacobian jacobian, curvature):
        self.memory, self.run, self.box, self.jacobian = [], run, run.box, jacobian
        self.slacks = Slacks(run.box, jacobian.scales(), run.x)
        self.count, self.curvature = self.slacks.count, curvature
        self.regularisation = REGULARISATION
        self.slack, self.multiplier = self.slacks.slack, self.slacks.multiplier
        self.target = new_doubles(self.memory, self.count)
        self.work = new_doubles(self.memory, self.count)
        self.step, self.other = Direction(self.count), Direction(self.count)

    cdef bint start(self, double depth, bint roomy) except -1:
        """Move the run to the first point of the path. False if there is none."""
        cdef Run run = self.run
        if self.count:
            if depth == 0:
                x = self.slacks.start_near(run.x, run.f, self.warm_depth(roomy))
            else:  # outside KKT conditions, a start may mark where the model makes sense
                x = self.slacks.start_afresh(
                    run.x, run.f, self.jacobian.current(), depth,
                    not self.jacobian.scales().symmetric)
            self.mu = self.slacks.dot(self.slack, self.multiplier) / self.count
            if x is None or not isfinite(self.mu) or not run.jump(x):
                return False
        self.lag = self.dual_errors(run.current.f, 0)
        self.dual_residual = self.norm(self.lag)
        self.lag *= LAG / self.mu if self.count else 0
        self.pace = min(max(self.dual_residual / self.mu, 1e-6), 1.0) if self.count else 0
        return True

    cdef double warm_depth(self, bint roomy) except -1:
        """The largest scaled error. But however small that is, the solution may have moved to
        another vertex, and a path that is joined too late jams on the way there."""
        cdef Scales scales = self.jacobian.scales()
        cdef double squares = self.slacks.dot(self.slack, self.slack) / self.count
        return max(self.box.largest(scales.errors(self.box, self.run.x, self.run.f)),
                   roomy * (ROOM if scales.symmetric else SKEW_ROOM) * max(1.0, squares**0.25))

    cdef double norm(self, cnp.ndarray v) noexcept:
        return sqrt(self.box.passes.dot(self.box.span, data(v), data(v)))

    cdef cnp.ndarray dual_errors(self, const double[::1] f, double length):
        """The multipliers less this f, once they have gone so far along the step."""
        cdef cnp.ndarray left = self.slacks.negated(f)
        cdef Py_ssize_t k
        for k in range(self.count):
            view(left)[self.slacks.index[k]] += self.slacks.sign[k] * (
                self.multiplier[k] + (length * self.step.multiplier[k] if length else 0))
        return left

    cdef double merit(self) noexcept:
        return max(self.dual_residual, self.mu * sqrt(self.count))

    cdef int aim(self, Direction step, double mu) except -1:
        """The Newton step towards s * z = target, and the dual residual that suits this mu."""
        cdef cnp.ndarray rhs = self.slacks.negated(self.run.current.f)
        cdef const double[::1] scales = view(self.slacks.scales)
        cdef const double[::1] sign = self.slacks.sign
        cdef const int[::1] index = self.slacks.index
        cdef double[::1] pull = self.work
        cdef Py_ssize_t k
        if mu:
            add(data(rhs), -mu, data(self.lag), self.box.n)
        for k in range(self.count):
            pull[k] = self.target[k] / self.slack[k]
            view(rhs)[index[k]] += sign[k] * pull[k]
        cdef double allowed = ACCURACY * max(self.dual_residual, self.pace * self.mu)
        step.x = self.matrix.solve(rhs, min(1e-3, allowed / self.norm(rhs)))
        for k in range(self.count):
            step.slack[k] = sign[k] * view(step.x)[index[k]] / scales[index[k]]
        for k in range(self.count):
            step.multiplier[k] = pull[k] - self.multiplier[k] * (1 + step.slack[k] / self.slack[k])
        step.length = 1 / max(self.slacks.fastest_fall(step.slack, self.slack),
                              self.slacks.fastest_fall(step.multiplier, self.multiplier), 0.5)
        return self.run.spend(1000 + 4.0 * self.box.n + 8.0 * self.count)

    cdef bint find_step(self) except -1:
        """Factorise once, and solve for the predictor and the correctors."""
        cdef Direction step = self.step
        cdef Py_ssize_t k
        for k in range(self.count):
            self.work[k], self.target[k] = self.multiplier[k] / self.slack[k], 0
        self.matrix = self.jacobian.current()
        if not self.slacks.factor(self.matrix, self.work, self.regularisation, self.curvature):
            return False
        self.aim(step, 0)
        if self.count:
            # The further the predictor gets towards mu = 0, the lower the corrector aims.
            length = min(step.length, 1.0)
            left = 1 - length + length**2 * self.slacks.dot(step.slack, step.multiplier) / (
                self.mu * self.count)
            mu = min(max(left**3, LEAST_CENTRING), 1.0) * self.mu
            for k in range(self.count):
                self.target[k] = mu - length * step.slack[k] * step.multiplier[k]
            self.aim(step, mu)
            for _ in range(CORRECTORS):
                if self.step.length > 0.9 or not self.lengthen(mu):
                    break
        return isfinite(self.norm(self.step.x))

    cdef bint lengthen(self, double mu) except -1:
        """Look further along the step, and push the products that stray there back towards mu."""
        cdef Direction step = self.step
        cdef double length = min(1.0, 1.5 * step.length + 0.1), product
        cdef Py_ssize_t k
        for k in range(self.count):
            product = self.slack[k] + length * step.slack[k]
            product *= self.multiplier[k] + length * step.multiplier[k]
            self.target[k] += max(min(max(product, 0.1 * mu), 10 * mu) - product, -10 * mu)
        self.aim(self.other, mu)
        if self.other.length < 1.05 * step.length:
            return False
        self.step, self.other = self.other, step
        return True

    cdef bint advance(self) except -1:
        """Go along the step as far as the bounds and the bending of f allow."""
        cdef Run run = self.run
        cdef double length = min(1.0, TO_BOUNDARY * self.step.length), allowed = 0
        cdef Py_ssize_t k
        for k in range(MEMORY):
            allowed = max(allowed, self.history[k])
        for _ in range(TRIALS):
            self.box.passes.advance(
                self.box.limits, at(run.current.x), data(self.step.x), length, run.open_trial())
            run.evaluate()
            if isfinite(run.trial.residual):
                self.dual_residual = self.norm(self.dual_errors(run.trial.f, length))
                if self.dual_residual <= allowed:
                    break
            length /= 2
        else:
            return False
        for k in range(self.count):
            self.slack[k] += length * self.step.slack[k]
            self.multiplier[k] += length * self.step.multiplier[k]
        self.mu = self.slacks.dot(self.slack, self.multiplier) / max(self.count, 1)
        self.length = length
        if self.step.length < JAMMED:
            self.regularisation = max(
                RISE * self.regularisation,
                JAMMED * self.dual_residual / self.norm(self.step.x / self.slacks.scales))
        else:
            self.regularisation = max(self.regularisation / FALL, REGULARISATION)
        run.accept(self.count == 0 and run.trial_solves())
        return True

    def follow(self, double depth, is_hopeless, bint roomy):
        cdef Run run = self.run
        cdef StallTest stall = StallTest(run, WARM_WINDOW if roomy else WINDOW, 0.5)
        cdef long long count = 0
        cdef int late = 0
        if not self.start(depth, roomy):
            return Exit.DIVERGED
        cdef double next_crossover = FIRST_CROSSOVER * self.mu
        while late < LATE_TRIES and not stall.stalls(self.merit()):
            self.history[count % MEMORY], count = self.merit(), count + 1
            if not self.find_step():
                wrong = self.curvature is not None and self.curvature.wrong_inertia
                return Exit.NEGATIVE_CURVATURE if wrong else Exit.SINGULAR
            if not self.advance():
                break
            if is_hopeless is not None and (proved := is_hopeless(self.merit(), self.step.x)):
                return proved
            late += run.best_residual <= run.tol
            if late or (self.mu < next_crossover and self.length > 0.5):
                next_crossover = NEXT_CROSSOVER * self.mu
                crossover(run, self.matrix, self.jacobian.scales(), late, self.slacks.index,
                          self.slacks.bounds, self.slack[:self.count], self.multiplier,
                          self.step.slack, self.step.multiplier)
        return Exit.SLOW


def solve(Run run, Jacobian jacobian, double depth=1, curvature=None, is_hopeless=None,
          bint roomy=False):
    """Follow the path from the current point, for as long as that makes progress.

    It starts about `depth` inside the bounds, in the scales of the problem. With 0 the point is
    taken to be close to a solution, and the path is joined as late as its errors allow. If it
    is to be `roomy`, that is not so late that the path could jam, and it gives way sooner.

    It gives way as soon as a `curvature` finds the inertia wrong, or `is_hopeless(merit, step)`
    gives an exit after a step.
    """
    run.check_start(run.current.residual <= run.tol)
    return CentralPath(run, jacobian, curvature).follow(depth, is_hopeless, roomy)
