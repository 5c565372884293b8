"""Newton's method along the central path, with Mehrotra's predictor and Gondzio's correctors.

Each bound has a gap s and a force z, both kept positive. The equations are f = the sum of the
forces and s * z = mu, and mu is driven to zero. No variable has to be guessed onto its bound, so
the number of steps hardly depends on the size of the problem. The gaps are those of x itself, so
f is called inside the bounds only. Near the end the trend of each gap shows which bounds hold,
and an active-set step puts the variables exactly on them.

Two safeguards keep it from jamming where the problem has no interior, as when fixed variables force
others onto their bounds. The equations are not met much faster than mu falls, or some gaps would
close too early and their forces grow without bound. And after a very short step the diagonal is
shifted, which amounts to a proximal term. With one, a monotone problem always has an interior.
"""

cimport numpy as cnp
from libc.math cimport isfinite, sqrt

from .._core.arrays cimport data, new_doubles, view
from .._core.blas cimport add
from .._core.box cimport Box, at
from .._core.run cimport Run
from .._core.watch cimport Watch
from .._jacobians.jacobian cimport Jacobian
from .._linalg.equilibration cimport Scales
from .._linalg.matrix cimport Matrix
from .active_set cimport finish_path
from .barriers cimport Barriers

from .active_set import LATE_TRIES

cnp.import_array()

cdef enum:
    MEMORY = 5  # a step must improve on the worst of this many merits
    TRIALS = 20
    CORRECTORS = 2  # of Gondzio's kind
    WINDOW = 30  # steps within which the merit must halve
    WARM_WINDOW = 8  # the same from a roomy start, since a cold one is to follow

cdef double TO_BOUNDARY = 0.995  # the share of the way to the nearest bound that a step goes
cdef double SHIFT = 1e-13  # on the scaled diagonal
cdef double ACCURACY = 0.03  # of a step, beside the imbalance that is in order at this mu
cdef double LEAST_CENTRING = 1e-3  # the lowest aim, beside mu
cdef double FIRST_FINISH = 1e-7, NEXT_FINISH = 1e-2  # falls of mu between active-set steps
cdef double LAG = 0.3  # the share of the first imbalance that is left, beside that of the first mu
cdef double JAMMED = 0.1  # a length after which the shift rises, to this share of the imbalance
cdef double ROOM = 0.1, SKEW_ROOM = 0.4  # the depth of a roomy start, with symmetry and without
cdef double SHIFT_RISE = 4, SHIFT_FALL = 10


cdef class Direction:
    """A step of x, of the gaps and of the forces, and the length at which one would reach 0."""

    cdef list memory
    cdef cnp.ndarray x
    cdef double[::1] gap
    cdef double[::1] force
    cdef double length

    def __init__(self, Py_ssize_t count):
        self.memory = []
        self.gap, self.force = new_doubles(self.memory, count), new_doubles(self.memory, count)


