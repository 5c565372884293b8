"""Putting numbers for the parameters in a graph, which gives the graph of one solve.

The given graph has nothing worked out, and its variables, the leaves, stand for parameters too. So
it stays good while values change and variables are fixed. Each node that is needed is visited once.
"""

import numpy as np

cimport cython
from libc.math cimport isnan

from . cimport operators as o
from .graph cimport Graph, Ints

from .refusals import Refusal

cdef int ONE = -1, NONE = -1, SEVERAL = -2, NAMELESS = -2
cdef char OPEN = 1, DONE = 2

# The kinds of leaf. One that is UNKNOWN has no value, and becomes a variable as a FREE one does.
FREE, FIXED, PARAMETER, UNKNOWN = range(4)
CALL = -1  # an operator that only the caller can work out. Its first operand is a leaf for its name

cdef char FIXED_LEAF = FIXED, PARAMETER_LEAF = PARAMETER, UNKNOWN_LEAF = UNKNOWN
cdef int CALL_NODE = CALL


cdef packed struct Term:
    double weight
    int source
    int sole  # the only leaf under it that is a variable now, or NONE, or SEVERAL
    int datum  # some leaf under it that is a number now, or NONE
    int fault  # the datum in an operation on numbers that was undefined; NAMELESS; or NONE
    int unknown  # a leaf on which it rests, and that has no value or names a call; or NONE
    int fixed  # whether a fixed variable is under it


TERM = np.dtype([("weight", float)] + [
    (name, np.intc) for name in ("source", "sole", "datum", "fault", "unknown", "fixed")])


@cython.final
cdef class Substitution:
    """For the expressions under these `handles`, and the `kinds` and `values` of the leaves.
    `call(leaf)` is the value of a call whose operands are all numbers.

    `terms` has a `Term` for each handle: its weight is its value if `sole` is NONE. `leaves` has
    the leaf for each of the new variables, and `met` marks all on which the expressions rest.
    """

    cdef readonly object terms, met
    cdef char[::1] seen
    cdef Graph given, graph
    cdef const char[::1] kinds
    cdef const double[::1] values
    cdef object call
    cdef Term[::1] done
    cdef char[::1] state
    cdef int[::1] column_of
    cdef Ints columns, path

    def __init__(self, Graph graph, const int[::1] handles, kinds, values, call):
        self.given, self.graph, self.call = graph, Graph(), call
        self.kinds, self.values, self.columns, self.path = kinds, values, Ints(), Ints()
        self.done, self.state = np.empty(graph.ops.count, TERM), np.zeros(graph.ops.count, np.int8)
        self.column_of, self.terms = np.full(len(kinds), -1, np.intc), np.empty(len(handles), TERM)
        self.met = np.zeros(len(kinds), bool)
        self.seen = self.met.view(np.int8)
        cdef Term[::1] terms = self.terms
        cdef int i, source
        for i in range(handles.shape[0]):
            source = graph.kept.sources[handles[i]]
            if self.reach(source):
                self.visit(source)
            terms[i] = self.term(source, graph.kept.weights[handles[i]])

    @property
    def leaves(self):
        return self.columns.array()

    cdef bint reach(self, int source) except -1:
        """Variables are numbered as they are met. Returns whether this is a node to visit."""
        cdef int leaf = -2 - source
        if source >= 0:
            if self.state[source] == OPEN:
                raise Refusal("A named expression is defined by itself.")
            return self.state[source] != DONE
        if source != ONE and not self.seen[leaf]:
            self.seen[leaf] = True
            if self.kinds[leaf] != FIXED_LEAF and self.kinds[leaf] != PARAMETER_LEAF:
                self.column_of[leaf] = self.columns.count
                self.columns.append(leaf)
        return False

    cdef int visit(self, int root) except -1:
        cdef const int* starts = &self.given.starts.items[0]
        cdef const int* sources = &self.given.edges.sources[0]
        cdef int node = root, k = starts[root]
        self.state[root] = OPEN
        while True:
            if k < starts[node + 1]:
                k += 1
                if self.reach(sources[k - 1]):
                    self.path.append(node)
                    self.path.append(k)
                    node = sources[k - 1]
                    k, self.state[node] = starts[node], OPEN
                continue
            self.work_out(node, starts[node], k)
            self.state[node] = DONE
            if node == root:
                return 0
            k = self.path.pop()
            node = self.path.pop()

    cdef inline Term term(self, int source, double weight) noexcept:
        cdef Term term = Term(1, ONE, NONE, NONE, NONE, NONE, False)
        cdef int leaf = -2 - source
        if source >= 0:
            term = self.done[source]
        elif source != ONE and self.column_of[leaf] >= 0:
            term.source, term.sole = -2 - self.column_of[leaf], leaf
            term.unknown = leaf if self.kinds[leaf] == UNKNOWN_LEAF else NONE
        elif source != ONE:
            term.weight, term.datum = self.values[leaf], leaf
            term.fixed = self.kinds[leaf] == FIXED_LEAF
        term.weight *= weight
        return term

    cdef int work_out(self, int node, int first, int end) except -1:
        cdef Graph given = self.given, graph = self.graph
        cdef Term whole = self.term(ONE, 1), part
        cdef int op = given.ops.items[node], faults = graph.faults, k, untaken = -1
        for k in range(first, end):
            part = self.term(given.edges.sources[k], given.edges.weights[k])
            graph.stack.append(part.source, part.weight)
            if op == o.CHOICE and k == first and part.source == ONE and not isnan(part.weight):
                untaken = first + 1 + (part.weight != 0)
            if k != untaken:
                absorb(&whole, part)
        if op != CALL_NODE:
            graph.apply(op, end - first)
        elif whole.sole == NONE:
            graph.replace(end - first, ONE, self.call(-2 - given.edges.sources[first]))
        else:
            graph.node(o.SUM, end - first)
            whole.unknown = -2 - given.edges.sources[first]
        if graph.faults > faults and whole.fault == NONE:
            whole.fault = NAMELESS if whole.datum == NONE else whole.datum
        graph.stack.count -= 1
        whole.source = graph.stack.sources[graph.stack.count]
        whole.weight = graph.stack.weights[graph.stack.count]
        if whole.source == ONE:
            whole.sole = whole.unknown = NONE
        self.done[node] = whole
        return 0

    def finish(self, const int[::1] rows, const int[::1] places, const double[::1] signs,
               int added, int m):
        """The `Expressions`, with m rows that are sums of the terms in these `places`. The places
        from -1 down are those of so many `added` variables, which come last."""
        cdef Term[::1] terms = self.terms
        cdef Graph graph = self.graph
        cdef int k
        graph.rows.count = graph.entries.count = 0
        for k in range(rows.shape[0]):
            if places[k] < 0:
                graph.variable(self.columns.count - 1 - places[k], signs[k])
            else:
                graph.stack.append(terms[places[k]].source, signs[k] * terms[places[k]].weight)
            graph.add_to_row(rows[k])
        return graph.finish(self.columns.count + added, m)


cdef inline void absorb(Term* whole, Term part) noexcept:
    # The last datum is kept, as a divisor comes last.
    if part.sole != NONE:
        whole.sole = part.sole if whole.sole in (NONE, part.sole) else SEVERAL
    if part.datum != NONE:
        whole.datum = part.datum
    if whole.fault == NONE:
        whole.fault = part.fault
    if whole.unknown == NONE:
        whole.unknown = part.unknown
    whole.fixed |= part.fixed
