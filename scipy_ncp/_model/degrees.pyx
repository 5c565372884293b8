"""Dimensional analysis of a tape: which variables cannot take part in a scaling of homogeneous
rows.

The terms of a sum have one degree, a constant has degree zero, and so has the argument of exp or
sin. Nodes are put into classes that have degree zero all together, or not at all. A logarithm turns
a factor into a term, so nothing is inferred from the sums above one.
"""

import numpy as np

from . cimport operators as o
from .tape cimport Tape

cdef int PASSES = 4  # a guard: through the products


cdef inline int find(int* parent, int slot) noexcept:
    while parent[slot] != slot:
        parent[slot] = parent[parent[slot]]
        slot = parent[slot]
    return slot


cdef inline void join(int* parent, int a, int b) noexcept:
    # The least slot stands for its class, so 0 does for that of the constants.
    a, b = find(parent, a), find(parent, b)
    parent[max(a, b)] = min(a, b)


def unscalable(Tape tape, rows):
    """For each variable, whether it has degree zero in any scaling that suits these rows."""
    cdef int[::1] classes = np.arange(tape.ops.shape[0], dtype=np.intc)
    cdef char[::1] needed = np.append(np.zeros(tape.first_row), rows).astype(np.int8)
    cdef char[::1] logged = np.zeros(tape.ops.shape[0], np.int8)
    cdef int* parent = &classes[0]
    cdef int i, k, node, op, first, end, a, b
    for i in range(tape.live.count - 1, -1, -1):
        node = tape.live.items[i]
        for k in range(tape.starts[node], tape.starts[node + 1]):
            needed[tape.sources[k]] |= needed[node]
    for i in range(tape.live.count):
        node = tape.live.items[i]
        op, first, end = tape.ops[node], tape.starts[node], tape.starts[node + 1]
        logged[node] = op == o.LOG or op == o.LOG10
        for k in range(first, end):
            logged[node] |= logged[tape.sources[k]]
        if logged[node] or not needed[node]:
            logged[node] &= op != o.EXP
        elif op in (o.SUM, o.SQUARE, o.SQRT, o.ABS, o.LOG_SLOPE, o.AUXILIARY):
            for k in range(first, end):
                if 0 < abs(tape.weights[k]) < 1e300:  # an infinite capacity is no term
                    join(parent, node, tape.sources[k])
        elif op == o.POWER and tape.sources[first + 1] == 0:
            join(parent, node, tape.sources[first])
        elif op == o.LOGISTIC or o.TANH <= op <= o.ACOS and op != o.ATAN2:
            join(parent, node, 0)
            join(parent, tape.sources[first], 0)
    for k in range(PASSES):
        for i in range(tape.bends.count):
            node = tape.bends.items[tape.bends.count - 1 - i if k % 2 else i]
            op, first = tape.ops[node], tape.starts[node]
            if needed[node] and not logged[node] and op in (o.TIMES, o.DIVIDE, o.GATE):
                a, b = tape.sources[first], tape.sources[first + 1]
                if find(parent, node) == 0:
                    join(parent, a, b)
                elif find(parent, a) == 0 or find(parent, b) == 0:
                    join(parent, node, b if find(parent, a) == 0 else a)
    for i in range(1, tape.leaves):
        classes[i] = find(parent, i)
    return np.asarray(classes)[tape.columns] == 0
