"""The record of a call. The executor writes it, and the plans and the front end read it."""

cimport cython

from .._core.status import Found, Status

REASONS = {status: status.name.lower().replace("_", " ") for status in Status}
OPEN = Status.CONVERGED, Status.STALLED, Status.NOT_FINITE  # another run may follow these
CLOSE = 1e3  # a guard: a judge may differ so much from the natural residual, by units or rounding

cdef double CLEARLY = 0.9  # a guard


@cython.final
cdef class Reached:
    """Where a run has got to: its current point if it has converged, and otherwise its best. If the
    problem has a judge, the `residual` is that of its `judgement`."""

    cdef bint beats(self, Reached other) noexcept:
        """A solution that only the judge rejects shows what is in the way. So a stall must be
        clearly better to take its place."""
        cdef bint telling = other.status is Status.CONVERGED and self.status is not Status.CONVERGED
        return self.residual < (CLEARLY if telling else 1) * other.residual


@cython.final
cdef class Outcome:
    """What has come of the attempts so far.

    stages       the record of each
    best         what the best run has reached
    last         the same for the latest run, whose counts include those of all before it
    properties   of that run
    closed       whether it is over, since no stage can improve on it
    gave_way     whether it has left the rest of the limits to a cold start
    exit         of the latest attempt's last stage, if that has given way
    exhausted    whether the allowance for restarts has cut that attempt short
    restarts     how many there have been
    solved       whether the best point is a solution, by the judge if there is one
    final        whether the call is over: by a solution, a proof, a limit or the callback
    active_mask  of the latest run if it has converged, and `held`, the number of f beyond tol
    calls        of f, before the first run
    """

    @property
    def status(self):
        if self.solved or self.last.status not in OPEN:
            return Status.CONVERGED if self.solved else self.last.status
        return Status.NOT_FINITE if self.best.status is Status.NOT_FINITE else Status.STALLED

    @property
    def reason(self):
        if (status := self.status) is Status.STALLED:
            findings = self.findings()
            if Found.INFEASIBLE in findings or Found.CONSTANT in findings:
                return "infeasible"
            if Found.ROUNDING in findings:
                return "rounding"
        return REASONS[status]

    @property
    def broken(self):
        """Whether the best point solves its problem, but not the model that the judge holds to."""
        return self.best.status is Status.CONVERGED and self.reason == "stalled"

    def findings(self):
        """The latest of each kind, with the problem whose rows it names. After a success, only
        those of the run that had it."""
        cdef Reached best = self.best
        found, latest = self.found, {}
        if self.solved:
            judged = [] if best.judgement is None else best.judgement.findings
            found = [(best.problem, best.run.findings + judged)]
        for problem, findings in found:
            for finding in findings:
                # A small residual says nothing of a best point that the judge finds far off.
                is_small = finding.kind in (Found.ROUNDING, Found.NEAR_MISS)
                if not is_small or best.residual <= CLOSE * finding.data[0]:
                    latest[finding.kind] = finding, problem
        return latest
