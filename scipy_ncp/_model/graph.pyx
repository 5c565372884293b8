"""Building the expressions of a model, operands first, as on a stack calculator.

Every operand is a term: a weight times a source, which is a variable, an earlier node, or the
number one. So constants, signs and constant factors need no nodes. Operators on constants are
worked out at once, and an expression that is linear has no nodes but sums.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport isfinite, isnan

from . cimport operators as o

cdef int ONE = -1  # variable j is the source -2 - j, until `finish` knows how many there are

OPERATORS = {
    "sum": o.SUM, "-": o.MINUS, "negate": o.NEGATE, "*": o.TIMES, "/": o.DIVIDE, "**": o.POWER,
    "min": o.MIN, "max": o.MAX, "abs": o.ABS, "floor": o.FLOOR, "ceil": o.CEIL, "if": o.CHOICE,
    "<": o.LT, "<=": o.LE, "==": o.EQ, "!=": o.NE, "and": o.AND, "or": o.OR, "not": o.NOT,
    "exp": o.EXP, "log": o.LOG, "log10": o.LOG10, "sqrt": o.SQRT,
    "sin": o.SIN, "cos": o.COS, "tan": o.TAN, "asin": o.ASIN, "acos": o.ACOS, "atan": o.ATAN,
    "sinh": o.SINH, "cosh": o.COSH, "tanh": o.TANH,
    "asinh": o.ASINH, "acosh": o.ACOSH, "atanh": o.ATANH,
}

# Values live in slots: first the number one, then the n variables, then the nodes. `operands` has
# the terms of each node, in order, and `rows` those whose sum is each row of the model.
Expressions = NamedTuple(
    "Expressions", [("n", int), ("ops", object), ("operands", object), ("rows", object)])


def shifted(rows, int n, int new):
    """Rows over the slots, with room for so many new variables after the n."""
    indices = np.where(rows.indices > n, rows.indices + new, rows.indices)
    return sp.csr_array((rows.data, indices, rows.indptr), (rows.shape[0], rows.shape[1] + new))


def widened(expressions, int new):
    n, ops, operands, rows = expressions
    if not new:
        return expressions
    return Expressions(n + new, ops, shifted(operands, n, new), shifted(rows, n, new))


cdef object doubled(items):
    if len(items) > INT_MAX // 2:
        raise MemoryError("The expressions of the model are beyond 32-bit indices.")
    larger = np.empty(2 * len(items), np.asarray(items).dtype)
    larger[:len(items)] = items
    return larger


@cython.final
cdef class Ints:
    def __init__(self):
        self.items = np.empty(64, np.intc)

    cdef int grow(self) except -1:
        self.items = doubled(self.items)
        return 0

    cdef object array(self):
        return np.asarray(self.items)[:self.count]


@cython.final
cdef class Terms:
    def __init__(self):
        self.sources, self.weights = np.empty(64, np.intc), np.empty(64)

    cdef int grow(self) except -1:
        self.sources, self.weights = doubled(self.sources), doubled(self.weights)
        return 0


cdef tuple in_slots(Terms terms, int n):
    sources = np.asarray(terms.sources)[:terms.count]
    slots = np.where(sources < 0, -1 - sources, sources + n + 1)
    return np.asarray(terms.weights)[:terms.count], slots


@cython.final
cdef class Graph:
    """`faults` counts the operations on constants that were undefined, as 1 / 0 is."""

    def __init__(self):
        self.stack, self.edges, self.kept, self.entries = Terms(), Terms(), Terms(), Terms()
        self.ops, self.starts, self.rows = Ints(), Ints(), Ints()
        self.starts.append(0)

    cpdef int constant(self, double value) except -1:
        return self.stack.append(ONE, value)

    cpdef int variable(self, int index, double weight=1) except -1:
        return self.stack.append(-2 - index, weight)

    cpdef int keep(self) except -1:
        """Take the top off the stack. Returns a handle to `recall` it by."""
        self.stack.count -= 1
        self.kept.append(self.stack.sources[self.stack.count], self.stack.weights[self.stack.count])
        return self.kept.count - 1

    cpdef int recall(self, int handle, double weight=1) except -1:
        return self.stack.append(self.kept.sources[handle], weight * self.kept.weights[handle])

    def value(self, int handle):
        """None unless that expression is a constant."""
        return self.kept.weights[handle] if self.kept.sources[handle] == ONE else None

    cpdef int add_to_row(self, int row) except -1:
        """Take the top off the stack."""
        cdef int top = self.stack.count - 1
        self.stack.count = top
        if self.stack.weights[top] != 0:
            self.rows.append(row)
            self.entries.append(self.stack.sources[top], self.stack.weights[top])
        return 0

    cpdef int apply(self, int op, int count) except -1:
        """To the top `count` terms. MIN, MAX, AND and OR take one or more, and SUM any number."""
        cdef int top = self.stack.count - 1, taken
        cdef int* sources = &self.stack.sources[0]
        cdef double* weights = &self.stack.weights[0]
        if op == o.NEGATE or op == o.MINUS:
            weights[top] = -weights[top]
        if op == o.SUM or op == o.PLUS or op == o.MINUS:
            return self.total(count)
        if op == o.CHOICE:
            if sources[top - 2] != ONE or isnan(weights[top - 2]):
                return self.node(op, 3)
            taken = top - 1 if weights[top - 2] != 0 else top
            return self.replace(3, sources[taken], weights[taken])
        if count == 1 and op not in (o.NEGATE, o.MIN, o.MAX, o.AND, o.OR):
            return self.one(op)
        for _ in range(count - 1):
            self.two(op)
        return 0

    cdef int replace(self, int count, int source, double weight) except -1:
        self.stack.count -= count
        return self.stack.append(source, weight)

    cpdef int node(self, int op, int count) except -1:
        """As `apply`, with nothing worked out."""
        cdef int k
        for k in range(self.stack.count - count, self.stack.count):
            self.edges.append(self.stack.sources[k], self.stack.weights[k])
        self.ops.append(op)
        self.starts.append(self.edges.count)
        return self.replace(count, self.ops.count - 1, 1)

    def redirect(self, int handle):
        """Take the top off the stack, as the new operand of the node under that handle."""
        cdef int k = self.starts.items[self.kept.sources[handle]], top = self.stack.count - 1
        self.edges.sources[k] = self.stack.sources[top]
        self.edges.weights[k], self.stack.count = self.stack.weights[top], top

    @property
    def size(self):
        return self.edges.count + self.kept.count

    cdef int total(self, int count) except -1:
        cdef Terms stack = self.stack
        cdef int first = stack.count - count, k
        cdef double constant = 0
        stack.count = first
        for k in range(first, first + count):
            if stack.sources[k] == ONE:
                constant += stack.weights[k]
            elif stack.weights[k] != 0:
                stack.append(stack.sources[k], stack.weights[k])
        if constant != 0 or stack.count == first:
            stack.append(ONE, constant)
        return 0 if stack.count == first + 1 else self.node(o.SUM, stack.count - first)

    cdef int fold(self, int count, double value) except -1:
        cdef const double* weights = &self.stack.weights[0]
        if not isfinite(value) and isfinite(weights[self.stack.count - count]):
            self.faults += isfinite(weights[self.stack.count - 1]) != 0
        return self.replace(count, ONE, value)

    cdef int one(self, int op) except -1:
        cdef int top = self.stack.count - 1
        if self.stack.sources[top] == ONE:
            return self.fold(1, o.unary(op, self.stack.weights[top]))
        return self.node(op, 1)

    cdef int two(self, int op) except -1:
        """As in Pyomo's files, 0 * a and 0 / a are 0, and a ** 0 is 1, whatever a may be."""
        cdef int top = self.stack.count - 1
        cdef int left = self.stack.sources[top - 1], right = self.stack.sources[top]
        cdef double a = self.stack.weights[top - 1], b = self.stack.weights[top]
        if left == ONE and right == ONE:
            return self.fold(2, o.binary(op, a, b))
        if op == o.TIMES and (left == ONE or right == ONE) and isfinite(a * b):
            return self.replace(2, ONE if a * b == 0 else left if right == ONE else right, a * b)
        if op == o.DIVIDE and right == ONE and isfinite(a / b):
            return self.replace(2, left, a / b)
        if op == o.DIVIDE and left == ONE and a == 0:
            return self.replace(2, ONE, 0)
        if op == o.POWER and right == ONE and (b == 0 or b == 1 or b == 2):
            self.stack.count -= 1
            return self.one(o.SQUARE) if b == 2 else self.replace(1, ONE, 1) if b == 0 else 0
        self.faults += op == o.DIVIDE and right == ONE and b == 0
        return self.node(op, 2)

    def finish(self, int n, int m):
        """The `Expressions`, for n variables and m rows."""
        width = 1 + n + self.ops.count
        operands = sp.csr_array(
            (*in_slots(self.edges, n), self.starts.array()), (self.ops.count, width))
        weights, slots = in_slots(self.entries, n)
        rows = sp.csr_array((weights, (self.rows.array(), slots)), (m, width))
        return Expressions(n, self.ops.array(), operands, rows)
