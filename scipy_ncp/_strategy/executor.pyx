"""The one loop that runs attempts and their stages.

It alone holds the limits, the best point and the allowance for restarts. All that it decides rests
on counts of work and on sums over all ranks, so every rank takes the same exits. It needs NumPy's
floating-point warnings off.

It is compiled because a solver object's step takes some ten microseconds in all.
"""

cimport cython
from libc.math cimport INFINITY

from .._core.box cimport Active, at
from .._core.run cimport Run
from .._jacobians.jacobian cimport Jacobian
from .outcome cimport Outcome, Reached

from .._core.records import StageRecord
from .._core.status import NO_SOLUTION, Exit, Status, Stop
from . import rounding, solution, tolerance
from .attempt import Reuse
from .outcome import OPEN, REASONS
from .properties import Properties, is_tiny
from .refinement import Refine, refinement

cdef str START = "start"  # the name in the records, if a run ends before its first stage
cdef str REFINEMENT = "refinement"
cdef tuple CLOSING = (*NO_SOLUTION, Exit.ROUNDING)  # the exits after which a run is over
cdef object CONVERGED = Status.CONVERGED, STALLED = Status.STALLED, NEW_RUN = Reuse.NOTHING
cdef double FAR = solution.FAR
cdef int REFINE_ALL = Refine.ALL


