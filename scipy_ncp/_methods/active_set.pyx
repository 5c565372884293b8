"""Newton steps for a guess of the active bounds: those variables go exactly onto their bounds,
and the free ones are solved for so that their linearised f is zero."""

cimport cython
cimport numpy as cnp
from libc.math cimport NAN, isfinite, isnan

from .._core.arrays cimport copy_of, empty, new_doubles, new_ints, view
from .._core.box cimport at
from .._linalg.csr cimport Csr

cnp.import_array()

# PASSES is an estimate. The rest are tuned on the LPs, QPs and contact problems of the benchmarks.
LATE_TRIES = 3  # to end exactly on the bounds, once a point inside them meets tol

cdef int STEPS = 3
cdef double PASSES = 20  # the work of a step for each variable, besides that of the matrix
cdef double ACCURACY = 1e-5
cdef double WRONG = 100  # a first step that multiplies the residual by this has a hopeless guess
cdef double GAIN = 0.1  # each later step must multiply it by this
cdef double WIDE = 1e3  # a slack this many times its multiplier never closes
cdef double CROSSOVER_SHIFT = 1e-8, SHIFT_GROWTH = 1000  # it grows with each late try


@cython.final
cdef class ActiveSet:
    """At first all are free but the fixed variables. `active_at` is a variable's bound, or nan.

    `shift` is added to the scaled diagonal, so that where the solution is not unique the step
    goes to one close by.
    """

    def __init__(self, Box box, Matrix matrix, Scales scales, double shift=0):
        cdef Py_ssize_t i
        self.box, self.matrix, self.scales, self.shift = box, matrix, scales, shift
        self.active_at = empty(box.n)
        for i in range(box.n):
            view(self.active_at)[i] = box.low(i) if box.low(i) == box.high(i) else NAN

    def count_changes(self, ActiveSet other):
        """The number of variables that one of the two holds and the other does not."""
        cdef Py_ssize_t i, count = 0
        for i in range(self.box.n):
            count += isnan(view(self.active_at)[i]) != isnan(view(other.active_at)[i])
        return self.box.sum(count)

    cdef void hold(self, Py_ssize_t i, double bound) noexcept:
        if isnan(bound) != isnan(view(self.active_at)[i]):
            self.factored = False
        view(self.active_at)[i] = bound

    cpdef revise(self, cnp.ndarray x, cnp.ndarray f, double tol):
        """Hold the variables that lie on a bound, unless f pulls them off by more than `tol`."""
        cdef Py_ssize_t i
        cdef double value, push
        for i in range(self.box.n):
            value, push = view(x)[i], view(f)[i]
            held = ((value <= self.box.low(i) and push >= -tol)
                    or (value >= self.box.high(i) and push <= tol))
            self.hold(i, value if held else NAN)

    cdef void guess(self, cnp.ndarray x, double tol) noexcept:
        """Hold the variables that are this close to a bound, as those of a solution may be."""
        cdef Py_ssize_t i
        cdef double above, below
        for i in range(self.box.n):
            above, below = view(x)[i] - self.box.low(i), self.box.high(i) - view(x)[i]
            self.hold(i, NAN if min(above, below) > tol else
                      self.box.low(i) if above <= below else self.box.high(i))

    cdef void move_to(self, Box box) noexcept:
        """Let the variables that are held follow their bounds to those of another box."""
        cdef Py_ssize_t i
        cdef double bound
        for i in range(0 if box is self.box else box.n):
            bound = view(self.active_at)[i]
            if bound == self.box.low(i) or box.low(i) == box.high(i):
                bound = box.low(i)
            elif bound == self.box.high(i):
                bound = box.high(i)
            self.hold(i, bound if isfinite(bound) else NAN)
        self.box = box

    cdef Py_ssize_t exchange(self, cnp.ndarray x, cnp.ndarray f, double tol) noexcept:
        """At a `target`: hold the free variables that are outside their bounds, and free those that
        f pulls off by more than `tol`. Returns their number."""
        cdef Py_ssize_t i, count = 0
        cdef double value, push, low, high
        for i in range(self.box.n):
            value, push, low, high = view(x)[i], view(f)[i], self.box.low(i), self.box.high(i)
            if value < low or value > high:
                self.hold(i, low if value < low else high)
                count += 1
            elif not isnan(view(self.active_at)[i]) and (
                    value < high if push < -tol else value > low and push > tol):
                self.hold(i, NAN)
                count += 1
        return count

    cpdef release_ahead(self, cnp.ndarray x, cnp.ndarray f, double share):
        """After `revise` or `exchange`, for diffusion: also free those to which the pull spreads.

        A variable that f pulls off its bound hands `share` of that pull on to its neighbours that
        are still held. One that it outweighs is freed, and hands on the rest. On a line that finds
        the free boundary in one step, where otherwise each step would free one more layer.
        """
        cdef Csr J = self.matrix.entries()
        cdef list memory = []
        cdef double[::1] load = new_doubles(memory, J.n)  # towards the bound
        cdef int[::1] side = new_ints(memory, J.n)  # of the bound on which one is still to come
        cdef int[::1] queue = new_ints(memory, J.n)
        cdef double weight, total
        cdef int i, j, k, own, done = 0, count = 0
        for i in range(J.n):
            side[i] = (view(x)[i] <= self.box.low(i)) - (view(x)[i] >= self.box.high(i))
            load[i] = side[i] * view(f)[i]
            if load[i] < 0 and isnan(view(self.active_at)[i]):  # so none is queued twice
                load[i], queue[count], count = share * load[i], i, count + 1
        while done < count:
            i, done = queue[done], done + 1
            own, side[i], total, weight = side[i], 0, 0, 0
            for k in range(J.starts[i], J.starts[i + 1]):
                total += J.values[k]
                if side[J.columns[k]] == own:
                    weight -= min(J.values[k], 0.0)
            weight = load[i] / (weight + max(total, 0.0))
            for k in range(J.starts[i], J.starts[i + 1]):
                j = J.columns[k]
                if side[j] == own and J.values[k] < 0:
                    load[j] -= weight * J.values[k]
                    if load[j] < 0 and not isnan(view(self.active_at)[j]):
                        self.hold(j, NAN)
                        queue[count], count = j, count + 1
        self.matrix.meter.spend(3.0 * J.n + 30.0 * count)

    cpdef target(self, cnp.ndarray x, cnp.ndarray f, double accuracy):
        """Where the step from x ends, perhaps outside the bounds; None if there is no step."""
        cdef Py_ssize_t i, n = self.box.n
        cdef cnp.ndarray rhs = empty(n), point
        cdef const double[::1] active_at = view(self.active_at), start = view(x), values = view(f)
        cdef const double[::1] columns = view(self.scales.columns), rows = view(self.scales.rows)
        cdef double[::1] entries = view(rhs)
        self.factored = self.factored or self.factor()
        if not self.factored:
            return None
        for i in range(n):
            entries[i] = (-rows[i] * values[i] if isnan(active_at[i]) else
                          (active_at[i] - start[i]) / columns[i])
        self.solve_work = -self.matrix.meter.work
        point = self.matrix.solve(rhs, accuracy)
        self.matrix.meter.spend(PASSES * n)
        self.solve_work += self.matrix.meter.work
        entries = view(point)
        for i in range(n):
            entries[i] = start[i] + entries[i] if isnan(active_at[i]) else active_at[i]
        return point

    cdef bint factor(self) except -1:
        cdef cnp.ndarray da = empty(self.box.n), db = empty(self.box.n)
        cdef Py_ssize_t i
        for i in range(self.box.n):
            free = isnan(view(self.active_at)[i])
            view(da)[i] = (self.shift if free else 1) / view(self.scales.columns)[i]
            view(db)[i] = view(self.scales.rows)[i] if free else 0
        return self.matrix.factor(da, db, self.scales.columns)

    cpdef settle(self, Run run):
        """End the solve if a few steps from the current point reach a solution. Otherwise that
        point stays."""
        cdef double limit = WRONG * run.current.residual
        x, f = run.x, run.f
        for _ in range(STEPS):
            x = self.target(x, f, ACCURACY)
            f = None if x is None else run.probe(x)
            if f is not None and run.trial_solves():
                run.accept(True)
            if f is None or run.trial.residual > limit:
                return
            x, limit = copy_of(at(run.trial.x), self.box.n), GAIN * run.trial.residual
            self.revise(x, f, run.tol)


cpdef crossover(Run run, Matrix matrix, Scales scales, int late, const int[::1] index,
                const double[::1] bounds, const double[::1] slack, const double[::1] multiplier,
                const double[::1] slack_step, const double[::1] multiplier_step):
    """From a point of an interior-point method: take the bounds as active whose slacks shrink
    faster than their multipliers, and solve for the other variables. Each slack has the `index` of
    its variable and one of `bounds`.

    `late` counts the tries since a point inside the bounds met tol.
    """
    cdef double shift = CROSSOVER_SHIFT * SHIFT_GROWTH**max(late - 1, 0)
    cdef ActiveSet active = ActiveSet(run.box, matrix, scales, shift)
    cdef Py_ssize_t k
    for k in range(slack.shape[0]):
        if (slack_step[k] * multiplier[k] < multiplier_step[k] * slack[k]
                and slack[k] < WIDE * multiplier[k]):
            active.hold(index[k], bounds[k])
    active.settle(run)
