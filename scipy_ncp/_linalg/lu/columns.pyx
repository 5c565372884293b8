"""L D U for very sparse factors, by plain loops over their columns, with no pivoting.

Step k finds row k of L and column k of U by two triangular solves with the factors so far. L and
U.T have one pattern, so the two solves share each index, and their values lie side by side.
"""

cimport numpy as cnp
from libc.math cimport fabs

from ..._core.arrays cimport filled_doubles, filled_ints, new_doubles, new_ints, reserve
from .analysis cimport Analysis, Entry
from .factors cimport Factors, Pivots

cnp.import_array()

cdef struct Place:
    int row, column


cdef class ColumnFactors(Factors):
    cdef list memory
    cdef Analysis analysis
    cdef Py_ssize_t count
    cdef int[::1] starts  # of the columns of L
    cdef Place* places  # of the entries of L, column by column
    cdef int[::1] row_starts
    cdef int[::1] row_entries  # the same entries row by row, as indices into `places`
    cdef double[::1] pairs  # for each entry: its mirror in U, then its value in L
    cdef double[::1] inverse  # of D
    cdef double[::1] work  # pairs too: the row, then the column. All zero between steps

    def __init__(self, Analysis analysis):
        cdef int n = analysis.n
        self.memory, self.analysis, self.count = [], analysis, <Py_ssize_t>analysis.fill
        self.starts, self.row_starts = new_ints(self.memory, n + 1), new_ints(self.memory, n + 2)
        self.places = <Place*>reserve(self.memory, self.count * sizeof(Place))
        self.row_entries = new_ints(self.memory, self.count)
        self.pairs = new_doubles(self.memory, 2 * self.count)
        self.inverse = new_doubles(self.memory, n)
        self.work = filled_doubles(self.memory, 2 * n, 0)
        self.find_pattern()

    cdef int find_pattern(self) except -1:
        cdef Analysis analysis = self.analysis
        cdef list scratch = []
        cdef int[::1] seen_by = filled_ints(scratch, analysis.n, -1)
        cdef int[::1] ends = self.starts[1:]
        cdef int j, k, m, total = 0
        self.starts[0] = self.row_starts[0] = 0
        for j in range(analysis.n):
            ends[j], total = total, total + analysis.counts[j]
        total = 0
        for k in range(analysis.n):
            seen_by[k], self.row_starts[k + 1] = k, total
            for m in range(analysis.late.starts[k], analysis.late.starts[k + 1]):
                j = analysis.late.entries[m].other >> 1
                while seen_by[j] != k:
                    self.places[ends[j]] = Place(k, j)
                    ends[j] += 1
                    seen_by[j], j, total = k, analysis.parent[j], total + 1
            analysis.meter.spend(8 * (total - self.row_starts[k + 1]))
        for m in range(self.count):
            k = self.places[m].row
            self.row_entries[self.row_starts[k + 1]] = m
            self.row_starts[k + 1] += 1
        return 0

    cdef bint factor(self, const double[::1] values, const double[::1] shifts,
                     Pivots pivots) except -1:
        cdef Analysis analysis = self.analysis
        cdef double pivot, share = analysis.column_cost / max(self.count, 1)
        cdef Entry entry
        cdef int k, m
        with nogil:
            for k in range(analysis.n):
                for m in range(analysis.late.starts[k], analysis.late.starts[k + 1]):
                    entry = analysis.late.entries[m]
                    self.work[entry.other] += values[entry.source]
                pivot = self.work[2 * k] + shifts[k] - self.eliminate(k)
                self.work[2 * k] = 0
                self.inverse[k] = 1 / (pivot if fabs(pivot) > 0.1 * shifts[k] else shifts[k])
                analysis.meter.spend(share * (self.row_starts[k + 1] - self.row_starts[k]))
        return True

    cdef inline double eliminate(self, int k) noexcept nogil:
        """Turn `work` into row k of L and column k of U, and return what the pivot loses."""
        cdef const Place* places = self.places
        cdef double[::1] pairs = self.pairs
        cdef double[::1] work = self.work
        cdef double left, above, new_left, new_above, loss = 0
        cdef Py_ssize_t m, j, p, end, target
        for m in range(self.row_starts[k], self.row_starts[k + 1]):
            end = self.row_entries[m]
            j = places[end].column
            left, above = work[2 * j], work[2 * j + 1]
            work[2 * j] = work[2 * j + 1] = 0
            for p in range(self.starts[j], end):
                target = 2 * <Py_ssize_t>places[p].row
                new_left = work[target] - left * pairs[2 * p]
                new_above = work[target + 1] - above * pairs[2 * p + 1]
                work[target], work[target + 1] = new_left, new_above
            left *= self.inverse[j]
            pairs[2 * end], pairs[2 * end + 1] = above * self.inverse[j], left
            loss += left * above
        return loss

    cdef void mark_negative(self, const int[::1] order, unsigned char[::1] negative) noexcept:
        cdef int k
        for k in range(self.analysis.n):
            negative[order[k]] = self.inverse[k] < 0

    cdef void solve(self, double[::1] b, bint transposed) noexcept nogil:
        # One loop over all the entries: with columns this short, a loop for each would mostly
        # wait for mispredicted branches.
        cdef const Place* places = self.places
        cdef const double[::1] lower = self.pairs[not transposed:], upper = self.pairs[transposed:]
        cdef Py_ssize_t p
        for p in range(self.count):
            b[places[p].row] -= lower[2 * p] * b[places[p].column]
        for p in range(self.analysis.n):
            b[p] *= self.inverse[p]
        for p in range(self.count - 1, -1, -1):
            b[places[p].column] -= upper[2 * p] * b[places[p].row]
