"""The shape and the cost of a sparse LU with pivots on the diagonal, from the pattern alone.

The pattern is taken to be that of A + A.T, so U has the shape of L.T. In the elimination tree the
parent of pivot j is the first row below the diagonal in column j of L. The lengths of the columns
follow from the tree in nearly linear time (Gilbert, Ng and Peyton, 1994), however large L is.
"""

cimport numpy as cnp

from ..._core.arrays cimport empty_indices, filled_ints, int_view, new_ints, reserve

cnp.import_array()


cdef class Analysis:
    """For the pattern of `matrix`, and an order that is rearranged here with no change of fill.

    Pivot k is variable order[k], and `place` is the inverse. A subtree has consecutive pivots.
    `counts` are the entries below the diagonal in each column of L, and `fill` is their sum.
    Front s eliminates the pivots from first[s] up to first[s + 1]. `late` and `early` list each
    entry of the matrix under the later and under the earlier of its pivots. The costs are the work
    of one factorisation by columns and by fronts.
    """

    def __init__(self, Csr matrix, cnp.ndarray order, Meter meter):
        cdef int k, n = matrix.n
        self.memory, self.matrix, self.meter, self.n, self.order = [], matrix, meter, n, order
        self.place, self.parent = new_ints(self.memory, n), new_ints(self.memory, n)
        for k in range(n):
            self.place[int_view(order)[k]] = k
        self.find_tree()
        self.renumber()
        self.late = self.list_entries(self.memory, False)
        self.early = self.list_entries(self.memory, True)
        self.count_columns()
        self.group_fronts()

    cdef Lists list_entries(self, list owner, bint by_earlier) except *:
        cdef Csr matrix = self.matrix
        cdef int[::1] starts = filled_ints(owner, self.n + 2, 0)
        cdef Entry* entries = <Entry*>reserve(owner, matrix.count() * sizeof(Entry))
        cdef const int[::1] place = self.place
        cdef int i, k, row, column, key
        with nogil:
            for i in range(self.n):
                row = place[i]
                for k in range(matrix.starts[i], matrix.starts[i + 1]):
                    column = place[matrix.columns[k]]
                    starts[2 + (min(row, column) if by_earlier else max(row, column))] += 1
            for i in range(self.n):
                starts[i + 2] += starts[i + 1]
            for i in range(self.n):
                row = place[i]
                for k in range(matrix.starts[i], matrix.starts[i + 1]):
                    column = place[matrix.columns[k]]
                    key = min(row, column) if by_earlier else max(row, column)
                    entries[starts[key + 1]] = Entry(k, 2 * (row + column - key) + (row < column))
                    starts[key + 1] += 1
                self.meter.spend(4 * (matrix.starts[i + 1] - matrix.starts[i]))
        return Lists(&starts[0], entries)

    cdef int find_tree(self) except -1:
        cdef list scratch = []
        cdef Lists late = self.list_entries(scratch, False)
        cdef int[::1] ancestor = new_ints(scratch, self.n)  # a short cut towards the root
        cdef int k, m, j, above
        for k in range(self.n):
            self.parent[k] = ancestor[k] = -1
            for m in range(late.starts[k], late.starts[k + 1]):
                j = late.entries[m].other >> 1
                while 0 <= j < k:
                    above, ancestor[j] = ancestor[j], k
                    if above < 0:
                        self.parent[j] = k
                    j = above
            self.meter.spend(3 * (late.starts[k + 1] - late.starts[k]))
        return 0

    cdef int renumber(self) except -1:
        """Put each subtree just before its root, with siblings in their present order."""
        cdef list scratch = []
        cdef int[::1] size = filled_ints(scratch, self.n, 1)
        cdef int[::1] number = new_ints(scratch, self.n)
        cdef int[::1] end = new_ints(scratch, self.n + 1)  # of the room for each one's children
        cdef int[::1] parent = new_ints(self.memory, self.n)
        cdef cnp.ndarray order = empty_indices(self.n)
        cdef int k, above
        for k in range(self.n):
            if self.parent[k] >= 0:
                size[self.parent[k]] += size[k]
        end[self.n] = self.n
        for k in range(self.n - 1, -1, -1):
            above = self.parent[k] if self.parent[k] >= 0 else self.n
            number[k] = end[k] = end[above] - 1
            end[above] -= size[k]
            parent[number[k]] = number[above] if above < self.n else -1
            int_view(order)[number[k]] = int_view(self.order)[k]
            self.place[int_view(self.order)[k]] = number[k]
        self.order, self.parent = order, parent
        return 0

    cdef int count_columns(self) except -1:
        # Row i of L is the part of the tree that joins i to the pivots j of its entries. Give 1 to
        # each j, and take 1 from i and from the common ancestor of each two successive j. The sum
        # over the subtree of a pivot is then 1 if it lies in row i, and otherwise 0.
        cdef list scratch = []
        cdef int[::1] counts = filled_ints(self.memory, self.n, 0)
        cdef int[::1] previous = filled_ints(scratch, self.n, -1)
        cdef int[::1] ancestor = filled_ints(scratch, self.n, -1)
        cdef int j, m, i, top, k
        for j in range(self.n):
            for m in range(self.early.starts[j], self.early.starts[j + 1]):
                i = self.early.entries[m].other >> 1
                if i == j or previous[i] == j:
                    continue
                k = top = i if previous[i] < 0 else previous[i]
                while ancestor[top] >= 0:
                    top = ancestor[top]
                while k != top:
                    ancestor[k], k = top, ancestor[k]
                counts[j] += 1
                counts[top] -= 1
                previous[i] = j
            ancestor[j] = self.parent[j]
            self.meter.spend(3 * (self.early.starts[j + 1] - self.early.starts[j]))
        for j in range(self.n):
            if self.parent[j] >= 0:
                counts[self.parent[j]] += counts[j]
            self.fill += counts[j]
            self.column_cost += 10 + counts[j] * (4 + 0.4 * counts[j])
        self.counts = counts
        return 0

    cdef int group_fronts(self) except -1:
        """Cut the pivots into chains, each to be eliminated in one dense front.

        From the root down, a pivot joins its parent's front if the zeros that this adds cost less
        than a front of its own. Pivots whose columns have the same shape decide together.
        """
        cdef int[::1] first = new_ints(self.memory, self.n + 1)  # filled from its end
        cdef int end = self.n, start
        cdef double width = 0, border = 0, apart
        first[self.n] = self.n
        while end > 0:
            start = end - 1
            while (start and self.parent[start - 1] == start
                   and self.counts[start - 1] == self.counts[start] + 1):
                start -= 1
            apart = front_cost(end - start, self.counts[end - 1])
            if width and end <= self.parent[end - 1] < end + width and (
                    front_cost(width + end - start, border) <= front_cost(width, border) + apart):
                self.front_cost -= front_cost(width, border)
                width += end - start
            else:
                width, border = end - start, self.counts[end - 1]
                self.fronts += 1
            self.front_cost += front_cost(width, border)
            first[self.n - self.fronts] = end = start
        self.first = first[self.n - self.fronts:]
        return 0

    cdef double memory_needed(self) noexcept:
        """About the bytes of the factors, the largest front and the stack."""
        cdef double widest = 0
        cdef int k
        for k in range(self.n):
            widest = max(widest, self.counts[k])
        return 28 * self.fill + 20 * widest * widest


cdef inline double front_cost(double width, double border) noexcept nogil:
    # A fixed part, the factors (which each solve reads too), the update, and BLAS's arithmetic.
    cdef double size = width + border
    return (120 + 3 * width * (size + border) + 1.2 * border * border
            + (size * size * size - border * border * border) / 45)