@cython.final
cdef class Executor:
    """For one call. The `interrupts` end it as a callback does. `calls` of f have come before.

    The solutions that it is to `refine` get the steps of the `chord`, if a cache has set one.
    """

    cdef readonly Outcome outcome
    cdef public object chord
    cdef int refine
    cdef object observer, interrupts, cold, options
    cdef bint has_own_test  # of convergence, as a preset has
    cdef bint has_default_tol
    cdef Reached earlier  # the best of the runs before the latest
    cdef double restart_work
    cdef long long nit, nfev  # so many are in the records
    # Of the latest run.
    cdef Run run
    cdef object problem, start
    cdef str stage  # which is at work, and has no record yet
    cdef double before  # the best residual when that began
    cdef tuple gives_way  # the limits at which it leaves the rest to a cold start
    cdef double first_size  # for the test of a default tol, or 0 if there is none: see tolerance.py
    cdef bint first_faint

    def __init__(self, settings, observer=None, Py_ssize_t calls=0, interrupts=(), int refine=0):
        cdef Outcome outcome = Outcome.__new__(Outcome)
        outcome.settings, outcome.calls, outcome.stages, outcome.found = settings, calls, [], []
        self.outcome, self.observer, self.interrupts = outcome, observer, interrupts
        self.options, self.nfev = settings.options, -calls
        self.has_own_test = "preset" in settings.given
        self.has_default_tol = settings.has_default_tol
        self.refine = 0 if self.has_own_test or settings.method in ("mbnls", "lqp") else refine

    def execute(self, plan, cold=None):
        """Make the attempts until the call is over, or the plan is.

        `cold` says that a cold start is to follow, and has the nit and the nfev that one has taken.
        The plan then gives way at half of a limit, if the other half would be enough for that. It
        also gives way at a named method's default `maxiter`, which every start gets anew.
        """
        cdef Outcome outcome = self.outcome
        attempts, self.cold = iter(plan), cold
        while not outcome.final:
            try:
                if (attempt := next(attempts, None)) is None:
                    break
                outcome.exit, outcome.exhausted = None, False
                if attempt.reuse is not NEW_RUN and outcome.closed:
                    continue
                status = self.go_through(attempt)
            except Stop as stop:
                status = stop.args[0]
            except self.interrupts:
                if self.run is None or self.earlier is None and self.run.best_residual == INFINITY:
                    raise
                status = Status.CALLBACK
            self.conclude(status)
        return outcome

    def try_again(self, plan):
        """After a success. Returns whether the plan has had one too, which then takes its place."""
        cdef Outcome outcome = self.outcome
        cdef Reached best = outcome.best
        outcome.solved = outcome.final = False
        found = self.execute(plan).solved
        if not found:
            outcome.best, outcome.solved, outcome.final = best, True, True
        return found

    cdef go_through(self, attempt):
        """Returns the status of the run."""
        cdef Outcome outcome = self.outcome
        problem, start, steps, reuse, cold_follows, kept, tol, allowance = attempt
        if reuse is NEW_RUN:
            start = self.begin(problem, start, cold_follows, kept, tol)
        else:
            start = self.resume(start, reuse, cold_follows)
        cdef Run run = self.run
        cdef double work
        s = outcome.properties
        for stage, when, move in steps:
            if allowance is not None and self.restart_work >= allowance:
                outcome.exhausted = True
                break
            work = run.work
            if (when is None or when(s)) and (move is None or move(s, start)):
                try:  # here, as an exception takes long to pass through a compiled function
                    outcome.exit = stage.solve(self.enter(stage, s))
                except Stop as stop:
                    return stop.args[0]
                self.leave(stage, s)
                if outcome.closed or run.best_residual <= run.tol and not self.has_own_test:
                    break
            if allowance is not None:
                self.restart_work += run.work - work
        return STALLED

    cdef begin(self, problem, start, cold_follows, Jacobian jacobian, tol):
        """Start a new run, or the old one of a Jacobian anew. Returns its first point."""
        cdef Outcome outcome = self.outcome
        cdef Run run = Run.__new__(Run) if jacobian is None else jacobian.run
        options, method = self.options, outcome.settings.method
        maxiter, maxfev = self.limits(options["maxiter"], options["maxfev"])
        run.begin(problem.function, problem.box, tol or options["tol"], maxiter, maxfev,
                  options["maxtime"], options["rng"], self.observer)
        run.enter(method or ("fbsn" if jacobian is not None or is_tiny(run.box) else "mbnls"))
        if jacobian is None:
            jacobian = Jacobian(run, problem.source, problem.read_jacobian, problem.preconditioner,
                                problem.structure and problem.structure.primal)
        if self.run is not None:
            run.follow(self.run)
            self.earlier = outcome.best
        self.run, self.problem, self.start, self.stage = run, problem, start, START
        outcome.found.append((problem, run.findings))
        outcome.closed = outcome.gave_way = False
        if self.observer is not None:
            self.observer.begin(problem)
        self.first_size = 0
        run.start(start)
        if tol is None and self.has_default_tol:
            self.note_first_sizes(problem.q)
        # These never go back there, and a copy would slow down their quickest solves.
        x0 = start if method in ("mbnls", "lqp") else run.x.copy()
        outcome.properties = Properties(problem, jacobian, x0, options, cold_follows)
        if not self.has_own_test:
            run.check_start(run.current.residual <= run.tol)
        return x0

    cdef tuple limits(self, maxiter, maxfev):
        """For a new run."""
        self.gives_way = ()
        if maxiter and "maxiter" not in self.outcome.settings.given:
            maxiter += self.nit
            self.gives_way += (Status.MAXITER,) if self.cold else ()
        elif maxiter and self.cold and 2 * max(self.cold[0], 1) <= maxiter < INFINITY:
            maxiter //= 2
            self.gives_way += (Status.MAXITER,)
        if maxfev and self.cold and 2 * max(self.cold[1], 1) <= maxfev < INFINITY:
            maxfev //= 2
            self.gives_way += (Status.MAXFEV,)
        return maxiter, maxfev and maxfev - self.outcome.calls

    cdef int note_first_sizes(self, q) except -1:
        cdef Run run = self.run
        cdef double* f = at(run.current.f)
        cdef double terms = 0 if q is None else run.box.largest(q)
        self.first_size = min(run.box.passes.steepest(run.box.span, 1, f, NULL), terms or INFINITY)
        self.first_faint = run.box.passes.faint(run.box.limits, at(run.current.x), f, run.tol).f > 0
        return 0

    cdef resume(self, start, reuse, cold_follows):
        """Go on with the latest run. Returns the start, or a copy if the run has moved there."""
        s = self.outcome.properties
        if reuse is Reuse.RUN:
            self.run.jump(start)
            start = self.run.x.copy()
            self.outcome.properties = Properties(
                s.problem, s.jacobian, start, s.options, cold_follows)
        elif reuse is Reuse.ALL_BUT_SCALES:
            s.jacobian.forget_scales()
            self.outcome.restarts += 1
        return start

    cdef enter(self, stage, s):
        cdef Run run = self.run
        self.stage, method, _, budget, standalone = stage
        s.names.append(self.stage)
        if method is not None:
            run.enter(method)
        if self.observer is not None:
            self.observer.stage(run, self.stage)
        if budget is not None:
            run.budget = budget(s) + run.work
        if not standalone and s.jacobian.matrix is not None:
            s.jacobian.matrix.forget_pivoting()
        self.before = run.best_residual
        return s

    cdef int leave(self, stage, s) except -1:
        """After a stage has given way. If it has made progress, that may have ended at rounding."""
        cdef Outcome outcome = self.outcome
        cdef Run run = self.run
        if outcome.exit is Exit.SLOW and run.work >= run.budget:
            outcome.exit = Exit.OUT_OF_BUDGET
        run.budget = INFINITY
        if not (stage.standalone or outcome.exit in CLOSING):
            if run.tol < run.best_residual < self.before and rounding.ends_the_run(s):
                outcome.exit = Exit.ROUNDING
        s.exits.append(outcome.exit)
        outcome.closed = outcome.exit in CLOSING
        return self.record(outcome.exit.value, run.best_residual)

    cdef int record(self, str exit, double residual) except -1:
        """The counts since the last record go to the stage at work, or else to the last one. None
        leaves its exit as it is."""
        cdef Run run = self.run
        cdef long long nit = run.nit - self.nit, nfev = run.nfev - self.nfev
        name, stages = self.stage, self.outcome.stages
        if name is None:
            last = stages.pop()
            name, nit, nfev, exit = last.name, last.nit + nit, last.nfev + nfev, exit or last.exit
        elif name is START and self.observer is not None:
            self.observer.stage(run, START)
        fields = name, nit, nfev, residual, exit or Exit.DONE.value
        stages.append(tuple.__new__(StageRecord, fields))
        self.nit, self.nfev, self.stage = run.nit, run.nfev, None
        return 0

    cdef int conclude(self, status) except -1:
        """After an attempt: judge what its run has reached, and tell whether the call is over."""
        cdef Outcome outcome = self.outcome
        cdef Run run = self.run
        cdef Reached last = Reached.__new__(Reached)
        # A point met on the side, as in a difference, counts too.
        if status is not CONVERGED and run.best_residual <= run.tol:
            if status is not Status.CALLBACK and not self.has_own_test:
                run.return_to_best()
                status = CONVERGED
        if status is CONVERGED and self.refine and run.current.residual:
            if self.refine == REFINE_ALL or run.nit == 0:
                status = self.refined()
        outcome.solved = status is CONVERGED
        if outcome.solved:
            self.look_at_solution()
        last.residual = run.current.residual if outcome.solved else run.best_residual
        if status in self.gives_way:
            status, outcome.closed, outcome.gave_way = STALLED, True, True
            self.record(Exit.OUT_OF_BUDGET.value, last.residual)
        else:
            self.record(None if status is STALLED else REASONS[status], last.residual)
        last.problem, last.run, last.status = self.problem, run, status
        if self.problem.judge is not None and (last.residual < INFINITY or self.earlier is None):
            last.judgement = self.problem.judge(run.x if outcome.solved else run.best()[0])
            last.residual = last.judgement.residual
            outcome.found.append((self.problem, last.judgement.findings))
            outcome.solved = last.judgement.holds and status is not Status.CALLBACK
        is_best = outcome.solved or self.earlier is None or last.beats(self.earlier)
        outcome.last, outcome.best = last, last if is_best else self.earlier
        outcome.closed |= status is not STALLED
        outcome.final = outcome.solved or status not in OPEN or outcome.exit in NO_SOLUTION
        return 0

    cdef refined(self):
        """Returns the status. Only the callback can undo the success, and no limit."""
        cdef Run run = self.run
        s, status = self.outcome.properties, CONVERGED
        try:
            if run.nit < run.maxiter and (solve := refinement(s, self.chord)) is not None:
                self.record(REASONS[CONVERGED], run.current.residual)
                self.stage = REFINEMENT
                if self.observer is not None:
                    self.observer.stage(run, self.stage)
                solve()
        except Stop as stop:
            status = Status.CALLBACK if stop.args[0] is Status.CALLBACK else status
        run.return_to_best()
        return status

    cdef int look_at_solution(self) except -1:
        """See solution.py and tolerance.py. One pass tells whether they have anything to do."""
        cdef Run run = self.run
        cdef Active found = self.find_active()
        if found.gap and self.outcome.settings.method is None:
            solution.put_on_bounds(run)
            found = self.find_active()
        if not (run.function.linear or self.has_own_test):
            if found.largest_x > FAR and run.may_fade(self.start, FAR):
                solution.find_fading(run, self.start)
            if found.gap:
                solution.find_poles(run)
        if self.first_size and run.current.residual:
            share = run.box.passes.faint(
                run.box.limits, at(run.current.x), at(run.current.f), run.tol).share
            tolerance.review(run, self.first_size, self.first_faint, share)
        return 0

    cdef Active find_active(self) except *:
        cdef Run run = self.run
        self.outcome.active_mask = run.box.new_mask()
        cdef Active found = run.box.fill_mask(
            at(run.current.x), at(run.current.f), run.tol, self.outcome.active_mask)
        self.outcome.held = <Py_ssize_t>found.held
        return found
