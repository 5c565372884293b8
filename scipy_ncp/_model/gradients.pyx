"""Differentiating a graph into a graph, by reverse accumulation.

Each edge on the way to a wanted variable adds a few nodes, so the result is about as large as the
graph. A tape then gives second derivatives, and third ones after a second pass. Pyomo's symbolic
differentiation takes longer than building the model.

A derivative is undefined wherever its operator is, so that log(x) has no slope of 1 / x below 0.
Zero times infinity is undefined too, or x ** 0.3 * y ** 0.7 would be stationary at the origin. Only
a branch that is not taken has no effect. At a kink the slope is that of operators.pxd.
"""

import numpy as np

cimport cython
from libc.math cimport isfinite, log

from . cimport operators as o
from .graph cimport Graph, Ints, Terms
from .routes cimport Routes

from .tape import joined

cdef int ONE = -1, NONE = -1


def gradients(expressions, owner, players, rows, weights, factors):
    """Each player has a sum of `rows`: the k-th is one of `players[k]`, and is multiplied by
    `weights[k]`, and by the variable `factors[k]` unless that is -1. The factors count as constant.

    Returns the expressions with more nodes, and with a row for each variable: the derivative of the
    sum of its `owner`, or 0 if that is -1. Then, for each k, whether the row has any variable of
    that player.
    """
    cdef _Sweeps sweeps = _Sweeps(expressions, owner, players, rows)
    sweeps.prepare(expressions, np.asarray(weights, float), joined(factors))
    sweeps.run()
    return sweeps.graph.finish(expressions.n, expressions.n), np.asarray(sweeps.reached) != 0


