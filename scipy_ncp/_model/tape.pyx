"""The rows of a model at a point, and their exact sparse Jacobian.

One pass forward gives the value of each node, and a second the slopes along its edges. The gradient
of a row is then a sweep back through the nodes that it rests on, in an order that is found once.

A node that several rows share may stand on much else. It gets a gradient of its own, which later
sweeps use in place of its edges, as soon as the way down from it is as long as the largest such
gradient below. So a long chain is neither swept for each row, nor stored at each link.

In the chain rule zero times anything is zero. That keeps out a branch that is not taken, and gives
x * sqrt(x) its slope at 0.
"""

import numpy as np
import scipy.sparse as sp

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport isfinite
from libc.stdlib cimport qsort

from . cimport operators as o
from .graph cimport Ints, Terms

from .refusals import Refusal

cdef int SHORT = 8  # edges, which are not worth a gradient
cdef long long DENSE = 30  # an estimate: the work of sorting, for each entry


cdef int compare(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


cdef inline bint is_straight(int op) noexcept:
    return op == o.SUM or op == o.AUXILIARY


@cython.final
cdef class Tape:
    """For `rows` over the slots of the `expressions`, as functions of the variables in the rising
    list `columns`. The others keep their values in `point`. More than `room` entries and steps for
    a Jacobian are an error.

    `indptr` and `indices` are the Jacobian's pattern. `is_linear` says so of each row, and
    `enters_linearly` of each variable.
    """

    def __init__(self, expressions, rows, columns, point, double room):
        operands, m = expressions.operands, rows.shape[0]
        self.leaves, self.first_row = 1 + expressions.n, operands.shape[1]
        nothing, sums = np.zeros(self.leaves, np.intc), np.full(m, o.SUM)
        self.ops = joined(nothing, expressions.ops, sums)
        self.starts = joined(nothing, operands.indptr, operands.nnz + rows.indptr[1:])
        self.sources = joined(operands.indices, rows.indices)
        self.weights = np.concatenate([operands.data, rows.data])
        self.columns = joined(1 + np.asarray(columns))
        self.value = np.concatenate([[1.0], point, np.zeros(len(self.ops) - self.leaves)])
        self.adjoint = np.zeros(len(self.ops))
        self.first, self.last = np.array(self.starts[:len(self.ops)]), np.array(self.starts[1:])
        self.live, self.bends, self.links = Ints(), Ints(), Terms()
        self.roots, self.ends, self.steps = Ints(), Ints(), Ints()
        room_for_gradients = np.zeros(len(self.sources) + 1, np.intc)
        self.links.sources = joined(self.sources, room_for_gradients)
        self.links.weights = np.concatenate([self.weights, room_for_gradients])
        self.links.count = len(self.sources)
        column_of = np.full(len(self.ops), -1, np.intc)
        column_of[self.columns] = np.arange(len(self.columns))
        self.plan(self.count_uses(), column_of, room)
        offsets = joined(np.asarray(self.first)[self.first_row:], [self.links.count])
        self.indptr = offsets - offsets[0]
        self.indices = column_of[np.asarray(self.links.sources)[offsets[0]:self.links.count]]

    cdef int[::1] count_uses(self):
        cdef int[::1] uses = np.zeros(self.ops.shape[0], np.intc)
        cdef char[::1] bent = np.zeros(self.ops.shape[0], np.int8)
        cdef int node, k
        uses[self.first_row:] = 1
        for node in range(self.ops.shape[0] - 1, self.leaves - 1, -1):
            if uses[node]:
                for k in range(self.starts[node], self.starts[node + 1]):
                    uses[self.sources[k]] += 1
                    bent[self.sources[k]] |= bent[node] or not is_straight(self.ops[node])
        self.enters_linearly = np.asarray(bent)[self.columns] == 0
        return uses

    cdef int plan(self, const int[::1] uses, const int[::1] column_of, double room) except -1:
        cdef int slots = self.ops.shape[0], node, k, source, longest, before
        cdef int[::1] way = np.zeros(slots, np.intc), below = np.zeros(slots, np.intc)
        cdef int[::1] seen_by = np.zeros(slots, np.intc)
        cdef char[::1] curved = np.zeros(slots, np.int8)
        cdef Ints path = Ints()
        for node in range(self.leaves, slots):
            if not uses[node]:
                continue
            self.live.append(node)
            if not is_straight(self.ops[node]):
                self.bends.append(node)
                curved[node] = True
            longest = 0
            for k in range(self.starts[node], self.starts[node + 1]):
                source = self.sources[k]
                curved[node] |= curved[source]
                below[node] = max(below[node], below[source])
                if uses[source] > 1:  # ways through shared nodes may be one and the same
                    longest = max(longest, way[source])
                else:
                    way[node] = min(way[node] + way[source], slots)
            way[node] = min(way[node] + longest + self.starts[node + 1] - self.starts[node], slots)
            if self.ops[node] == o.AUXILIARY:  # sweeps take only its second edge
                self.first[node], way[node], below[node] = self.first[node] + 1, 0, 0
            elif node >= self.first_row or uses[node] > 1 and way[node] >= below[node] + SHORT:
                before = self.steps.count
                self.find_sweep(node, seen_by, column_of, path)
                way[node], below[node] = 0, self.last[node] - self.first[node]
                room -= below[node] + self.steps.count - before
                if room < 0:
                    raise Refusal(
                        "The Jacobian has too many entries. If many rows share a long sum, make "
                        "that a variable with an equation of its own.")
                if curved[node]:
                    self.roots.append(node)
                    self.ends.append(self.steps.count)
                else:
                    self.sweep(node, before, self.steps.count)
                    self.steps.count = before
                PyErr_CheckSignals()
        self.is_linear = np.asarray(curved)[self.first_row:] == 0
        return 0

    cdef int find_sweep(self, int root, int[::1] seen_by, const int[::1] column_of,
                        Ints path) except -1:
        """List the nodes under the root, each after all under it, and make room for a gradient."""
        cdef Terms links = self.links
        cdef int node = root, k = self.first[root], begin = links.count, source
        while node != root or k < self.last[root]:
            if k == self.last[node]:
                self.steps.append(node)
                k = path.pop()
                node = path.pop()
                continue
            source, k = links.sources[k], k + 1
            if seen_by[source] == root:
                continue
            seen_by[source] = root
            if source >= self.leaves:
                path.append(node)
                path.append(k)
                node, k = source, self.first[source]
            elif column_of[source] >= 0:
                links.append(source, 0)
        if DENSE * (links.count - begin) > self.leaves:  # so a scan is quicker than sorting
            links.count = begin
            for source in range(self.leaves):
                if seen_by[source] == root and column_of[source] >= 0:
                    links.append(source, 0)
        elif links.count > begin:
            qsort(&links.sources[begin], links.count - begin, sizeof(int), compare)
        self.first[root], self.last[root] = begin, links.count
        return 0

    cdef void sweep(self, int root, int begin, int end) noexcept nogil:
        cdef double* adjoint = &self.adjoint[0]  # views would be counted, for each row
        cdef double* slopes = &self.links.weights[0]
        cdef const int* targets = &self.links.sources[0]
        cdef int step, node, k
        cdef double factor
        for k in range(self.starts[root], self.starts[root + 1]):
            adjoint[targets[k]] += slopes[k]
        for step in range(end - 1, begin - 1, -1):
            node = self.steps.items[step]
            factor, adjoint[node] = adjoint[node], 0
            if factor == 0:
                continue
            for k in range(self.first[node], self.last[node]):
                if isfinite(factor) or slopes[k] != 0:
                    adjoint[targets[k]] += factor * slopes[k]
        for k in range(self.first[root], self.last[root]):
            slopes[k], adjoint[targets[k]] = adjoint[targets[k]], 0

    cdef int forward(self, const double[::1] x) except -1 nogil:
        cdef int i, node, k, op, count
        cdef double total
        if x.shape[0] != self.columns.shape[0]:
            raise ValueError("x must have a value for each column.")
        for i in range(x.shape[0]):
            self.value[self.columns[i]] = x[i]
        for i in range(self.live.count):
            node = self.live.items[i]
            op, k = self.ops[node], self.starts[node]
            count = self.starts[node + 1] - k
            if op == o.SUM:
                total = 0
                for k in range(k, k + count):
                    total += self.operand(k)
            elif op == o.AUXILIARY:
                total = self.value[self.sources[k + 1]] = self.operand(k)
            elif count == 1:
                total = o.unary(op, self.operand(k))
            elif count == 2:
                total = o.binary(op, self.operand(k), self.operand(k + 1))
            else:
                total = o.choice(self.operand(k), self.operand(k + 1), self.operand(k + 2))
            self.value[node] = total
        return 0

    cdef void find_slopes(self) noexcept nogil:
        cdef double[::1] slopes = self.links.weights
        cdef int i, node, k, op, count
        cdef double a, b, value
        for i in range(self.bends.count):
            node = self.bends.items[i]
            op, k, value = self.ops[node], self.starts[node], self.value[node]
            count, a = self.starts[node + 1] - k, self.operand(k)
            if count == 1:
                slopes[k] = self.weights[k] * o.unary_slope(op, a, value)
            elif count == 2:
                b = self.operand(k + 1)
                slopes[k] = self.weights[k] * o.first_slope(op, a, b, value)
                if self.sources[k + 1]:
                    slopes[k + 1] = self.weights[k + 1] * o.second_slope(op, a, b, value)
            else:
                slopes[k] = 0
                slopes[k + 1] = self.weights[k + 1] if a != 0 else 0
                slopes[k + 2] = 0 if a != 0 else self.weights[k + 2]

    def values(self, const double[::1] x):
        with nogil:
            self.forward(x)
        return np.asarray(self.value)[self.first_row:].copy()

    def values_at(self, point):
        """With a new value for every variable, and not only for the columns."""
        np.asarray(self.value)[1:self.leaves] = point
        return self.values(np.asarray(self.value)[self.columns])

    def entries(self, const double[::1] x):
        """Those of the Jacobian, in the order of its pattern. The next call overwrites them."""
        cdef int i
        with nogil:
            self.forward(x)
            self.find_slopes()
            for i in range(self.roots.count):
                self.sweep(
                    self.roots.items[i], self.ends.items[i - 1] if i else 0, self.ends.items[i])
        return np.asarray(self.links.weights)[self.links.count - len(self.indices):self.links.count]

    def jacobian(self, x):
        """A new sparse array, with the whole pattern."""
        shape = len(self.indptr) - 1, self.columns.shape[0]
        return sp.csr_array((self.entries(x), self.indices, self.indptr), shape, copy=True)


def joined(*parts):
    return np.concatenate(parts, dtype=np.intc, casting="unsafe")
