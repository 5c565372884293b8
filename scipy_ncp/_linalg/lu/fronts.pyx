"""L D U by the multifrontal method (Duff and Reid, 1983), for heavy fill and for pivoting.

Each chain of the elimination tree has a dense front: the entries of the matrix in its pivots' rows
and columns, plus the Schur complements that its children left on a stack. Pivots may move freely
within the chain. With pivots from ANYWHERE, a column that has no large pivot there is delayed: it
joins the parent's front, where more rows are complete. The order survives, and only fronts grow.
In a singular matrix nearly all columns may be delayed into one dense front, so that has a limit.
"""

cimport numpy as cnp
from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ..._core.arrays cimport filled_ints, new_doubles, new_ints, reserve
from ..._core.blas cimport add, dot
from ..._core.box cimport at
from .analysis cimport Analysis, Entry
from .elimination cimport Front, eliminate
from .factors cimport Factors, Pivots

from .. import memory

cnp.import_array()

# The sizes are tuned for speed on the large models. GROWTH and SLACK are guards.
cdef enum:
    SHORT = 24  # up to this length a plain loop is quicker than a call of BLAS
    TILE = 16  # rows of U that are gathered together

cdef double GROWTH = 30, SLACK = 2e7  # by delays: beside the memory of the analysis, and in bytes

cdef struct Record:
    # Where a front keeps its row and column labels, its factors and its Schur complement.
    Py_ssize_t labels, factors, update
    int size, ready, pivots
    int child, sibling  # its last child, and the child of its parent before it; or -1


