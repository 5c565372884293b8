from .box cimport Box, Limits, Move, Sizes, Target, at
from .draws cimport Draws
from .functions cimport Function, Point
from .meter cimport Meter


cdef void map_pages(double* vector, Py_ssize_t n) noexcept nogil


cdef class Run(Meter):
    cdef readonly Function function
    cdef readonly Box box
    cdef public double tol
    cdef readonly double first_residual, best_residual
    cdef readonly long long nit, nfev
    cdef public long long njev
    cdef readonly bint observed
    cdef readonly Draws draws
    cdef readonly list findings
    cdef double best_weight, ceiling  # of the residual times `free_f`: see `is_progress`
    cdef Point current, trial, spare
    cdef Sizes sizes  # without weights, of the point with the stamp `sized`
    cdef long long sized
    cdef Limits region  # where f may be called: the box, unless a method lifts that rule
    cdef long long maxiter, maxfev, best_stamp
    cdef int at_work, finder  # places in `methods`: now, and at the best point
    cdef list methods
    cdef object observer

    cpdef begin(self, Function function, Box box, double tol, maxiter, maxfev, maxtime, rng,
                observer)
    cpdef start(self, x0)
    cpdef check_start(self, bint converged)
    cpdef enter(self, str method)
    cdef Target open_trial(self) noexcept nogil
    cdef int count_evaluation(self) except -1 nogil
    cdef int call(self) except -1 nogil
    cdef int call_on_ranks(self) except -1 with gil
    cdef void record(self, double residual, double free_f) noexcept nogil
    cdef int evaluate(self) except -1 nogil
    cdef int accept(self, bint converged) except -1 nogil
    cdef int count_iteration(self) except -1 nogil
    cdef int observe(self) except -1 with gil
    cdef Point best_point(self)
    cdef Target write_trial(self, const double[::1] x) noexcept nogil

    cdef inline Move move(self) noexcept nogil:
        return Move(at(self.current.x), at(self.current.f), at(self.trial.x), at(self.trial.f))

    cdef inline bint trial_solves(self) noexcept nogil:
        return self.trial.residual <= self.tol


cdef inline double vast(double weight) noexcept nogil:
    # A weight above this is vast beside the one given.
    return 1e3 * weight


cdef inline bint is_progress(double residual, double free_f, double least, double weight,
                             double ceiling) noexcept nogil:
    # Whether a point beats one with the `least` residual so far. The residual is blind to an f that
    # pushes x towards a bound, however vast. So a point also has a weight, its residual times
    # `free_f`, which is the largest f that no bound holds. Above a `ceiling`, that must not leap.
    return residual < least and not residual * free_f > max(ceiling, vast(weight))


cdef inline double runaway_move(double largest_x) noexcept nogil:
    # A squared move beyond this means divergence. Stopping there spares f from overflow.
    return (1e30 * max(1.0, largest_x))**2
