"""Dense Jacobians. Arrays are in row order, so BLAS sees their transposes."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from .._core.arrays cimport data, empty, empty_indices, indices, zeros
from .._core.blas cimport gemv
from .._core.meter cimport Meter
from .csr cimport Csr, new_csr
from .lapack cimport solve_normal
from .lu.elimination cimport Front, eliminate
from .lu.factors cimport DIAGONAL
from .small cimport factorise, solve_factorised

cnp.import_array()

cdef enum:
    SMALL = 32  # up to this order a factorisation is quicker than a change of thread

cdef double STATIC_SHIFT = 1e-9  # of the diagonal, beside its row, so that a zero there is a pivot


cdef inline double lu_work(double n) noexcept:
    return n * n * (6 + n / 40)


cdef class DenseMatrix(Matrix):
    """A private copy of a C-ordered n x n array. `load` replaces it in place."""

    def __init__(self, cnp.ndarray values, Meter meter):
        cdef cnp.npy_intp n = cnp.PyArray_DIM(values, 0)
        self.n, self.meter, self.direct, self.exact = <int>n, meter, True, True
        self.array = cnp.PyArray_EMPTY(2, cnp.PyArray_DIMS(values), cnp.NPY_DOUBLE, 0)
        self.work = empty(n * n)
        self.kept, self.pivots = empty_indices(n), empty(n)
        self.load(values)

    cdef int load(self, cnp.ndarray values) except -1:
        cdef double* source = data(values)
        cdef double* target = data(self.array)
        cdef Py_ssize_t k
        self.finite = True
        for k in range(<Py_ssize_t>self.n * self.n):
            target[k] = source[k]
            if not fabs(source[k]) < INFINITY:
                target[k], self.finite = 0, False
        return 0

    cpdef double cost(self) except -1:
        return lu_work(self.n)

    cpdef Csr entries(self):
        cdef Csr rows = new_csr(self.n, <Py_ssize_t>self.n * self.n)
        cdef const double* value = data(self.array)
        cdef int i, j, count = 0
        for i in range(self.n):
            for j in range(self.n):
                rows.columns[count], rows.values[count] = j, value[j]
                count += value[j] != 0
            rows.starts[i + 1], value = count, value + self.n
        return rows

    cpdef row_sizes(self, cnp.ndarray scales):
        cdef Py_ssize_t i, j, n = self.n
        cdef cnp.ndarray sizes = empty(n)
        cdef double largest
        for i in range(n):
            largest = 0
            for j in range(n):
                largest = max(largest, fabs(data(self.array)[i * n + j]) * data(scales)[j])
            data(sizes)[i] = largest
        return sizes

    cdef cnp.ndarray product(self, char* transpose, cnp.ndarray v):
        cdef cnp.ndarray result = zeros(self.n)
        gemv(transpose, self.n, self.n, 1, data(self.array), self.n, data(v), 1, data(result))
        return result

    cpdef multiply(self, cnp.ndarray v):
        return self.product("T", v)

    cpdef multiply_transposed(self, cnp.ndarray v):
        return self.product("N", v)

    cpdef bint factor(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales) except -1:
        cdef int* kept = indices(self.kept)
        cdef double* pivots = data(self.pivots)
        cdef double* lu = data(self.work)
        cdef double* row
        cdef double scale
        cdef int size = 0
        cdef bint regular = True
        cdef Py_ssize_t i, j
        self.da, self.db = da, db
        for i in range(self.n):
            if data(db)[i] != 0:
                kept[size] = <int>i
                size += 1
            elif data(da)[i] == 0:
                return False
        self.size = size
        for i in range(size):
            row, scale = data(self.array) + <Py_ssize_t>kept[i] * self.n, data(db)[kept[i]]
            for j in range(size):
                lu[i * size + j] = scale * row[kept[j]]
            lu[i * size + i] += data(da)[kept[i]]
        if size > SMALL:
            with nogil:
                regular = factorise(size, lu, pivots)
        elif size:
            regular = factorise(size, lu, pivots)
        self.meter.spend(lu_work(size))
        return regular

    cpdef factor_with_signs(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales):
        # LAPACK exchanges rows, so the signs take an elimination of their own.
        cdef Py_ssize_t i, j, n = self.n
        cdef const double[:, ::1] J = self.array
        cdef const double[::1] row = db, column = scales, diagonal = da
        cdef double[:, ::1] H = self.work.reshape(n, n)
        cdef double[::1] floors = self.row_sizes(scales)
        cdef int[::1] labels = np.arange(n, dtype=np.int32)
        for i in range(n):
            for j in range(n):
                H[i, j] = row[i] * J[i, j] * column[j]
            floors[i] = max(STATIC_SHIFT * fabs(row[i]) * floors[i], 1e-300)
            H[i, i] += diagonal[i] * column[i] + floors[i]
        with nogil:
            eliminate(Front(&H[0, 0], &labels[0], &labels[0], self.n, self.n), DIAGONAL,
                      &floors[0], data(self.pivots), self.meter)
        negative = self.work[::n + 1] < 0
        return negative if self.factor(da, db, scales) else None

    cpdef solve(self, cnp.ndarray rhs, double accuracy):
        cdef int* kept = indices(self.kept)
        cdef cnp.ndarray step = zeros(self.n), part = empty(self.size), known = None
        cdef double* db = data(self.db)
        cdef bint coupled = False
        cdef Py_ssize_t i
        for i in range(self.n):
            if db[i] == 0 and data(rhs)[i] != 0:
                data(step)[i], coupled = data(rhs)[i] / data(self.da)[i], True
        if coupled:
            known = self.product("T", step)
        for i in range(self.size):
            data(part)[i] = data(rhs)[kept[i]]
            if coupled:
                data(part)[i] -= db[kept[i]] * data(known)[kept[i]]
        if self.size:
            solve_factorised(self.size, data(self.work), data(self.pivots), data(part))
        for i in range(self.size):
            data(step)[kept[i]] = data(part)[i]
        self.meter.spend(0.5 * self.size * self.size)
        return step

    cpdef solve_damped(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray rhs,
                       cnp.ndarray scales, double damping):
        # (A.T @ A + damping * I) e = A.T @ rhs for A = H * scales
        cdef Py_ssize_t i, j, n = self.n
        cdef cnp.ndarray normal = zeros(n * n), step = zeros(n)
        cdef double* newton = data(self.work)
        cdef bint regular
        with nogil:
            for i in range(n):
                for j in range(n):
                    newton[i * n + j] = data(db)[i] * data(self.array)[i * n + j] * data(scales)[j]
                newton[i * n + i] += data(da)[i] * data(scales)[i]
                data(normal)[i * n + i] = damping
            gemv("N", self.n, self.n, 1, newton, self.n, data(rhs), 1, data(step))
            regular = solve_normal(self.n, newton, data(normal), data(step))
        for i in range(n):
            data(step)[i] *= data(scales)[i]
        self.meter.spend(2 * lu_work(n))
        return step if regular else None
