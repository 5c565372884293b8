"""Auxiliary variables, which keep a Jacobian sparse.

If r rows share an expression in s variables, that takes r s entries. As a variable with an equation
of its own it takes r + s. Once every node has either few variables below it or few rows above, the
entries are at most a fixed multiple of the graph's edges.

Either set is kept as a word with one hashed bit for each member, so it is never overestimated.
"""

import numpy as np
import scipy.sparse as sp

from libc.stdint cimport uint64_t

from .graph import Expressions, widened
from .tape import joined

cdef int MANY = 10  # tuned on the markets of benchmarks/players.py


cdef inline uint64_t bit_of(uint64_t key) noexcept:
    key *= 0x9E3779B97F4A7C15ULL
    return 1ULL << ((key ^ key >> 32) * 0x9E3779B97F4A7C15ULL >> 58)


cdef inline bint are_many(uint64_t bits) noexcept:
    for _ in range(MANY - 1):
        bits &= bits - 1
    return bits != 0


def long_shared_nodes(expressions):
    """The slots of those that are to be variables, in rising order."""
    n, _, operands, rows = expressions
    cdef int leaves = 1 + n, slots = operands.shape[1], i, k, node
    cdef const int[::1] starts = joined(np.zeros(leaves), operands.indptr)
    cdef const int[::1] sources = joined(operands.indices)
    cdef const int[::1] firsts = joined(rows.indptr), terms = joined(rows.indices)
    cdef uint64_t[::1] above = np.zeros(slots, np.uint64), below = np.zeros(slots, np.uint64)
    cdef int[::1] uses = np.zeros(slots, np.intc)
    cdef char[::1] chosen = np.zeros(slots, np.int8)
    for i in range(firsts.shape[0] - 1):
        for k in range(firsts[i], firsts[i + 1]):
            above[terms[k]] |= bit_of(i)
            uses[terms[k]] += 1
    for node in range(slots - 1, leaves - 1, -1):
        for k in range(starts[node], starts[node + 1] if uses[node] else 0):
            above[sources[k]] |= above[node]
            uses[sources[k]] += 1
    for node in range(1, slots):
        for k in range(starts[node], starts[node + 1]):
            below[node] |= below[sources[k]]
        chosen[node] = uses[node] > 1 and are_many(above[node]) and are_many(below[node])
        if chosen[node] or node < leaves:
            below[node] = bit_of(node)
    return np.flatnonzero(chosen)


def as_variables(expressions, slots):
    """With a new variable in place of each of these nodes, and a row that is their difference."""
    count, first = len(slots), 1 + expressions.n
    n, ops, operands, rows = widened(expressions, count)
    width, new = operands.shape[1], first + np.arange(count)
    place = np.arange(width)
    place[slots + count] = new
    operands, rows = (
        sp.csr_array((each.data, place[each.indices], each.indptr), each.shape)
        for each in (operands, rows))
    ends = np.column_stack([new, slots + count]).ravel()
    equations = np.tile([1.0, -1.0], count), ends, 2 * np.arange(count + 1)
    rows = sp.vstack([rows, sp.csr_array(equations, (count, width))], format="csr")
    return Expressions(n, ops, operands, rows)