cdef class Path:
    cdef list memory
    cdef Run run
    cdef Box box
    cdef Jacobian jacobian
    cdef Matrix matrix
    cdef Barriers barriers
    cdef object curvature
    cdef Py_ssize_t count
    cdef double[::1] gap
    cdef double[::1] force
    cdef double[::1] target  # for gap * force
    cdef double[::1] work
    cdef Direction step, other
    cdef double mu, length  # the mean product, and how much of the last step was taken
    cdef double imbalance  # the norm of f less the forces
    cdef double pace  # the imbalance beside mu at the start, which must not grow
    cdef cnp.ndarray lag  # what the steps are to leave of f less the forces, for each unit of mu
    cdef double shift
    cdef double history[MEMORY]

    def __init__(self, Run run, Jacobian jacobian, curvature):
        self.memory, self.run, self.box, self.jacobian = [], run, run.box, jacobian
        self.barriers = Barriers(run.box, jacobian.scales(), run.x)
        self.count, self.curvature, self.shift = self.barriers.count, curvature, SHIFT
        self.gap, self.force = self.barriers.gap, self.barriers.force
        self.target = new_doubles(self.memory, self.count)
        self.work = new_doubles(self.memory, self.count)
        self.step, self.other = Direction(self.count), Direction(self.count)

    cdef bint start(self, double depth, bint roomy) except -1:
        """Move the run to the first point of the path. False if there is none."""
        cdef Run run = self.run
        if self.count:
            if depth == 0:
                x = self.barriers.start_near(run.x, run.f, self.warm_depth(roomy))
            else:  # outside optimality conditions, a start may mark where the model makes sense
                x = self.barriers.start_afresh(
                    run.x, run.f, self.jacobian.current(), depth,
                    not self.jacobian.scales().symmetric)
            self.mu = self.barriers.dot(self.gap, self.force) / self.count
            if x is None or not isfinite(self.mu) or not run.jump(x):
                return False
        self.lag = self.unbalanced(run.current.f, 0)
        self.imbalance = self.norm(self.lag)
        self.lag *= LAG / self.mu if self.count else 0
        self.pace = min(max(self.imbalance / self.mu, 1e-6), 1.0) if self.count else 0
        return True

    cdef double warm_depth(self, bint roomy) except -1:
        """The largest scaled error. But however small that is, the solution may have moved to
        another vertex, and a path that is joined too late jams on the way there."""
        cdef Scales scales = self.jacobian.scales()
        cdef double squares = self.barriers.dot(self.gap, self.gap) / self.count
        return max(self.box.largest(scales.errors(self.box, self.run.x, self.run.f)),
                   roomy * (ROOM if scales.symmetric else SKEW_ROOM) * max(1.0, squares**0.25))

    cdef double norm(self, cnp.ndarray v) noexcept:
        return sqrt(self.box.passes.dot(self.box.span, data(v), data(v)))

    cdef cnp.ndarray unbalanced(self, const double[::1] f, double length):
        """The forces less this f, once they have gone so far along the step."""
        cdef cnp.ndarray left = self.barriers.negated(f)
        cdef Py_ssize_t k
        for k in range(self.count):
            view(left)[self.barriers.index[k]] += self.barriers.sign[k] * (
                self.force[k] + (length * self.step.force[k] if length else 0))
        return left

    cdef double merit(self) noexcept:
        return max(self.imbalance, self.mu * sqrt(self.count))

    cdef int aim(self, Direction step, double mu) except -1:
        """The Newton step towards gap * force = target, and the imbalance that suits this mu."""
        cdef cnp.ndarray rhs = self.barriers.negated(self.run.current.f)
        cdef const double[::1] scales = view(self.barriers.scales)
        cdef const double[::1] sign = self.barriers.sign
        cdef const int[::1] index = self.barriers.index
        cdef double[::1] pull = self.work
        cdef Py_ssize_t k
        if mu:
            add(data(rhs), -mu, data(self.lag), self.box.n)
        for k in range(self.count):
            pull[k] = self.target[k] / self.gap[k]
            view(rhs)[index[k]] += sign[k] * pull[k]
        step.x = self.matrix.solve(
            rhs, min(1e-3, ACCURACY * max(self.imbalance, self.pace * self.mu) / self.norm(rhs)))
        for k in range(self.count):
            step.gap[k] = sign[k] * view(step.x)[index[k]] / scales[index[k]]
        for k in range(self.count):
            step.force[k] = pull[k] - self.force[k] * (1 + step.gap[k] / self.gap[k])
        step.length = 1 / max(self.barriers.fastest_fall(step.gap, self.gap),
                              self.barriers.fastest_fall(step.force, self.force), 0.5)
        return self.run.spend(1000 + 4.0 * self.box.n + 8.0 * self.count)

    cdef bint find_step(self) except -1:
        """Factorise once, and solve for the predictor and the correctors."""
        cdef Direction step = self.step
        cdef Py_ssize_t k
        for k in range(self.count):
            self.work[k], self.target[k] = self.force[k] / self.gap[k], 0
        self.matrix = self.jacobian.current()
        if not self.barriers.factor(self.matrix, self.work, self.shift, self.curvature):
            return False
        self.aim(step, 0)
        if self.count:
            # The further the predictor gets towards mu = 0, the lower the corrector aims.
            length = min(step.length, 1.0)
            left = 1 - length + length**2 * self.barriers.dot(step.gap, step.force) / (
                self.mu * self.count)
            mu = min(max(left**3, LEAST_CENTRING), 1.0) * self.mu
            for k in range(self.count):
                self.target[k] = mu - length * step.gap[k] * step.force[k]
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
            product = self.gap[k] + length * step.gap[k]
            product *= self.force[k] + length * step.force[k]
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
                self.imbalance = self.norm(self.unbalanced(run.trial.f, length))
                if self.imbalance <= allowed:
                    break
            length /= 2
        else:
            return False
        for k in range(self.count):
            self.gap[k] += length * self.step.gap[k]
            self.force[k] += length * self.step.force[k]
        self.mu, self.length = self.barriers.dot(self.gap, self.force) / max(self.count, 1), length
        if self.step.length < JAMMED:
            self.shift = max(SHIFT_RISE * self.shift, JAMMED * self.imbalance / self.norm(
                self.step.x / self.barriers.scales))
        else:
            self.shift = max(self.shift / SHIFT_FALL, SHIFT)
        run.accept(self.count == 0 and run.trial_solves())
        return True

    def follow(self, double depth, is_hopeless, bint roomy):
        cdef Run run = self.run
        cdef Watch watch = Watch(run, WARM_WINDOW if roomy else WINDOW, 0.5)
        cdef long long count = 0
        cdef int late = 0
        if not self.start(depth, roomy):
            return
        cdef double next_finish = FIRST_FINISH * self.mu
        while late < LATE_TRIES and not watch.stalls(self.merit()):
            self.history[count % MEMORY], count = self.merit(), count + 1
            if not (self.find_step() and self.advance()):
                break
            if is_hopeless is not None and is_hopeless(self.merit(), self.step.x):
                break
            late += run.best_residual <= run.tol
            if late or (self.mu < next_finish and self.length > 0.5):
                next_finish = NEXT_FINISH * self.mu
                finish_path(run, self.matrix, self.jacobian.scales(), late, self.barriers.index,
                            self.barriers.bounds, self.gap[:self.count], self.force,
                            self.step.gap, self.step.force)


def solve(Run run, Jacobian jacobian, double depth=1, curvature=None, is_hopeless=None,
          bint roomy=False):
    """Follow the path from the current point, for as long as that makes progress.

    It starts about `depth` inside the bounds, in the scales of the problem. With 0 the point is
    taken to be close to a solution, and the path is joined as late as its errors allow. If it
    is to be `roomy`, that is not so late that the path could jam, and it gives way sooner.

    It gives way as soon as a `curvature` proves wrong, or `is_hopeless(merit, step)` after a step.
    """
    run.check_start(run.current.residual <= run.tol)
    Path(run, jacobian, curvature).follow(depth, is_hopeless, roomy)
