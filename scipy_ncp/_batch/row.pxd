cimport cython

from .._core.box cimport Limits, Passes, Scaling
from .._core.stall cimport Progress
from .._methods.search cimport MEMORY

# What a row waits for: f at the start of a stage, f at a trial point, or its Jacobian.
cdef enum Phase:
    STARTING, SEARCHING, LINEARISING, ENDED

cdef struct State:
    Phase phase
    int status  # once it has ended
    int stage
    int tries  # that are left in a search, or that a start has had
    int dampings, retreats  # at this point
    int steps, inner_steps  # in this stage, and for this centre
    Progress progress  # of the merit
    long long nit, nfev
    double residual  # the least so far
    double first_size  # the largest f at the start
    bint faint  # whether some f met tol there
    double weight, ceiling  # as in a Run
    double merit, goal, reference, slope, length, longest, shift
    double history[MEMORY]


@cython.final
cdef class Row:
    cdef list memory
    cdef const Passes* passes
    cdef Py_ssize_t n, room
    cdef double tol
    cdef long long maxiter, maxfev, jacobian_calls
    # These belong to the row at hand.
    cdef State* state
    cdef Limits limits
    cdef Scaling scaling
    cdef const double* x0
    cdef const double* J
    cdef double* best_x
    cdef double* best_f
    cdef double* x
    cdef double* f
    cdef double* trial
    cdef double* step
    # These are work space.
    cdef double[::1] phi
    cdef double[::1] da
    cdef double[::1] db
    cdef double[::1] scales
    cdef double[::1] matrix
    cdef double[::1] pivots

    cdef void use_vectors(self, double* vectors) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef void judge(self, const double* f) noexcept nogil
    cdef void linearise(self) noexcept nogil
    cdef void end(self, int status) noexcept nogil
    cdef void start_at(self, const double* x) noexcept nogil
    cdef void next_stage(self) noexcept nogil
    cdef void give_way(self) noexcept nogil
    cdef void judge_start(self, const double* f, bint finite) noexcept nogil
    cdef void accept(self, const double* f, double merit) noexcept nogil
    cdef void adopt_trial(self, const double* f) noexcept nogil
    cdef bint hold_back(self, const double* f) noexcept nogil
    cdef void reject(self) noexcept nogil
    cdef void weigh(self) noexcept nogil
    cdef void form_matrix(self, double[::1] matrix) noexcept nogil
    cdef void damp(self) noexcept nogil
    cdef void search(self, double slope, double length, int tries) noexcept nogil