@cython.final
cdef class _Sweeps(Routes):
    cdef Graph graph
    cdef const double[::1] weights
    cdef const int[::1] factors
    cdef char[::1] reached
    cdef int[::1] slopes  # the handle of each edge's, which all players share
    cdef Terms terms  # of the adjoints. Each slot has its `latest`, and each term the one `before`
    cdef int[::1] latest
    cdef Ints before
    cdef char[::1] gated  # whether a slot's adjoint may be zero because a branch is not taken

    cdef int prepare(self, expressions, weights, factors) except -1:
        cdef Graph graph = Graph()
        sources, rows = np.asarray(self.sources), expressions.rows
        ops = joined(expressions.ops, np.full(rows.shape[0], o.SUM))
        graph.ops.items, graph.ops.count = joined(ops, [0]), ops.size
        graph.starts.items, graph.starts.count = joined(self.starts[self.leaves:]), ops.size + 1
        graph.edges.sources = joined(
            np.where(sources < self.leaves, -1 - sources, sources - self.leaves), [0])
        graph.edges.weights = np.concatenate([expressions.operands.data, rows.data, [0.0]])
        graph.edges.count = sources.size
        self.graph, self.weights, self.factors = graph, weights, factors
        self.reached = np.zeros(len(factors), np.int8)
        self.slopes = np.full(sources.size, NONE, np.intc)
        self.latest = np.full(self.above.shape[0], NONE, np.intc)
        self.gated = np.zeros(self.above.shape[0], np.int8)
        self.terms, self.before = Terms(), Ints()
        return 0

    cdef int visit(self, int rank, int begin, int end) except -1:
        cdef Graph graph = self.graph
        cdef int i, k, node = NONE, source = ONE
        cdef double weight = 0
        cdef bint gated = False
        self.terms.count = self.before.count = 0
        for i in range(self.firsts[rank], self.firsts[rank + 1]):
            if self.above[self.roots[i]] == self.stamp:
                k = self.order[i]
                self.reached[k] = True
                graph.stack.append(-2 - self.factors[k], self.weights[k])  # -1 gives ONE
                self.add_to(self.roots[i], False)
        for i in range(end - 1, begin - 1, -1):
            k = self.edges.items[i]
            if self.heads[k] != node:
                node = self.heads[k]
                gated = self.gated[node]
                self.take_adjoint(node)
                graph.stack.count -= 1
                source = graph.stack.sources[graph.stack.count]
                weight = graph.stack.weights[graph.stack.count]
            if weight != 0:
                self.pass_down(k, source, weight, gated)
        return 0

    cdef int add_to(self, int slot, bint gated) except -1:
        """Take the top off the stack."""
        cdef Terms stack = self.graph.stack
        if slot < self.leaves:
            return self.graph.add_to_row(slot - 1)
        stack.count -= 1
        self.terms.append(stack.sources[stack.count], stack.weights[stack.count])
        self.before.append(self.latest[slot])
        self.latest[slot] = self.terms.count - 1
        self.gated[slot] |= gated
        return 0

    cdef int take_adjoint(self, int slot) except -1:
        cdef int i = self.latest[slot], count = 0
        while i != NONE:
            self.graph.stack.append(self.terms.sources[i], self.terms.weights[i])
            i, count = self.before.items[i], count + 1
        self.latest[slot], self.gated[slot] = NONE, False
        return self.graph.total(count)

    cdef int pass_down(self, int k, int source, double weight, bint gated) except -1:
        """The adjoint of a node, along one of its edges."""
        cdef Graph graph = self.graph
        cdef int node = self.heads[k], op = graph.ops.items[node - self.leaves]
        cdef int first = self.starts[node]
        cdef bint is_gate = op in (o.MIN, o.MAX, o.EXCESS, o.CHOICE) or (
            k > first and op in (o.GATE, o.POWER, o.SIGNED_POWER))  # 0 ** b is 0 for any b
        weight *= graph.edges.weights[k]
        if op != o.SUM and self.slopes[k] == NONE:
            self.slope(op, node - self.leaves, first, k - first)
            self.slopes[k] = graph.keep()
        if is_gate:
            graph.recall(self.slopes[k])
        graph.stack.append(source, weight)
        if op != o.SUM:
            if not is_gate:
                graph.recall(self.slopes[k])
            self.product(gated or is_gate)
        return self.add_to(self.sources[k], gated or is_gate)

    cdef int product(self, bint gated) except -1:
        """Of the top two terms. If `gated`, a zero in the first hides the second."""
        cdef Terms stack = self.graph.stack
        cdef int top = stack.count - 1
        if stack.sources[top - 1] == ONE and stack.weights[top - 1] == 0:
            return self.graph.replace(2, ONE, 0)
        if stack.sources[top] == ONE and stack.weights[top] == 0:
            return self.graph.replace(2, ONE, 0)
        if stack.sources[top - 1] == ONE or not gated:
            return self.graph.two(o.TIMES)
        if stack.sources[top] == ONE and isfinite(stack.weights[top]):
            return self.graph.two(o.TIMES)
        return self.graph.node(o.GATE, 2)

    cdef inline int operand(self, int k, double weight=1) except -1:
        cdef Terms edges = self.graph.edges
        return self.graph.stack.append(edges.sources[k], weight * edges.weights[k])

    cdef int scale(self, double factor) except -1:
        self.graph.stack.weights[self.graph.stack.count - 1] *= factor
        return 0

    cdef int shifted(self, int k, double weight, double constant) except -1:
        self.operand(k, weight)
        self.graph.constant(constant)
        return self.graph.total(2)

    cdef int slope(self, int op, int node, int a, int place) except -1:
        """Put on the stack the derivative of a node by its operand in that place. The first
        operand is on the edge `a`."""
        cdef Graph graph = self.graph
        cdef int count = graph.starts.items[node + 1] - a
        if count == 1:
            return self.unary_slope(op, node, a)
        if count == 2:
            return self.binary_slope(op, node, a, a + 1, place == 0)
        if place == 0:
            return graph.constant(0)
        self.operand(a)
        graph.constant(place == 1)
        graph.constant(place == 2)
        return graph.apply(o.CHOICE, 3)

    cdef int unary_slope(self, int op, int node, int a) except -1:
        cdef Graph graph = self.graph
        if op == o.SQUARE:
            return self.operand(a, 2)
        if op == o.EXP:
            return graph.stack.append(node, 1)
        if op == o.LOG or op == o.LOG10:
            self.operand(a)
            graph.one(o.LOG_SLOPE)
            return self.scale(1 if op == o.LOG else 1 / log(10))
        if op == o.SQRT or op == o.LOG_SLOPE:
            graph.stack.append(node, 1)
            graph.one(o.LOG_SLOPE if op == o.SQRT else o.SQUARE)
            return self.scale(0.5 if op == o.SQRT else -1)
        if op == o.ABS:
            self.operand(a)
            graph.constant(0)
            graph.two(o.LT)
            graph.constant(-1)
            graph.constant(1)
            return graph.apply(o.CHOICE, 3)
        if op == o.LOGISTIC:
            graph.stack.append(node, 1)
            self.operand(a, -1)
            graph.one(o.LOGISTIC)
            return graph.two(o.TIMES)
        if op in (o.SIN, o.COS, o.SINH, o.COSH):
            self.operand(a, -1 if op == o.COS else 1)
            return graph.one(
                o.COS if op == o.SIN else o.SIN if op == o.COS else o.COSH if op == o.SINH
                else o.SINH)
        if op == o.TANH:  # 4 s(2a) s(-2a) with the logistic s, which never overflows
            for sign in range(-2, 3, 4):
                self.operand(a, sign)
                graph.one(o.LOGISTIC)
            graph.two(o.TIMES)
            return self.scale(4)
        if op in (o.TAN, o.ATAN, o.ASINH):
            graph.stack.append(node, 1) if op == o.TAN else self.operand(a)
            graph.one(o.SQUARE)
            graph.constant(1)
            graph.total(2)
        elif op in (o.ASIN, o.ACOS, o.ATANH):
            self.shifted(a, -1, 1)
            self.shifted(a, 1, 1)
            graph.two(o.TIMES)
        elif op == o.ACOSH:
            for sign in range(-1, 2, 2):
                self.shifted(a, 1, sign)
                graph.one(o.SQRT)
            graph.two(o.TIMES)
        else:  # it is constant between its jumps
            return graph.constant(0)
        if op in (o.ASINH, o.ASIN, o.ACOS):
            graph.one(o.SQRT)
        if op != o.TAN:
            graph.one(o.LOG_SLOPE)
        return self.scale(-1 if op == o.ACOS else 1)

    cdef int binary_slope(self, int op, int node, int a, int b, bint by_a) except -1:
        cdef Graph graph = self.graph
        if op == o.TIMES or op == o.GATE:
            return self.operand(b if by_a else a)
        if op == o.DIVIDE:
            graph.constant(1) if by_a else graph.stack.append(node, -1)
            self.operand(b)
            return graph.two(o.DIVIDE)
        if op == o.POWER or op == o.SIGNED_POWER:  # b a^(b - 1), or else a^b log(a)
            self.operand(b) if by_a else graph.stack.append(node, 1)
            self.operand(a)
            if op == o.SIGNED_POWER:
                graph.one(o.ABS)
            if by_a:
                self.shifted(b, 1, -1)
            graph.two(o.POWER) if by_a else graph.one(o.LOG)
            return self.product(True)
        if op == o.ATAN2:
            self.operand(b) if by_a else self.operand(a, -1)
            for k in range(a, b + 1):
                self.operand(k)
                graph.one(o.SQUARE)
            graph.total(2)
            return graph.two(o.DIVIDE)
        if op == o.REMAINDER and by_a or op not in (o.MIN, o.MAX, o.EXCESS, o.REMAINDER):
            return graph.constant(op == o.REMAINDER)
        self.operand(a)
        self.operand(b)
        if op == o.MIN:
            return graph.two(o.LE if by_a else o.GT)
        if op == o.MAX:
            return graph.two(o.GE if by_a else o.LT)
        graph.two(o.GE if op == o.EXCESS else o.QUOTIENT)
        return self.scale(1 if by_a else -1)