cdef class Block:
    """Memory that can grow, as delays make the fronts larger than the analysis said."""

    cdef cnp.ndarray array
    cdef char* start
    cdef Py_ssize_t room

    cdef inline void* hold(self, Py_ssize_t size, Py_ssize_t keep) except NULL nogil:
        """Its address, with room for `size` bytes and the first `keep` of them as they were."""
        if size >= self.room:
            self.grow(size, keep)
        return self.start

    cdef int grow(self, Py_ssize_t size, Py_ssize_t keep) except -1 with gil:
        cdef list owner = []
        cdef Py_ssize_t room = max(size + 8, self.room + self.room // 2)
        cdef char* start = <char*>reserve(owner, room)
        if keep:
            memcpy(start, self.start, keep)
        self.array, self.start, self.room = owner[0], start, room
        return 0


cdef class FrontFactors(Factors):
    cdef list memory
    cdef Analysis analysis
    cdef Record* records
    cdef Py_ssize_t* border_starts
    cdef int[::1] borders  # for each front, the later pivots that its rows and columns reach
    cdef int[::1] row_place  # within the front at hand
    cdef int[::1] column_place
    cdef int[::1] targets
    cdef double[::1] weights  # of the rows, which make their largest entries 1
    cdef double[::1] floors
    cdef double[::1] work
    cdef double[::1] result
    cdef Block labels, factors, stack, front
    cdef Py_ssize_t labels_used, factors_used, stack_used
    cdef double limit, granted  # bytes: that delays may ever take, and that are known to fit

    def __init__(self, Analysis analysis):
        cdef list owner = []
        cdef int n = analysis.n
        self.memory, self.analysis = owner, analysis
        self.records = <Record*>reserve(owner, analysis.fronts * sizeof(Record))
        self.border_starts = <Py_ssize_t*>reserve(owner, (n + 2) * sizeof(Py_ssize_t))
        self.row_place, self.column_place = new_ints(owner, n), new_ints(owner, n)
        self.targets = new_ints(owner, n)
        self.weights, self.floors = new_doubles(owner, n), new_doubles(owner, n)
        self.work, self.result = new_doubles(owner, n), new_doubles(owner, n)
        self.labels, self.factors, self.stack, self.front = Block(), Block(), Block(), Block()
        self.limit = SLACK + GROWTH * analysis.memory_needed()
        self.lay_out()

    cdef int lay_out(self) except -1:
        """Link the fronts, set their memory aside, and list their borders in rising order."""
        cdef Analysis analysis = self.analysis
        cdef list scratch = []
        cdef int[::1] front_of = new_ints(scratch, analysis.n)
        cdef int[::1] above = new_ints(scratch, analysis.fronts)
        cdef int[::1] seen_by = filled_ints(scratch, analysis.fronts, -1)
        cdef Py_ssize_t* ends = self.border_starts + 1
        cdef Py_ssize_t total = 0, entries = 0, width, border, largest = 0
        cdef int s, k, m, last
        for s in range(analysis.fronts):
            self.records[s].child = -1
            for k in range(analysis.first[s], analysis.first[s + 1]):
                front_of[k] = s
        self.border_starts[0] = 0
        for s in range(analysis.fronts):
            last = analysis.first[s + 1] - 1
            width, border = last + 1 - analysis.first[s], analysis.counts[last]
            ends[s], total = total, total + border
            entries, largest = entries + width * (width + 2 * border), max(largest, width + border)
            if border:
                above[s] = front_of[analysis.parent[last]]
                self.records[s].sibling = self.records[above[s]].child
                self.records[above[s]].child = s
        self.factors.hold(entries * sizeof(double), 0)
        self.front.hold(largest * largest * sizeof(double), 0)
        self.labels.hold(2 * (total + analysis.n) * sizeof(int), 0)
        self.borders = new_ints(self.memory, total)
        for k in range(analysis.n):
            seen_by[front_of[k]], total = k, 0
            for m in range(analysis.late.starts[k], analysis.late.starts[k + 1]):
                s = front_of[analysis.late.entries[m].other >> 1]
                while seen_by[s] != k:
                    self.borders[ends[s]] = k
                    ends[s] += 1
                    seen_by[s], s, total = k, above[s], total + 1
            analysis.meter.spend(5 * total)
        return 0

    cdef bint factor(self, const double[::1] values, const double[::1] shifts,
                     Pivots pivots) except -1:
        cdef Front front
        cdef int s
        self.labels_used = self.factors_used = self.stack_used = 0
        with nogil:
            self.weigh_rows(values, shifts)
            for s in range(self.analysis.fronts):
                if not self.open_front(s, &front):
                    return False
                self.add_entries(front, s, values)
                self.add_children(front, s)
                self.records[s].pivots = eliminate(
                    front, pivots, &self.floors[0], &self.work[0], self.analysis.meter)
                self.store(front, &self.records[s])
        return True

    cdef void weigh_rows(self, const double[::1] values, const double[::1] shifts) noexcept nogil:
        cdef const int[::1] starts = self.analysis.matrix.starts
        cdef double largest
        cdef int i, k, m
        for i in range(self.analysis.n):
            k = self.analysis.place[i]
            largest = shifts[k]
            for m in range(starts[i], starts[i + 1]):
                largest = max(largest, fabs(values[m]))
            self.weights[k] = 1 / largest
            self.floors[k] = shifts[k] * self.weights[k]

    cdef bint open_front(self, int s, Front* front) except -1 nogil:
        """An empty front for its own pivots, those that its children delayed, and its border.
        False if the delays ask for too much memory."""
        cdef Record* record = &self.records[s]
        cdef Record* child
        cdef int first = self.analysis.first[s], width = self.analysis.first[s + 1] - first
        cdef int border = <int>(self.border_starts[s + 1] - self.border_starts[s])
        cdef int k, count = width, c = record.child
        while c >= 0:
            child = &self.records[c]
            count, c = count + child.ready - child.pivots, child.sibling
        front.ready = record.ready = count
        front.size = record.size = count + border
        cdef double needed = self.factors_used + self.stack_used + 2.0 * front.size * front.size
        if count > width and not self.has_room(needed * sizeof(double)):
            return False
        record.labels, self.labels_used = self.labels_used, self.labels_used + 2 * front.size
        cdef int* labels = <int*>self.labels.hold(
            self.labels_used * sizeof(int), record.labels * sizeof(int))
        front.rows, front.columns = labels + record.labels, labels + record.labels + front.size

        for k in range(width):
            front.rows[k] = front.columns[k] = first + k
        count, c = width, record.child
        while c >= 0:
            child = &self.records[c]
            for k in range(child.pivots, child.ready):
                front.rows[count] = labels[child.labels + k]
                front.columns[count] = labels[child.labels + child.size + k]
                count += 1
            c = child.sibling
        for k in range(border):
            front.rows[count + k] = self.borders[self.border_starts[s] + k]
            front.columns[count + k] = front.rows[count + k]
        for k in range(front.size):
            self.row_place[front.rows[k]] = self.column_place[front.columns[k]] = k

        cdef Py_ssize_t size = front.size * sizeof(double)
        front.values = <double*>self.front.hold(size * front.size, 0)
        for k in range(0, front.size, 256):
            count = min(256, front.size - k)
            memset(front.values + k * <Py_ssize_t>front.size, 0, count * size)
            self.analysis.meter.spend(120 + 0.3 * count * front.size)
        return True

    cdef bint has_room(self, double size) except -1 nogil:
        if self.granted < size <= self.limit:
            with gil:
                if memory.fits(1.5 * size):  # as a block grows
                    self.granted = min(1.5 * size, self.limit)
        return size <= self.granted

    cdef void add_entries(self, Front front, int s, const double[::1] values) noexcept nogil:
        cdef const int* starts = self.analysis.early.starts
        cdef Py_ssize_t size = front.size, own, other
        cdef int k, m, first = self.analysis.first[s]
        cdef Entry entry
        for k in range(first, self.analysis.first[s + 1]):
            own = k - first
            front.values[own * size + own] = self.floors[k]
            for m in range(starts[k], starts[k + 1]):
                entry = self.analysis.early.entries[m]
                other = self.row_place[entry.other >> 1]
                front.values[other * size + own if entry.other & 1 else own * size + other] += (
                    values[entry.source] * self.weights[k if entry.other & 1 else entry.other >> 1])

    cdef int add_children(self, Front front, int s) except -1 nogil:
        cdef int[::1] targets = self.targets
        cdef Record* child
        cdef const int* rows
        cdef const double* update
        cdef double* column
        cdef Py_ssize_t height = front.size
        cdef int i, j, size, c = self.records[s].child
        while c >= 0:
            child = &self.records[c]
            rows = <int*>self.labels.start + child.labels + child.pivots
            size = child.size - child.pivots
            update = <double*>self.stack.start + child.update
            for i in range(size):
                targets[i] = self.row_place[rows[i]]
            for j in range(size):
                column = front.values + height * self.column_place[rows[child.size + j]]
                for i in range(size):
                    column[targets[i]] += update[i]
                update += size
            self.analysis.meter.spend(0.6 * size * size)
            self.stack_used, c = child.update, child.sibling
        return 0

    cdef int store(self, Front front, Record* record) except -1 nogil:
        """Keep the inverse of D, the columns of L and the rows of U, and stack the rest."""
        cdef Py_ssize_t size = front.size, pivots = record.pivots, rest = size - pivots
        cdef Py_ssize_t half = pivots * (size + rest - 1) // 2, j, k, tile = 0
        record.factors, self.factors_used = self.factors_used, self.factors_used + pivots + 2 * half
        cdef double* inverse = record.factors + <double*>self.factors.hold(
            self.factors_used * sizeof(double), record.factors * sizeof(double))
        cdef double* lower = inverse + pivots
        cdef double* upper[TILE]
        while tile < pivots:
            for k in range(tile, min(tile + TILE, pivots)):
                inverse[k] = 1 / front.values[k * size + k]
                memcpy(lower, front.values + k * size + k + 1, (size - k - 1) * sizeof(double))
                upper[k - tile] = lower + half - k - 1
                lower += size - k - 1
            for j in range(tile + 1, size):
                for k in range(tile, min(tile + TILE, pivots, j)):
                    upper[k - tile][j] = front.values[j * size + k] * inverse[k]
            self.analysis.meter.spend(4 * min(TILE, pivots - tile) * (size - tile))
            tile += TILE

        record.update, self.stack_used = self.stack_used, self.stack_used + rest * rest
        cdef double* update = record.update + <double*>self.stack.hold(
            self.stack_used * sizeof(double), record.update * sizeof(double))
        for j in range(rest):
            memcpy(update + j * rest, front.values + (pivots + j) * size + pivots,
                   rest * sizeof(double))
            self.analysis.meter.spend(0.3 * rest)
        return 0

    cdef void mark_negative(self, const int[::1] order, unsigned char[::1] negative) noexcept:
        cdef const double* inverse
        cdef int s, k
        for s in range(self.analysis.fronts):
            inverse = <double*>self.factors.start + self.records[s].factors
            for k in range(self.records[s].pivots):
                negative[order[self.analysis.first[s] + k]] = inverse[k] < 0

    cdef void solve(self, double[::1] b, bint transposed) noexcept nogil:
        # The transpose has U.T for L, and columns for rows.
        cdef double* work = at(self.work)
        cdef double[::1] x = self.result
        cdef const double* inverse
        cdef const double* column
        cdef const int* given
        cdef const int* found
        cdef Record record
        cdef Py_ssize_t half
        cdef int s, k, n = self.analysis.n
        for k in range(0 if transposed else n):
            b[k] *= self.weights[k]
        for s in range(self.analysis.fronts):
            record = self.records[s]
            half = <Py_ssize_t>record.pivots * (2 * record.size - record.pivots - 1) // 2
            given = <int*>self.labels.start + record.labels + (record.size if transposed else 0)
            inverse = <double*>self.factors.start + record.factors
            column = inverse + record.pivots + (half if transposed else 0)
            for k in range(record.size):
                work[k] = b[given[k]]
            for k in range(record.pivots):
                subtract(work + k + 1, work[k], column, record.size - k - 1)
                column += record.size - k - 1
                work[k] *= inverse[k]
            for k in range(record.size):
                b[given[k]] = work[k]
        for s in range(self.analysis.fronts - 1, -1, -1):
            record = self.records[s]
            half = <Py_ssize_t>record.pivots * (2 * record.size - record.pivots - 1) // 2
            given = <int*>self.labels.start + record.labels + (record.size if transposed else 0)
            found = <int*>self.labels.start + record.labels + (0 if transposed else record.size)
            column = (<double*>self.factors.start + record.factors + record.pivots
                      + (half if transposed else 2 * half))
            for k in range(record.pivots, record.size):
                work[k] = x[found[k]]
            for k in range(record.pivots - 1, -1, -1):
                column -= record.size - k - 1
                work[k] = b[given[k]] - inner(column, work + k + 1, record.size - k - 1)
                x[found[k]] = work[k]
        for k in range(n):
            b[k] = x[k] * self.weights[k] if transposed else x[k]


cdef inline void subtract(double* v, double multiple, const double* u, int n) noexcept nogil:
    cdef int i
    if n > SHORT:
        add(v, -multiple, u, n)
    else:
        for i in range(n):
            v[i] -= multiple * u[i]


cdef inline double inner(const double* u, const double* v, int n) noexcept nogil:
    cdef int i
    cdef double total = 0
    if n > SHORT:
        return dot(u, v, n)
    for i in range(n):
        total += u[i] * v[i]
    return total
