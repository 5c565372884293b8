cdef bint factorise(int n, double* A, double* pivots) noexcept nogil
cdef void solve_factorised(int n, double* A, double* pivots, double* b) noexcept nogil


cdef inline bint solve_small(double* A, double* b, double* pivots, int n) noexcept nogil:
    # Replace b by the solution, and spoil A. False if A is singular.
    if not factorise(n, A, pivots):
        return False
    solve_factorised(n, A, pivots, b)
    return True
