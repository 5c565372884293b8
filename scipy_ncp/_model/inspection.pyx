"""What the inner nodes of a tape show at a point: how large the terms of each row are, and where an
operation is undefined or has a kink."""

import numpy as np

from libc.math cimport fabs, isfinite, isnan, rint

from . cimport operators as o
from .tape cimport Tape

cdef char NEEDED = 1, BLAMED = 2


def term_sizes(Tape tape, const double[::1] x):
    """For each row, the most that it moves if some variable or intermediate value moves by all of
    itself, to first order. Times the precision, that is the size of its rounding errors."""
    tape.forward(x)
    tape.find_slopes()
    cdef double[::1] sizes = np.abs(tape.value)
    cdef const double[::1] slopes = tape.links.weights
    cdef int i, node, k
    cdef double largest, total, size
    for i in range(tape.live.count):
        node, largest, total = tape.live.items[i], 0, 0
        for k in range(tape.starts[node], tape.starts[node + 1]):
            total += fabs(tape.operand(k))
            size = fabs(slopes[k]) * sizes[tape.sources[k]]
            if tape.sources[k] and isfinite(size):
                largest = max(largest, size)
        sizes[node] = max(total if tape.ops[node] == o.SUM else sizes[node], largest)
    return np.asarray(sizes)[tape.first_row:]


cdef inline bint counts(Tape tape, int node, int k) noexcept:
    # Whether this operand has any effect.
    cdef int op = tape.ops[node], first = tape.starts[node]
    cdef double a = tape.operand(first)
    if k == first or isnan(a):
        return True
    if op == o.CHOICE:
        return (k == first + 1) == (a != 0)
    return not ((op == o.AND or op == o.GATE) and a == 0 or op == o.OR and a != 0)


cdef inline bint fails(Tape tape, int node, bint by_slope) noexcept:
    # Whether it is not finite, or else its slope is not, although its operands are.
    cdef bint failed = not isfinite(tape.value[node])
    cdef int k
    for k in range(tape.starts[node], tape.starts[node + 1]):
        if not isfinite(tape.operand(k)):
            return False
        failed |= by_slope and tape.sources[k] and not isfinite(tape.links.weights[k])
    return failed


def undefined_rows(Tape tape, const double[::1] x):
    """Those with an operation that is undefined, even if the row is finite, as exp(log(0)) is."""
    tape.forward(x)
    cdef char[::1] bad = np.zeros(tape.ops.shape[0], np.int8)
    cdef int i, node
    for i in range(tape.live.count):
        node = tape.live.items[i]
        bad[node] = not isfinite(tape.value[node]) and fails(tape, node, False)
    return rows_above(tape, bad)


def kinked_rows(Tape tape, const double[::1] x, double tol):
    """Those with an operation that is within `tol` of a kink or a jump."""
    tape.forward(x)
    cdef char[::1] bad = np.zeros(tape.ops.shape[0], np.int8)
    cdef int i, node, op
    cdef double a
    for i in range(tape.bends.count):
        node = tape.bends.items[i]
        op, a = tape.ops[node], tape.operand(tape.starts[node])
        if op == o.ABS or op == o.FLOOR or op == o.CEIL:
            bad[node] = fabs(a if op == o.ABS else a - rint(a)) <= tol
        elif op in (o.MIN, o.MAX, o.EXCESS) or o.LT <= op <= o.NE:
            bad[node] = fabs(a - tape.operand(tape.starts[node] + 1)) <= tol
    return rows_above(tape, bad)


cdef rows_above(Tape tape, char[::1] marked):
    cdef int i, node, k
    for i in range(tape.live.count):
        node = tape.live.items[i]
        for k in range(tape.starts[node], tape.starts[node + 1]):
            marked[node] |= marked[tape.sources[k]] and counts(tape, node, k)
    return np.asarray(marked)[tape.first_row:] != 0


def causes(Tape tape, const double[::1] x, rows):
    """The variables in the operands that leave these rows without a value or a slope."""
    tape.forward(x)
    tape.find_slopes()
    cdef char[::1] marks = np.append(np.zeros(tape.first_row), rows).astype(np.int8)
    cdef int i, node, k
    cdef bint failed, innocent
    for i in range(tape.live.count - 1, -1, -1):
        node = tape.live.items[i]
        failed = marks[node] and fails(tape, node, True)
        for k in range(tape.starts[node], tape.starts[node + 1] if marks[node] else 0):
            innocent = tape.ops[node] == o.DIVIDE and k == tape.starts[node]
            if counts(tape, node, k):
                marks[tape.sources[k]] |= marks[node] | BLAMED * (failed and not innocent)
    return np.asarray(marks)[tape.columns] > NEEDED
