# The rules of a Newton step's line search, for one problem and for a batch.

# Tuned on the classic models, also from far starts, and on the generated ones.
cdef enum:
    MEMORY = 5  # a step must improve on the worst of this many merits
    NEWTON_TRIALS = 6
    DAMPED_TRIALS = 4
    TRUST_RADIUS = 3  # in the scales of x. A longer step is cut to this unless it is good
    OVERSHOOT = 30  # a miss of a row's linear model, beside its terms
    RETREAT = 4  # a step that overshoots is divided by this


cdef inline bint overshoots(double miss, double size, double move) noexcept nogil:
    # Whether a row that had this `size`, and was to `move` so far, misses by so much that Newton's
    # method would need many steps to come back. All three are scaled.
    return not miss <= OVERSHOOT * (1 + size + move)


cdef inline double slope_if_good(double merit, double armijo) noexcept nogil:
    # With this slope Armijo's test asks a full step for 0.9 of the merit, which needs no other.
    return -0.1 * merit / armijo


cdef inline double worst_of(const double* history) noexcept nogil:
    cdef double worst = history[0]
    cdef int k
    for k in range(1, MEMORY):
        worst = max(worst, history[k])
    return worst


cdef inline bint has_drifted(double column, double row) noexcept nogil:
    # Whether new scales of a variable and of its f, beside the old, are worth a change of merit.
    return not (1 / 3.0 <= column <= 3 and 1e-3 <= row <= 1e3)
