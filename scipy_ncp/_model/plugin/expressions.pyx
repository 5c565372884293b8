"""Pyomo's expressions, copied into a graph that stays good while the model's data change.

Pyomo's own writer would take longer than the solve. Variables and parameters alike are leaves, and
substitution.pyx puts in the numbers. An expression that is met again is shared, and nothing
recurses.
"""

import numbers

import numpy as np
from pyomo.core import expr as px

cimport cython

from .. cimport operators as o
from ..graph cimport Graph, Ints

from ..graph import OPERATORS
from ..refusals import Refusal
from ..substitution import CALL
from .leaves import Leaves, Name, is_variable


# What a node may be, if it is no operator of the graph.
cdef enum:
    NUMBER = -10
    LEAF, MONOMIAL, NAMED, FUNCTION, LESS, RANGE, PREFIX, OPAQUE

cdef int CHUNK = 64  # a guard: terms of a running sum
cdef object FINISH = object()  # on the stack, above a node whose operands are done

_KINDS = [
    (numbers.Real | np.bool_, NUMBER),
    (px.MonomialTermExpression, MONOMIAL),
    (px.SumExpression, OPERATORS["sum"]),
    (px.ProductExpression, OPERATORS["*"]),
    (px.DivisionExpression, OPERATORS["/"]),
    (px.PowExpression, OPERATORS["**"]),
    (px.NegationExpression, OPERATORS["negate"]),
    (px.UnaryFunctionExpression, FUNCTION),
    (px.numeric_expr.MinExpression, OPERATORS["min"]),
    (px.numeric_expr.MaxExpression, OPERATORS["max"]),
    (px.Expr_ifExpression, OPERATORS["if"]),
    (px.InequalityExpression, LESS),
    (px.RangedExpression, RANGE),
    (px.EqualityExpression, OPERATORS["=="]),
    (px.relational_expr.NotEqualExpression, OPERATORS["!="]),
    (px.AndExpression, OPERATORS["and"]),
    (px.OrExpression, OPERATORS["or"]),
    (px.NotExpression, OPERATORS["not"]),
]


class _Prefix(tuple):
    """The list that running sums share, and the count of its first terms."""


cdef inline object key(node):
    return <Py_ssize_t><void*>node  # id(node)


@cython.final
cdef class Expressions:
    cdef readonly Graph graph
    cdef readonly object leaves
    cdef readonly dict numbers  # of the leaves, by their ids
    cdef dict named  # each named expression, what it stood for, and its handle
    cdef dict kinds  # by type
    cdef dict handles, prefixes
    cdef list alive  # so that no id comes twice
    cdef Ints waiting  # operators, each with the count of its operands

    def __init__(self):
        self.graph, self.leaves, self.numbers, self.named = Graph(), Leaves(), {}, {}
        self.kinds, self.waiting = {_Prefix: PREFIX, Name: LEAF}, Ints()
        self.forget()

    def forget(self):
        """The nodes that have been met, which only a reading that is under way needs."""
        self.handles, self.prefixes, self.alive = {}, {}, []

    cpdef int leaf(self, node) except -1:
        if (number := self.numbers.get(key(node))) is None:
            self.numbers[key(node)] = number = len(self.leaves)
            self.leaves.append(node)
            (self.leaves.variables if is_variable(node) else self.leaves.others).append(number)
        return number

    cpdef int add(self, expression) except -1:
        """Returns the graph's handle for it."""
        cdef Graph graph = self.graph
        cdef list todo = [expression]
        cdef int kind
        while todo:
            if (node := todo.pop()) is FINISH:
                self.finish(todo.pop())
                continue
            kind = self.kind(node)
            if kind == NUMBER:
                graph.constant(node)
            elif kind == LEAF:
                graph.variable(self.leaf(node))
            elif kind == MONOMIAL:
                factor, variable = operands = node.args
                if type(factor) in (int, float) and factor:
                    graph.variable(self.leaf(variable), factor)
                else:
                    self.begin(todo, node, o.TIMES, operands)
            elif (handle := self.handles.get(key(node))) is not None:
                if handle < 0:
                    raise Refusal(f"The expression {node.name} is defined by itself.")
                graph.recall(handle)
            elif kind == NAMED and key(node) in self.named:
                graph.recall(self.named[key(node)][2])
            elif kind >= 0 and (kind != o.SUM or node.nargs() <= CHUNK):
                self.begin(todo, node, kind, node.args)
            else:
                op, operands = self.taken_apart(kind, node)
                self.begin(todo, node, op, operands)
        return graph.keep()

    cdef int begin(self, list todo, node, int op, operands) except -1:
        todo.append(node)
        todo.append(FINISH)
        todo.extend(operands[::-1])
        self.waiting.append(op)
        return self.waiting.append(len(operands))

    cdef int finish(self, node) except -1:
        cdef int count = self.waiting.pop()
        self.graph.node(self.waiting.pop(), count)
        self.handles[key(node)] = handle = self.graph.keep()
        self.alive.append(node)
        if self.kind(node) == NAMED:
            self.named[key(node)] = node, node.arg(0), handle
        return self.graph.recall(handle)

    def follow_named(self):
        """Read again the named expressions that have been given another value."""
        for node, last, handle in list(self.named.values()):
            if (now := node.arg(0)) is not last:
                self.graph.recall(self.add(Name(node) if now is None else now))
                self.graph.redirect(handle)
                self.named[key(node)] = node, now, handle

    cdef int kind(self, node) except -1:
        if (kind := self.kinds.get(type(node))) is None:
            self.kinds[type(node)] = kind = _kind_of(node)
        return kind

    cdef tuple taken_apart(self, int kind, node):
        if kind == NAMED:
            self.handles[key(node)] = -1  # until it is finished
            return o.SUM, [Name(node) if node.arg(0) is None else node.arg(0)]
        if kind == LESS:
            return o.LT if node.strict else o.LE, node.args
        if kind == RANGE:
            halves = zip((node.args[:2], node.args[1:]), node.strict)
            return o.AND, [px.InequalityExpression(*half) for half in halves]
        if kind == FUNCTION and node.getname() in OPERATORS:
            return OPERATORS[node.getname()], node.args
        if kind == o.SUM or kind == PREFIX:
            return o.SUM, self.terms(node)
        numeric = [each for each in node.args if getattr(each, "is_numeric_type", bool)()]
        return CALL, [Name(node), *numeric]

    cdef terms(self, node):
        """Of a long sum. Pyomo lets s + x share the list of s, so n running sums take the memory of
        one. They share nodes here too."""
        cdef Py_ssize_t count, head
        if type(node) is _Prefix:
            terms, count = node
        else:
            terms, count = getattr(node, "_args", None) or getattr(node, "_args_", ()), node.nargs()
            if len(terms) < count + CHUNK:
                return node.args
        if not (head := (count - 1) // CHUNK * CHUNK):
            return terms[:count]
        prefix = self.prefixes.setdefault((key(terms), head), _Prefix((terms, head)))
        return [prefix, *terms[head:count]]


def _kind_of(node):
    for types, kind in _KINDS:
        if isinstance(node, types):
            return kind
    if not hasattr(node, "is_fixed") or getattr(node, "is_indexed", bool)():
        raise Refusal(f"A {type(node).__name__} is no number, and no expression.")
    if node.is_named_expression_type():
        return NAMED
    return OPAQUE if node.is_expression_type() else LEAF
