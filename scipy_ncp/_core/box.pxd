from .communicator cimport Ranks, Communicator


cdef extern from "passes.h" nogil:
    ctypedef struct Span:
        Py_ssize_t n
        const Ranks* ranks

    ctypedef struct Limits:
        Py_ssize_t n
        const double* lower
        const double* upper
        double low, high
        const Ranks* ranks

    ctypedef struct Target:
        double* x
        double* mirror

    ctypedef struct Move:
        const double* x
        const double* f
        const double* new_x
        const double* new_f

    ctypedef struct Weights:
        double unit
        const double* rows

    ctypedef struct Sizes:
        double residual, merit, largest_x, largest_f

    ctypedef struct Conjugate:
        double* x
        double* r
        double* p
        double* q
        const double* z
        const double* image
        const double* weights

    ctypedef struct Faint:
        double f, share

    ctypedef struct Active:
        double held, gap, largest_x

    ctypedef struct Secant:
        double residual, merit, ss, sy, yy, overlap, sp, pp

    ctypedef struct Scaling:
        const double* per_x
        const double* per_f
        const double* centre
        double shift

    ctypedef struct Passes:
        const char* name
        double (*residual)(Limits, const double*, const double*) noexcept nogil
        double (*dot)(Span, const double*, const double*) noexcept nogil
        double (*steepest)(Span, double, const double*, const double*) noexcept nogil
        double (*count_above)(Span, const double*, double) noexcept nogil
        Active (*active)(Limits, const double*, const double*, double, signed char*) noexcept nogil
        double (*subtract)(Span, double*, double, const double*, const double*) noexcept nogil
        void (*three_dots)(Span, const double*, const double*, const double*, const double*,
                           double*) noexcept nogil
        double (*conjugate)(Span, Conjugate, double, double) noexcept nogil
        Faint (*faint)(Limits, const double*, const double*, double) noexcept nogil
        void (*advance)(Limits, const double*, const double*, double, Target) noexcept nogil
        Sizes (*spectral_sizes)(Limits, const double*, const double*, Weights) noexcept nogil
        void (*spectral_step)(Limits, const double*, const double*, const double*, const double*,
                              double, double, double, Target) noexcept nogil
        Secant (*spectral_secant)(Limits, Move, double*, bint, Weights) noexcept nogil
        void (*modulus_step)(Limits, const double*, const double*, const double*, double,
                             double*, Target) noexcept nogil
        Secant (*modulus_secant)(Limits, Move, const double*, const double*) noexcept nogil
        void (*lqp_predict)(Limits, const double*, const double*, double, double,
                            Target) noexcept nogil
        Secant (*lqp_secant)(Limits, Move, double) noexcept nogil
        void (*lqp_correct)(Limits, const double*, const double*, double, double,
                            Target) noexcept nogil
        double (*fischer)(Limits, const double*, const double*, Scaling, double*, double*,
                          double*) noexcept nogil

    const Passes* ncp_passes(int k)


cdef class Box:
    cdef Limits limits
    cdef Span span
    cdef const Py_ssize_t[::1] fixed_places
    cdef const Passes* passes
    cdef readonly Py_ssize_t n, total
    cdef readonly object lower, upper
    cdef readonly Communicator comm
    cdef readonly object fixed

    cdef void fill_holes(self, double[::1] f) noexcept nogil
    cdef new_mask(self)
    cdef Active fill_mask(self, const double* x, const double* f, double tol, mask) noexcept
    cpdef bint anywhere(self, bint flag) noexcept
    cpdef double sum(self, double part) noexcept

    cdef inline double low(self, Py_ssize_t i) noexcept nogil:
        return self.limits.lower[i] if self.limits.lower else self.limits.low

    cdef inline double high(self, Py_ssize_t i) noexcept nogil:
        return self.limits.upper[i] if self.limits.upper else self.limits.high


cdef inline Py_ssize_t breadth(Span span) noexcept nogil:
    # The variables of all ranks, by which work is counted so that they agree on it.
    return span.ranks.total if span.ranks else span.n


cdef inline double* at(const double[::1] vector) noexcept nogil:
    # The address of a vector's data, for the passes. The vector may be empty.
    return <double*>&vector[0] if vector.shape[0] else NULL


cdef inline double off_bounds(double x, double low, double high, double depth) noexcept nogil:
    # x, at least `depth` times its size or the width of its bounds away from them.
    cdef double margin = depth * min(max(1.0, x, -x), high - low)
    return min(max(x, low + margin), high - margin)
