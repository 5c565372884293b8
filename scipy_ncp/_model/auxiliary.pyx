"""Auxiliary variables, which keep a Jacobian sparse.

If r rows share an expression in s variables, that takes r s entries. With a variable for it, and a
row of its own, it takes r + s. Once every node has either few variables below it or few rows above,
the entries are at most a fixed multiple of the graph's edges. Either set is kept as a word with one
hashed bit for each member, so it is never overestimated.

Such a variable serves the linear systems alone. Values still come from the expression, so its row
is always zero, and the Jacobian is that at a point where the two agree. Newton's steps are then the
same as with the full Jacobian. A true variable would drift from its expression between the steps,
and could leave the range in which the model is defined.
"""

import numpy as np
import scipy.sparse as sp

from libc.stdint cimport uint64_t

from . cimport operators as o

from .graph import Expressions, widened
from .tape import joined


cdef inline uint64_t bit_of(uint64_t key) noexcept:
    key *= 0x9E3779B97F4A7C15ULL
    return 1ULL << ((key ^ key >> 32) * 0x9E3779B97F4A7C15ULL >> 58)


cdef inline bint are_many(uint64_t bits, int many) noexcept:
    for _ in range(many - 1):
        bits &= bits - 1
    return bits != 0


def long_shared_nodes(expressions, int many):
    """The slots of those that are to be variables, in rising order. Each has so `many` variables
    below it, and rows above."""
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
        if uses[node] > 1:
            chosen[node] = are_many(above[node], many) and are_many(below[node], many)
        if chosen[node] or node < leaves:
            below[node] = bit_of(node)
    return np.flatnonzero(chosen)


def with_variables(expressions, slots):
    """With an AUXILIARY node in place of each of these, a variable for it, and a row that is the
    difference of the two nodes."""
    count, first = len(slots), 1 + expressions.n
    n, ops, operands, rows = widened(expressions, count)
    after, each = slots - first + 1, np.arange(count)  # the places of the new nodes among the old
    old = np.arange(operands.shape[1])
    place, width = old + (slots + count).searchsorted(old, "right"), old.size + count
    new, edges = place[slots + count], np.repeat(operands.indptr[after], 2)
    sources = np.insert(place[operands.indices], edges, np.ravel([new - 1, first + each], "F"))
    starts = np.append(0, np.cumsum(np.insert(np.diff(operands.indptr), after, 2)))
    operands = sp.csr_array(
        (np.insert(operands.data, edges, 1), sources, starts), (ops.size + count, width))
    rows = (
        np.append(rows.data, np.tile([-1.0, 1.0], count)),
        np.append(place[rows.indices], np.ravel([new - 1, new], "F")),
        np.append(rows.indptr, rows.nnz + 2 * each + 2))
    rows = sp.csr_array(rows, (len(rows[2]) - 1, width))
    return Expressions(n, np.insert(ops, after, o.AUXILIARY), operands, rows)
