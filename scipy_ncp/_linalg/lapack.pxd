# The routines of SciPy's LAPACK that the package uses, in the manner of blas.pxd.

cimport scipy.linalg.cython_blas as blas
cimport scipy.linalg.cython_lapack as lapack
from scipy_blas_int cimport blas_int


cdef inline bint getrf(blas_int n, double* A, blas_int* pivots) noexcept nogil:
    cdef blas_int info = 0
    lapack.dgetrf(&n, &n, A, &n, pivots, &info)
    return info == 0


cdef inline void getrs_transposed(blas_int n, double* A, blas_int* pivots,
                                  double* b) noexcept nogil:
    cdef blas_int info = 0, one = 1
    lapack.dgetrs("T", &n, &one, A, &n, pivots, b, &n, &info)


cdef inline bint solve_normal(blas_int n, double* A, double* C, double* b) noexcept nogil:
    # b = solve(A @ A.T + C, b), which spoils C.
    cdef blas_int info = 0, columns = 1
    cdef double one = 1
    blas.dsyrk("L", "N", &n, &n, &one, A, &n, &one, C, &n)
    lapack.dposv("L", &n, &columns, C, &n, b, &n, &info)
    return info == 0
