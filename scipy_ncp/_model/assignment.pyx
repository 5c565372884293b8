"""Pairing rows with columns so that the product of the entries is largest.

Each row takes the cheapest way to a free column, by Dijkstra's search in costs that dual prices
keep from being negative. SciPy's sparse assignment needs a pair for every row, cannot be
interrupted, and has run for minutes on a grid of 10,000 points.
"""

import numpy as np

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY

from .graph cimport Ints, Terms


def assign(matrix):
    """For each column of a csr_array with no stored zeros a row, or -1; as many as can be."""
    cdef bint tall = matrix.shape[0] > matrix.shape[1]
    matrix = matrix.T.tocsr() if tall else matrix  # only columns may be left over by choice
    cdef Search search = Search(matrix)
    cdef int i
    for i in range(matrix.shape[0]):
        search.augment(i, False)
    for i in range(matrix.shape[0]):
        search.augment(i, True)
        PyErr_CheckSignals()
    return np.asarray(search.column_of if tall else search.row_of)


@cython.final
cdef class Search:
    cdef const int[::1] starts, columns
    cdef const double[::1] costs
    cdef double[::1] row_price, column_price
    cdef double[::1] distance  # -inf once a column is known to lead nowhere
    cdef int[::1] row_of, column_of, came_from
    cdef Ints reached
    cdef Terms heap  # columns that are taken, by their distance

    def __init__(self, matrix):
        (m, n), costs = matrix.shape, -np.log(abs(matrix.data))
        rows = np.repeat(np.arange(m), np.diff(matrix.indptr))
        row_price, column_price = np.full(m, np.inf), np.full(n, np.inf if m == n else 0.0)
        np.minimum.at(row_price, rows, costs)
        np.minimum.at(column_price, matrix.indices, costs - row_price[rows])
        self.starts, self.columns = matrix.indptr.astype(np.intc), matrix.indices.astype(np.intc)
        self.costs, self.row_price, self.column_price = costs, row_price, column_price
        self.row_of, self.column_of = np.full(n, -1, np.intc), np.full(m, -1, np.intc)
        self.distance, self.came_from = np.full(n, np.inf), np.empty(n, np.intc)
        self.reached, self.heap = Ints(), Terms()

    cdef int augment(self, int start, bint displace) except -1:
        """Give this row a column. Unless it may `displace` others, only one that costs nothing."""
        cdef int row = start, end = -1, k, j
        cdef double so_far = 0, length, shortest = INFINITY if displace else 1e-12
        self.reached.count = self.heap.count = 0
        while row >= 0 and self.column_of[start] < 0:
            for k in range(self.starts[row], self.starts[row + 1]):
                j = self.columns[k]
                length = so_far + max(self.costs[k] - self.row_price[row] - self.column_price[j], 0)
                if length < min(self.distance[j], shortest):
                    if self.distance[j] == INFINITY:
                        self.reached.append(j)
                    self.distance[j], self.came_from[j] = length, row
                    if self.row_of[j] < 0:
                        end, shortest = j, length
                    elif displace:
                        self.push(j, length)
            row = -1
            while row < 0 and self.heap.count and self.heap.weights[0] < shortest:
                j, so_far = self.heap.sources[0], self.heap.weights[0]
                self.pop()
                row = self.row_of[j] if so_far == self.distance[j] else -1
        for k in range(self.reached.count):
            j = self.reached.items[k]
            if end >= 0 and self.distance[j] < shortest:
                self.column_price[j] -= shortest - self.distance[j]
                self.row_price[self.row_of[j]] += shortest - self.distance[j]
            self.distance[j] = -INFINITY if displace and end < 0 else INFINITY
        if end >= 0:
            self.row_price[start] += shortest
        while end >= 0:
            row = self.came_from[end]
            self.row_of[end], self.column_of[row], end = row, end, self.column_of[row]
        return 0

    cdef int push(self, int column, double length) except -1:
        cdef Terms heap = self.heap
        cdef int at = heap.count
        heap.append(column, length)
        while at and heap.weights[(at - 1) // 2] > length:
            at = self.move((at - 1) // 2, at)
        heap.sources[at], heap.weights[at] = column, length
        return 0

    cdef void pop(self) noexcept:
        cdef Terms heap = self.heap
        cdef int at = 0, child = 1
        heap.count -= 1
        while child < heap.count:
            child += child + 1 < heap.count and heap.weights[child + 1] < heap.weights[child]
            if heap.weights[child] >= heap.weights[heap.count]:
                break
            at = self.move(child, at)
            child = 2 * at + 1
        self.move(heap.count, at)

    cdef inline int move(self, int source, int target) noexcept:
        self.heap.sources[target] = self.heap.sources[source]
        self.heap.weights[target] = self.heap.weights[source]
        return source
