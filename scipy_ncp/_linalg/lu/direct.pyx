"""Newton systems by the sparse LU: their assembly, and which rows and columns take part."""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from ..._core.arrays cimport copy_of, data, empty, filled_ints, int_view, new_doubles, view, zeros
from ..._core.meter cimport Meter
from ..csr cimport Csr, new_csr
from .sparse_lu cimport SparseLU

from .matching import match_rows

cnp.import_array()

# ANALYSIS is an estimate, and the others are guards.
cdef double NEGLIGIBLE = 1e-17  # beside its diagonal, a row this small gives its variable outright
cdef double ANALYSIS = 100  # about the work of an analysis, for each entry
cdef double SCRAMBLED = 30  # the most that a system may cost, in matched systems


cdef class Layout:
    """H[rows][:, columns] with its columns scaled, and its LU. `rows` permutes `columns`.

    A row that is not on its own column has no place for its da if it is `movable`.
    """

    def __init__(self, Csr J, cnp.ndarray rows, cnp.ndarray columns, Meter meter, order=None,
                 const cnp.npy_bool[::1] movable=None):
        cdef int size = len(rows), count = 0, r, i, k
        cdef Csr matrix = new_csr(size, <Py_ssize_t>J.count() + size)
        self.memory, self.matrix, self.rows, self.columns = [], matrix, rows, columns
        self.place, self.sizes = filled_ints(self.memory, J.n, -1), empty(size)
        self.scales = new_doubles(self.memory, size)
        self.given, self.found = new_doubles(self.memory, size), new_doubles(self.memory, size)
        for r in range(size):
            self.place[int_view(columns)[r]] = r
        for r in range(size):
            i = int_view(rows)[r]
            moved = movable is not None and movable[i]
            matrix.columns[count] = r if moved else self.place[i]  # da's place opens the row
            count += 1
            for k in range(J.starts[i], J.starts[i + 1]):
                if self.place[J.columns[k]] >= 0:
                    matrix.columns[count] = self.place[J.columns[k]]
                    count += 1
            matrix.starts[r + 1] = count
        self.lu = SparseLU(matrix, meter, order)

    cdef bint factor(self, Csr J, const double[::1] da, const double[::1] db,
                     const double[::1] scales, const double[::1] sizes, bint signs) except -1:
        cdef double[::1] values = self.matrix.values
        cdef const int[::1] place = self.place
        cdef int r, i, j, k, count = 0
        for r in range(self.matrix.n):
            self.scales[r] = scales[int_view(self.columns)[r]]
            i = int_view(self.rows)[r]
            values[count] = da[i] * scales[i]
            if not fabs(values[count]) + sizes[i] < INFINITY:
                return False
            view(self.sizes)[r] = sizes[i] or fabs(values[count]) or 1
            count += 1
            for k in range(J.starts[i], J.starts[i + 1]):
                j = J.columns[k]
                if place[j] >= 0:
                    values[count] = db[i] * (J.values[k] * scales[j])
                    count += 1
        self.lu.factor(self.sizes, signs)
        return True

    cdef int solve(self, const double[::1] rhs, double[::1] step, double accuracy) except -1:
        cdef int r
        for r in range(self.matrix.n):
            self.given[r] = rhs[int_view(self.rows)[r]]
        self.lu.solve_into(self.given, self.found, accuracy, False)
        for r in range(self.matrix.n):
            step[int_view(self.columns)[r]] = self.scales[r] * self.found[r]
        return 0


cdef class Direct:
    """For the pattern of J. `free` marks the rows whose da is usually zero.

    Up to three layouts are kept: the whole of H, the same with the free rows matched to their
    variables, and the part that was last left by rows with db = 0. `cost` is the work of one
    system, and `fits` says whether its factors fit in memory.
    Both are known before any are made.
    """

    def __init__(self, Csr J, cnp.ndarray free, Meter meter):
        self.J, self.is_free, self.meter = J, free, meter
        self.keep = self.kept = np.empty(J.n, bool)
        rows = match_rows(J, free, meter)
        if rows is not None:
            self.matched = Layout(J, rows, np.arange(J.n, dtype=np.int32), meter, None, free)
        cdef SparseLU lu = self.analysed(True).lu
        self.cost, self.fits = lu.cost + 6.0 * J.count() + 30.0 * J.n, lu.fits

    cdef Layout analysed(self, bint may_match):
        if may_match and self.matched is not None:
            return self.matched
        if self.whole is None:
            rows = np.arange(self.J.n, dtype=np.int32)
            self.whole = Layout(self.J, rows, rows, self.meter)
        return self.whole

    def factor(self, Csr J, cnp.ndarray da, cnp.ndarray db, cnp.ndarray scales, cnp.ndarray sizes,
               bint signs=False):
        """As `Matrix.factor`. It overwrites `sizes`, which are those of J's scaled rows. With
        `signs`, `negative_pivots` may follow."""
        cdef const double[::1] diagonal = view(da), weight = view(db), scale = view(scales)
        cdef double[::1] size = view(sizes)
        cdef double own
        cdef bint may_match = not signs
        cdef int i, count = 0
        self.J, self.da, self.db = J, da, db
        for i in range(J.n):
            size[i], own = size[i] * fabs(weight[i]), fabs(diagonal[i] * scale[i])
            self.keep[i] = size[i] >= NEGLIGIBLE * own
            count += self.keep[i]
            may_match &= not self.is_free[i] or own <= 1e-7 * size[i]
        self.layout = self.analysed(may_match)
        if self.layout.lu.cost > SCRAMBLED * self.cost or not self.layout.lu.fits:
            return False  # the order of the equations is arbitrary, and with it their diagonal
        if self.layout is self.whole and (
                self.whole.lu.cost * (1 - count / <double>J.n) > ANALYSIS * J.count()):
            order = self.whole.lu.order
            order = order[self.kept[order]]
            if self.part is None or not np.array_equal(order, self.part.rows):
                self.part = None  # so that its memory can serve again
                self.part = Layout(J, order, order, self.meter, np.arange(count, dtype=np.int32))
            self.layout = self.part
        self.meter.spend(2.0 * J.count() + 10.0 * J.n)
        return self.layout.factor(J, diagonal, weight, scale, size, signs)

    cdef void forget_pivoting(self) noexcept:
        cdef Layout layout
        for layout in (self.whole, self.matched, self.part):
            if layout is not None:
                layout.lu.pivoting, layout.lu.wait, layout.lu.patience = False, 0, 1

    def negative_pivots(self):
        negative = np.zeros(self.J.n, bool)
        negative[self.layout.rows] = self.layout.lu.negative_pivots()
        return negative

    def solve_transposed(self, cnp.ndarray rhs, double accuracy):
        """With H.T, if db has no zeros."""
        cdef Layout layout = self.layout
        result = empty(self.J.n)
        given = rhs[layout.columns] * copy_of(&layout.scales[0], self.J.n)
        result[layout.rows] = layout.lu.solve(given, accuracy, True)
        return result

    def solve(self, cnp.ndarray rhs, double accuracy):
        cdef cnp.ndarray step = zeros(self.J.n), known
        cdef const double[::1] given = view(rhs), diagonal = view(self.da)
        cdef double[::1] found = view(step)
        cdef int i
        if self.layout is self.part:
            for i in range(self.J.n):
                if self.part.place[i] < 0:
                    found[i] = given[i] / diagonal[i]
            known = empty(self.J.n)
            self.J.multiply(data(step), data(known))
            rhs = rhs - self.db * known
        self.layout.solve(view(rhs), found, accuracy)
        return step
