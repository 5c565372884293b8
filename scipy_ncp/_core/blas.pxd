# The routines of SciPy's BLAS that the package uses, with their arguments by value.
# Matrices are in column order, and vectors are contiguous.

# `from scipy.linalg cimport` would have Cython parse all of LAPACK too, for two seconds a module.
cimport scipy.linalg.cython_blas as blas
from scipy_blas_int cimport blas_int


cdef inline double dot(const double* u, const double* v, blas_int n) noexcept nogil:
    cdef blas_int stride = 1
    return blas.ddot(&n, <double*>u, &stride, <double*>v, &stride)


cdef inline void add(double* v, double multiple, const double* u, blas_int n) noexcept nogil:
    # v += multiple * u
    cdef blas_int stride = 1
    blas.daxpy(&n, &multiple, <double*>u, &stride, v, &stride)


cdef inline void gemv(char* transpose, blas_int m, blas_int n, double alpha, const double* A,
                      blas_int lead, const double* x, double beta, double* y) noexcept nogil:
    # y = alpha * A @ x + beta * y, or with A.T
    cdef blas_int stride = 1
    blas.dgemv(transpose, &m, &n, &alpha, <double*>A, &lead, <double*>x, &stride, &beta, y, &stride)


cdef inline void subtract_outer(blas_int n, double* u, double* v, double* A) noexcept nogil:
    # A -= outer(u, v)
    cdef blas_int stride = 1
    cdef double minus = -1
    blas.dger(&n, &n, &minus, u, &stride, v, &stride, A, &n)


cdef inline void apply_panel(blas_int width, blas_int below, blas_int count, double* panel,
                             double* columns, blas_int lead) noexcept nogil:
    # Solve the columns' first rows with the panel's unit triangle, and update the rows below.
    cdef double one = 1, minus = -1
    if width > 1:
        blas.dtrsm("L", "L", "N", "U", &width, &count, &one, panel, &lead, columns, &lead)
    blas.dgemm("N", "N", &below, &count, &width, &minus, panel + width, &lead, columns, &lead,
               &one, columns + width, &lead)
