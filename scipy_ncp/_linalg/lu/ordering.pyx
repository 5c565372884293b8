"""An order of elimination that makes little fill: approximate minimum degree.

The method is that of Amestoy, Davis and Duff (1996), on the graph of A + A.T. It is written here
because SciPy offers an order only together with a factorisation, which cannot be interrupted.

An eliminated variable becomes an element: the list of the variables that it has joined into a
clique. A variable lists its elements, and then the variables that it meets in no element, so its
list never grows. Variables with equal lists merge into one, whose weight is their number.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from ..._core.arrays cimport empty_indices, filled_ints, indices, int_view, new_ints, reserve
from ..._core.meter cimport Meter
from ..csr cimport Csr

cnp.import_array()

cdef struct Node:
    int64_t mark  # of an element: 0 if absorbed; in a step, `stamp` + its weight outside the new
    Py_ssize_t start  # of its list: in `links` for a variable, in `cliques` for an element
    int length, elements  # the length of the list, and how many elements open it
    int weight  # 0 unless a live variable; negated while it lies in the new element
    int degree  # a bound on the weight of a variable's neighbours; the weight in an element
    int bucket, before, after  # its place in the queue, or in the table of hashes
    int next_merged, last_merged  # the chain of the variables that it stands for


cdef class Graph:
    cdef list memory
    cdef Meter meter
    cdef Node* nodes
    cdef int[::1] links
    cdef int[::1] cliques
    cdef int[::1] queue  # the first variable with each score
    cdef int[::1] hashed  # the first variable with each hash
    cdef int[::1] order
    cdef cnp.ndarray clique_block
    cdef Py_ssize_t used, room
    cdef int n, done, live, lowest
    cdef int64_t stamp

    def __init__(self, Csr matrix, cnp.ndarray order, Meter meter):
        cdef int n = matrix.n
        self.memory, self.meter, self.order, self.n = [], meter, int_view(order), n
        self.nodes = <Node*>reserve(self.memory, n * sizeof(Node))
        self.links = new_ints(self.memory, 2 * <Py_ssize_t>matrix.count())
        self.queue = filled_ints(self.memory, n + 1, -1)
        self.hashed = filled_ints(self.memory, n, -1)
        self.room = matrix.count() + 2 * <Py_ssize_t>n
        self.clique_block = empty_indices(self.room)
        self.cliques, self.stamp, self.live = int_view(self.clique_block), 2, n
        self.connect(matrix, filled_ints(self.memory, n, -1))
        self.set_crowded_aside()

    cdef int connect(self, Csr matrix, int[::1] seen_by) except -1 nogil:
        """List the neighbours of each variable, once each."""
        cdef Node* nodes = self.nodes
        cdef int[::1] links
        cdef Py_ssize_t total = 0
        cdef int i, j, k, count
        for i in range(self.n):
            nodes[i] = Node(1, 0, 0, 0, 1, 0, 0, -1, -1, -1, i)
        for k in range(matrix.count()):
            nodes[matrix.columns[k]].degree += 1
        for i in range(self.n):
            nodes[i].start = total
            total += nodes[i].degree + matrix.starts[i + 1] - matrix.starts[i]
        for i in range(self.n):
            for k in range(matrix.starts[i], matrix.starts[i + 1]):
                j = matrix.columns[k]
                if j != i:
                    self.links[nodes[i].start + nodes[i].length] = j
                    self.links[nodes[j].start + nodes[j].length] = i
                    nodes[i].length += 1
                    nodes[j].length += 1
            self.meter.spend(4 * (matrix.starts[i + 1] - matrix.starts[i]))
        for i in range(self.n):
            links, count = self.links[nodes[i].start:], 0
            for k in range(nodes[i].length):
                j = links[count] = links[k]
                count += seen_by[j] != i
                seen_by[j] = i
            nodes[i].length = nodes[i].degree = count
        return 0

    cdef void set_crowded_aside(self) noexcept nogil:
        """Queue the variables. One that meets very many would cost quadratic time: it goes last."""
        cdef Node* nodes = self.nodes
        cdef double crowded = max(16.0, 10 * sqrt(self.n))
        cdef int i, k
        for i in range(self.n):
            if nodes[i].length > crowded:
                self.live -= 1
                self.order[self.live], nodes[i].weight = i, 0
                for k in range(nodes[i].length):
                    nodes[self.links[nodes[i].start + k]].degree -= 1
        for i in range(self.n):
            if nodes[i].weight:
                self.enqueue(i, nodes[i].degree)

    cdef inline void enqueue(self, int v, int score) noexcept nogil:
        cdef Node* node = &self.nodes[v]
        node.bucket, node.before, node.after = score, -1, self.queue[score]
        if node.after >= 0:
            self.nodes[node.after].before = v
        self.queue[score], self.lowest = v, min(self.lowest, score)

    cdef inline void dequeue(self, Node* node) noexcept nogil:
        if node.after >= 0:
            self.nodes[node.after].before = node.before
        if node.before >= 0:
            self.nodes[node.before].after = node.after
        else:
            self.queue[node.bucket] = node.after

    cdef inline void emit(self, int v) noexcept nogil:
        self.nodes[v].weight = 0
        while v >= 0:
            self.order[self.done] = v
            self.done += 1
            v = self.nodes[v].next_merged

    cdef int make_room(self) except -1 with gil:
        """Move the elements that are not absorbed to a new block."""
        cdef Py_ssize_t needed = self.n
        cdef Node* node
        cdef int k
        for k in range(self.done):
            node = &self.nodes[self.order[k]]
            needed += node.length if node.elements < 0 and node.mark else 0
        block, self.room, self.used = empty_indices(2 * needed), 2 * needed, 0
        for k in range(self.done):
            node = &self.nodes[self.order[k]]
            if node.elements < 0 and node.mark and node.length:
                memcpy(indices(block) + self.used, &self.cliques[node.start],
                       node.length * sizeof(int))
                node.start, self.used = self.used, self.used + node.length
        self.clique_block, self.cliques = block, int_view(block)
        return 0

    cdef int eliminate_all(self) except -1 nogil:
        cdef int pivot
        while self.done < self.live:
            while self.queue[self.lowest] < 0:
                self.lowest += 1
            pivot = self.queue[self.lowest]
            if self.used + self.n > self.room:
                self.make_room()
            self.form_element(pivot)
            self.meter.spend(30 + 6 * self.measure_elements(&self.nodes[pivot]))
            self.update_lists(pivot)
            self.merge_twins(&self.nodes[pivot])
            self.requeue(&self.nodes[pivot])
        return 0

    cdef void form_element(self, int pivot) noexcept nogil:
        """Turn the pivot into the element of all its neighbours, which absorbs its elements."""
        cdef Node* node = &self.nodes[pivot]
        cdef Node* other
        cdef int[::1] own = self.links[node.start:]
        cdef int[::1] clique = self.cliques[self.used:]
        cdef int[::1] source
        cdef int e, k, length, count = 0, weight = 0
        self.dequeue(node)
        self.emit(pivot)
        for e in range(node.elements + 1):
            if e < node.elements:
                other = &self.nodes[own[e]]
                source, length = self.cliques[other.start:], other.length if other.mark else 0
                other.mark = 0
            else:
                source, length = own[e:], node.length - e
            for k in range(length):
                other = &self.nodes[source[k]]
                if other.weight > 0:
                    clique[count], count, weight = source[k], count + 1, weight + other.weight
                    other.weight = -other.weight
                    self.dequeue(other)
        node.start, node.length, node.elements, node.degree = self.used, count, -1, weight

    cdef double measure_elements(self, Node* new) noexcept nogil:
        """Find how much of each element that meets the new one lies outside it. Returns the total
        length of the lists of its variables."""
        cdef Node* node
        cdef Node* element
        cdef int64_t stamp = self.stamp
        cdef double total = 0
        cdef int k, e
        for k in range(new.length):
            node = &self.nodes[self.cliques[new.start + k]]
            total += node.length
            for e in range(node.elements):
                element = &self.nodes[self.links[node.start + e]]
                if element.mark >= stamp:
                    element.mark += node.weight
                elif element.mark:
                    element.mark = stamp + element.degree + node.weight
        return total

    cdef void update_lists(self, int pivot) noexcept nogil:
        """Drop what the new element covers from the lists of its variables, and hash them."""
        cdef Node* nodes = self.nodes
        cdef Node* new = &nodes[pivot]
        cdef Node* node
        cdef int[::1] own
        cdef int64_t outside, stamp = self.stamp
        cdef unsigned key
        cdef int k, m, v, u, count, elements
        for k in range(new.length):
            v = self.cliques[new.start + k]
            node = &nodes[v]
            own, outside, key, count = self.links[node.start:], 0, 0, 0
            for m in range(node.elements):
                u = own[m]
                if nodes[u].mark > stamp:
                    outside += nodes[u].mark - stamp
                    own[count], count, key = u, count + 1, key + u
                else:
                    nodes[u].mark = 0
            elements = count
            for m in range(node.elements, node.length):
                u = own[m]
                if nodes[u].weight > 0:
                    outside += nodes[u].weight
                    own[count], count, key = u, count + 1, key + u
            if outside == 0:  # it can follow the pivot with no fill
                new.degree += node.weight
                self.emit(v)
                continue
            # There is room, as the pivot or one of its elements has left the list.
            own[count] = own[elements]
            own[elements] = pivot
            node.length, node.elements = count + 1, elements + 1
            node.degree = <int>min(outside, node.degree)
            node.bucket = key % <unsigned>self.n
            node.after, self.hashed[node.bucket] = self.hashed[node.bucket], v
        self.stamp += self.n + 1

    cdef void merge_twins(self, Node* new) noexcept nogil:
        cdef Node* nodes = self.nodes
        cdef Node* node
        cdef int k, m, v, u
        for k in range(new.length):
            node = &nodes[self.cliques[new.start + k]]
            if node.weight == 0:
                continue
            v, self.hashed[node.bucket] = self.hashed[node.bucket], -1
            while v >= 0 and nodes[v].after >= 0:
                node = &nodes[v]
                if node.weight:
                    for m in range(node.length):
                        nodes[self.links[node.start + m]].mark = self.stamp
                    u = node.after
                    while u >= 0:
                        if nodes[u].weight and self.is_twin(node, &nodes[u]):
                            node.weight, nodes[u].weight = node.weight + nodes[u].weight, 0
                            nodes[node.last_merged].next_merged = u
                            node.last_merged = nodes[u].last_merged
                        u = nodes[u].after
                    self.stamp += 1
                v = node.after

    cdef inline bint is_twin(self, Node* marked, Node* other) noexcept nogil:
        cdef int m
        if other.length != marked.length or other.elements != marked.elements:
            return False
        for m in range(other.length):
            if self.nodes[self.links[other.start + m]].mark != self.stamp:
                return False
        return True

    cdef void requeue(self, Node* new) noexcept nogil:
        """Close the new element, and queue its variables by the mean fill that each would make
        (Rothberg and Eisenstat, 1998)."""
        cdef int[::1] clique = self.cliques[new.start:]
        cdef Node* node
        cdef double joined, degree
        cdef int k, count = 0
        for k in range(new.length):
            node = &self.nodes[clique[k]]
            if node.weight:
                node.weight = -node.weight
                joined = new.degree - node.weight
                degree = min(node.degree + joined, self.live - self.done - node.weight)
                node.degree = <int>degree
                self.enqueue(clique[k], <int>sqrt(max(0.0, degree**2 - joined**2) / node.weight))
                clique[count], count = clique[k], count + 1
        new.length, self.used = count, self.used + count


cpdef bint is_narrow(Csr matrix) except -1:
    """Whether the order as given makes next to no fill, as in a full band."""
    cdef list memory = []
    cdef int[::1] band = filled_ints(memory, matrix.n, 0)
    cdef int i, j, k
    cdef double envelope = 0
    for i in range(matrix.n):
        for k in range(matrix.starts[i], matrix.starts[i + 1]):
            j = matrix.columns[k]
            band[max(i, j)] = max(band[max(i, j)], max(i, j) - min(i, j))
    for i in range(matrix.n):
        envelope += band[i]
    return envelope <= 0.6 * matrix.count()


def fill_reducing_order(Csr matrix, Meter meter):
    """The variables in the order in which to eliminate them. Only the pattern counts."""
    if is_narrow(matrix):
        return np.arange(matrix.n, dtype=np.int32)
    cdef cnp.ndarray order = empty_indices(matrix.n)
    cdef Graph graph = Graph(matrix, order, meter)
    with nogil:
        graph.eliminate_all()
    return order
