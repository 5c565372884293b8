"""Sparse Jacobians, and the assembly of their Newton matrices for the sparse LU."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from .._core.arrays cimport data, empty, filled_ints, indices, new_doubles, zeros
from .._core.meter cimport Meter
from .csr cimport Csr, new_csr
from .lu cimport SparseLU
from .matrix cimport Matrix

from .matching import match_rows

cnp.import_array()

cdef double NEGLIGIBLE = 1e-17  # beside its diagonal, a row this small gives its variable outright
cdef double ANALYSIS = 100  # about the work of an analysis, for each entry
cdef double SCRAMBLED = 30  # the most that a system may cost, in matched systems
cdef double MAX_GROWTH = 2  # of a pattern that collects the entries of several Jacobians


cdef class System:
    """H[rows][:, columns] with its columns scaled, and its LU. `rows` permutes `columns`.

    A row that is not on its own column has no place for its da if it is `movable`.
    """

    cdef list memory
    cdef Csr matrix
    cdef SparseLU lu
    cdef cnp.ndarray rows, columns, sizes
    cdef int* place  # of each variable among the columns, or -1
    cdef double* scales
    cdef double* given
    cdef double* found

    def __init__(self, Csr J, cnp.ndarray rows, cnp.ndarray columns, Meter meter, order=None,
                 cnp.ndarray movable=None):
        cdef int size = len(rows), count = 0, r, i, k
        cdef Csr matrix = new_csr(size, <Py_ssize_t>J.count() + size)
        self.memory, self.matrix, self.rows, self.columns = [], matrix, rows, columns
        self.place, self.sizes = filled_ints(self.memory, J.n, -1), empty(size)
        self.scales = new_doubles(self.memory, size)
        self.given, self.found = new_doubles(self.memory, size), new_doubles(self.memory, size)
        for r in range(size):
            self.place[indices(columns)[r]] = r
        for r in range(size):
            i = indices(rows)[r]
            moved = movable is not None and (<cnp.npy_bool*>cnp.PyArray_DATA(movable))[i]
            matrix.columns[count] = r if moved else self.place[i]  # da's place opens the row
            count += 1
            for k in range(J.starts[i], J.starts[i + 1]):
                if self.place[J.columns[k]] >= 0:
                    matrix.columns[count] = self.place[J.columns[k]]
                    count += 1
            matrix.starts[r + 1] = count
        self.lu = SparseLU(matrix, meter, order)

    cdef bint factor(self, Csr J, const double* da, const double* db, const double* scales,
                     const double* sizes) except -1:
        cdef double* values = self.matrix.values
        cdef const int* place = self.place
        cdef int r, i, j, k
        for r in range(self.matrix.n):
            self.scales[r] = scales[indices(self.columns)[r]]
            i = indices(self.rows)[r]
            values[0] = da[i] * scales[i]
            if not fabs(values[0]) + sizes[i] < INFINITY:
                return False
            data(self.sizes)[r] = sizes[i] or fabs(values[0]) or 1
            values += 1
            for k in range(J.starts[i], J.starts[i + 1]):
                j = J.columns[k]
                if place[j] >= 0:
                    values[0] = db[i] * (J.values[k] * scales[j])
                    values += 1
        self.lu.factor(self.sizes)
        return True

    cdef int solve(self, const double* rhs, double* step, double accuracy) except -1:
        cdef int r
        for r in range(self.matrix.n):
            self.given[r] = rhs[indices(self.rows)[r]]
        self.lu.solve_into(self.given, self.found, accuracy, False)
        for r in range(self.matrix.n):
            step[indices(self.columns)[r]] = self.scales[r] * self.found[r]
        return 0


cdef class SparseMatrix(Matrix):
    """Takes over a matrix with sorted rows. `free` marks the rows whose da is usually zero.

    Up to three systems are kept while the pattern lasts: the whole of H, the same with the free
    rows matched to their variables, and the part that was last left by rows with db = 0.
    """

    cdef Csr J
    cdef System whole, matched, part, system
    cdef cnp.ndarray free, da, db
    cdef bint searched

    def __init__(self, Csr values, Meter meter, cnp.ndarray free):
        self.meter, self.free, self.direct = meter, free, True
        self.load(values)

    def load(self, Csr values):
        """Replace J. The analysis stays if no entry is new, and otherwise covers the old too."""
        cdef Csr both
        cdef int k
        self.finite = True
        for k in range(values.count()):
            if not fabs(values.values[k]) < INFINITY:
                values.values[k], self.finite = 0, False
        if self.J is not None and not values.has_pattern_of(self.J):
            both = values.spread_over(self.J)
            if both.count() > self.J.count():
                self.whole = self.matched = self.part = None
                self.searched = False
            if both.count() == self.J.count() or both.count() <= MAX_GROWTH * values.count():
                values = both
        self.J, self.system = values, None
        self.meter.spend(4.0 * values.count())

    cpdef double cost(self) except -1:
        return self.analysed(True).lu.cost + 6.0 * self.J.count() + 30.0 * self.J.n

    cpdef Csr entries(self):
        return self.J

    cpdef row_sizes(self, cnp.ndarray scales):
        cdef Csr J = self.J
        cdef cnp.ndarray sizes = empty(J.n)
        cdef const double* scale = data(scales)
        cdef double largest
        cdef int i, k
        for i in range(J.n):
            largest = 0
            for k in range(J.starts[i], J.starts[i + 1]):
                largest = max(largest, fabs(J.values[k]) * scale[J.columns[k]])
            data(sizes)[i] = largest
        self.meter.spend(J.count() + J.n)
        return sizes

    cpdef multiply(self, cnp.ndarray v):
        cdef cnp.ndarray product = empty(self.J.n)
        self.J.multiply(data(v), data(product))
        self.meter.spend(self.J.count() + self.J.n)
        return product

    cpdef multiply_transposed(self, cnp.ndarray v):
        cdef cnp.ndarray product = empty(self.J.n)
        self.J.multiply_transposed(data(v), data(product))
        self.meter.spend(self.J.count() + self.J.n)
        return product

    cdef System analysed(self, bint may_match):
        if may_match and not self.searched:
            rows, self.searched = match_rows(self.J, self.free, self.meter), True
            if rows is not None:
                self.matched = System(self.J, rows, np.arange(self.J.n, dtype=np.int32),
                                      self.meter, None, self.free)
        if may_match and self.matched is not None:
            return self.matched
        if self.whole is None:
            rows = np.arange(self.J.n, dtype=np.int32)
            self.whole = System(self.J, rows, rows, self.meter)
        return self.whole

    cpdef bint factor(self, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales) except -1:
        cdef cnp.ndarray sizes = self.row_sizes(scales), kept = np.empty(self.J.n, bool)
        cdef const cnp.npy_bool* free = <cnp.npy_bool*>cnp.PyArray_DATA(self.free)
        cdef cnp.npy_bool* keep = <cnp.npy_bool*>cnp.PyArray_DATA(kept)
        cdef bint may_match = True
        cdef int i, count = 0
        for i in range(self.J.n):
            data(sizes)[i] *= fabs(data(db)[i])
            keep[i] = data(sizes)[i] >= NEGLIGIBLE * fabs(data(da)[i] * data(scales)[i])
            count += keep[i]
            may_match &= not free[i] or fabs(data(da)[i] * data(scales)[i]) <= 1e-7 * data(sizes)[i]
        self.da, self.db, self.system = da, db, self.analysed(may_match)
        if self.matched is not None and self.system.lu.cost > SCRAMBLED * self.cost():
            return False  # the order of the equations is arbitrary, and with it their diagonal
        if self.system is self.whole and (
                self.whole.lu.cost * (1 - count / <double>self.J.n) > ANALYSIS * self.J.count()):
            order = self.whole.lu.order
            order = order[kept[order]]
            if self.part is None or not np.array_equal(order, self.part.rows):
                self.part = None  # so that its memory can serve again
                same = np.arange(count, dtype=np.int32)
                self.part = System(self.J, order, order, self.meter, same)
            self.system = self.part
        self.meter.spend(2.0 * self.J.count() + 10.0 * self.J.n)
        return self.system.factor(self.J, data(da), data(db), data(scales), data(sizes))

    cpdef solve(self, cnp.ndarray rhs, double accuracy):
        cdef cnp.ndarray step = zeros(self.J.n)
        cdef int i
        if self.system is self.part:
            for i in range(self.J.n):
                if self.part.place[i] < 0:
                    data(step)[i] = data(rhs)[i] / data(self.da)[i]
            rhs = rhs - self.db * self.multiply(step)
        self.system.solve(data(rhs), data(step), accuracy)
        return step
