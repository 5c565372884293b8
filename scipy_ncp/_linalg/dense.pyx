"""Dense Jacobians. Arrays are in row order, so BLAS sees their transposes."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from .._core.arrays cimport data, doubles_at, empty, empty_indices, int_view, view, zeros
from .._core.blas cimport gemv
from .._core.meter cimport Meter
from .csr cimport Csr, new_csr
from .lapack cimport solve_normal
from .lu.elimination cimport Front, eliminate
from .lu.factors cimport DIAGONAL, static_shift
from .small cimport factorise, solve_factorised

cnp.import_array()

cdef enum:
    SMALL = 32  # up to this order a factorisation is quicker than a change of thread


cdef inline double[::1] flat(cnp.ndarray square) noexcept nogil:
    return doubles_at(data(square), cnp.PyArray_DIM(square, 0) * cnp.PyArray_DIM(square, 1))


cdef inline double lu_work(double n) noexcept:
    return n * n * (6 + n / 40)


cdef class DenseMatrix(Matrix):
    """A private copy of a C-ordered n x n array. `load` replaces it in place."""

    def __init__(self, cnp.ndarray values, Meter meter):
        cdef cnp.npy_intp n = cnp.PyArray_DIM(values, 0)
        self.n, self.meter, self.direct, self.exact = <int>n, meter, True, True
        self.array = cnp.PyArray_SimpleNew(2, cnp.PyArray_DIMS(values), cnp.NPY_DOUBLE)
        self.work = empty(n * n)
        self.kept, self.pivots = empty_indices(n), empty(n)
        self.load(values)

    cdef int load(self, cnp.ndarray values) except -1:
        cdef const double[::1] source = flat(values)
        cdef double[::1] target = flat(self.array)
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
        cdef const double[::1] J = flat(self.array)
        cdef Py_ssize_t place = 0
        cdef int i, j, count = 0
        for i in range(self.n):
            for j in range(self.n):
                rows.columns[count], rows.values[count] = j, J[place]
                count, place = count + (J[place] != 0), place + 1
            rows.starts[i + 1] = count
        return rows

    cpdef row_sizes(self, cnp.ndarray scales):
        cdef Py_ssize_t i, j, n = self.n
        cdef cnp.ndarray sizes = empty(n)
        cdef const double[::1] J = flat(self.array)
        cdef double largest
        for i in range(n):
            largest = 0
            for j in range(n):
                largest = max(largest, fabs(J[i * n + j]) * view(scales)[j])
            view(sizes)[i] = largest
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
        cdef int[::1] kept = int_view(self.kept)
        cdef double* pivots = data(self.pivots)
        cdef double[::1] lu = view(self.work), J = flat(self.array)
        cdef double scale
        cdef int size = 0
        cdef bint regular = True
        cdef Py_ssize_t i, j, row
        self.da, self.db = da, db
        for i in range(self.n):
            if view(db)[i] != 0:
                kept[size] = <int>i
                size += 1
            elif view(da)[i] == 0:
                return False
        self.size = size
        for i in range(size):
            row, scale = <Py_ssize_t>kept[i] * self.n, view(db)[kept[i]]
            for j in range(size):
                lu[i * size + j] = scale * J[row + kept[j]]
            lu[i * size + i] += view(da)[kept[i]]
        if size > SMALL:
            with nogil:
                regular = factorise(size, &lu[0], pivots)
        elif size:
            regular = factorise(size, &lu[0], pivots)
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
            floors[i] = max(static_shift() * fabs(row[i]) * floors[i], 1e-300)
            H[i, i] += diagonal[i] * column[i] + floors[i]
        with nogil:
            eliminate(Front(&H[0, 0], &labels[0], &labels[0], self.n, self.n), DIAGONAL,
                      &floors[0], data(self.pivots), self.meter)
        negative = self.work[::n + 1] < 0
        return negative if self.factor(da, db, scales) else None

    cpdef solve(self, cnp.ndarray rhs, double accuracy):
        cdef int[::1] kept = int_view(self.kept)
        cdef cnp.ndarray step = zeros(self.n), part = empty(self.size), known = None
        cdef const double[::1] da = view(self.da), db = view(self.db), given = view(rhs)
        cdef double[::1] found = view(step), rest = view(part)
        cdef bint coupled = False
        cdef Py_ssize_t i
        for i in range(self.n):
            if db[i] == 0 and given[i] != 0:
                found[i], coupled = given[i] / da[i], True
        if coupled:
            known = self.product("T", step)
        for i in range(self.size):
            rest[i] = given[kept[i]]
            if coupled:
                rest[i] -= db[kept[i]] * view(known)[kept[i]]
        if self.size:
            solve_factorised(self.size, data(self.work), data(self.pivots), data(part))
        for i in range(self.size):
            found[kept[i]] = rest[i]
        self.meter.spend(0.5 * self.size * self.size)
        return step

    cpdef solve_damped(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray rhs,
                       cnp.ndarray scales, double damping):
        # (A.T @ A + damping * I) e = A.T @ rhs for A = H * scales
        cdef Py_ssize_t i, j, n = self.n
        cdef cnp.ndarray normal = zeros(n * n), step = zeros(n)
        cdef double[::1] newton = view(self.work), J = flat(self.array)
        cdef bint regular
        with nogil:
            for i in range(n):
                for j in range(n):
                    newton[i * n + j] = view(db)[i] * J[i * n + j] * view(scales)[j]
                newton[i * n + i] += view(da)[i] * view(scales)[i]
                view(normal)[i * n + i] = damping
            gemv("N", self.n, self.n, 1, &newton[0], self.n, data(rhs), 1, data(step))
            regular = solve_normal(self.n, &newton[0], data(normal), data(step))
        for i in range(n):
            view(step)[i] *= view(scales)[i]
        self.meter.spend(2 * lu_work(n))
        return step if regular else None
