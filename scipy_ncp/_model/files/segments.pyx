"""The body of an .nl file: segments in any order, with expressions in prefix notation.

The readers in CasADi and the like refuse complementarity rows, and AMPL's own library is not on
PyPI. Nothing here is allocated by a count in the body, and nothing recurses.
"""

import numpy as np

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY

from .. cimport operators as o
from ..graph cimport Graph, Ints
from .scanner cimport Scanner

from ..refusals import Refusal

cdef int LISTED = -1  # the file gives the number of operands

# For each operator in a file: the graph's, and the number of its operands.
_KNOWN = {
    **{op: (op, 1) for op in (
        o.FLOOR, o.CEIL, o.ABS, o.NEGATE, o.NOT, o.SQUARE, o.LOGISTIC,
        *range(o.TANH, o.ATAN2), *range(o.ATAN, o.SUM))},
    **{op: (op, 2) for op in (
        *range(o.PLUS, o.EXCESS + 1), *range(o.OR, o.EQ + 1), o.GE, o.GT, o.NE, o.ATAN2, o.QUOTIENT,
        o.SIGNED_POWER)},
    **{op: (op, LISTED) for op in (o.MIN, o.MAX, o.SUM)},
    o.CHOICE: (o.CHOICE, 3), 70: (o.AND, LISTED), 71: (o.OR, LISTED), 72: (o.CHOICE, 3),
    76: (o.POWER, 2), 78: (o.POWER, 2),
}
_REFUSED = {
    56: "precision", 57: "round", 58: "trunc", 59: "count", 60: "numberof", 61: "numberof",
    62: "atleast", 63: "atmost", 64: "a piecewise-linear term", 65: "a choice of strings",
    66: "exactly", 67: "atleast", 68: "atmost", 69: "exactly", 73: "<==>", 74: "alldiff",
    75: "alldiff",
}


@cython.final
cdef class Segments:
    """Reads the `content` that follows a header, whose counts must suit its length.

    `limits` and `bounds` have a lower and an upper column. A complementarity row has a `partner`
    that is not -1, and in `sides` the writer's word on which bounds of that are finite. `start`
    is nan where there is none. `scaling` has the suffix `scaling_factor` of the variables and of
    the rows, with zeros for none. A row is `faulty` if an operation on its constants is undefined.
    """

    cdef readonly object expressions, limits, bounds, partner, sides, start, scaling, faulty
    cdef readonly bint has_objective  # that is not constant
    cdef Scanner scanner
    cdef Graph graph
    cdef Ints waiting  # operators, with the number of operands and how many are still to come
    cdef object header
    cdef int n, m
    cdef int[::1] defined  # the graph's handles, or -1
    cdef char[::1] spoilt  # whether each defined variable has such an operation
    cdef char[::1] seen  # for each row and objective: 1 for its expression, 2 for its linear part
    cdef long long listed[2]  # entries of the Jacobian, and of the objectives' gradients

    def __init__(self, bytes content, header):
        self.scanner, self.graph, self.waiting = Scanner(content, header), Graph(), Ints()
        self.header, self.n, self.m = header, header.variables, header.rows
        self.defined = np.full(header.defined, -1, np.intc)
        self.seen = np.zeros(self.m + header.objectives, np.int8)
        self.partner, self.sides = np.full(self.m, -1, np.intc), np.zeros(self.m, np.intc)
        self.start, self.scaling = np.full(self.n, np.nan), (np.zeros(self.n), np.zeros(self.m))
        self.faulty, self.spoilt = np.zeros(self.m, bool), np.zeros(header.defined, np.int8)
        while self.scanner.has_more():
            self.segment(self.scanner.key("a segment"))
        self.check_whole()
        self.expressions = self.graph.finish(self.n, self.m)

    cdef int segment(self, int key) except -1:
        cdef Scanner scanner = self.scanner
        cdef int i, count, faults = self.graph.faults
        if key == c"C":
            i = self.first_time(0, self.m, 1)
            scanner.end_line()
            self.expression()
            self.graph.add_to_row(i)
            if self.graph.faults > faults:
                self.faulty[i] = True
        elif key == c"J":
            i = self.first_time(0, self.m, 2)
            count = self.terms(self.n)
            self.listed[0] += count
            for _ in range(count):
                self.graph.add_to_row(i)
        elif key == c"O":
            self.first_time(self.m, self.seen.shape[0] - self.m, 1)
            scanner.index("the sense of an objective", 2)
            scanner.end_line()
            self.expression()
            self.has_objective |= self.graph.value(self.graph.keep()) is None
        elif key == c"G":
            self.first_time(self.m, self.seen.shape[0] - self.m, 2)
            count = self.terms(self.n)
            self.listed[1] += count
            self.graph.apply(o.SUM, count)
            self.has_objective |= self.graph.value(self.graph.keep()) is None
        elif key == c"V":
            self.defined_variable()
        elif key == c"r" and self.limits is None:
            self.limits = self.intervals(self.m, True)
        elif key == c"b" and self.bounds is None:
            self.bounds = self.intervals(self.n, False)
        elif key == c"x":
            self.numbers(self.count(), self.start)
        elif key == c"d":
            self.numbers(self.count(), np.empty(self.m))
        elif key == c"k" or key == c"K":
            for _ in range(self.count()):
                scanner.index("the length of a column", INT_MAX)
                scanner.end_line()
        elif key == c"S":
            self.suffix()
        elif key == c"F":
            self.imported_function()
        elif key == c"r" or key == c"b":
            scanner.fail(f"it has a second {chr(key)} segment")
        else:
            scanner.fail(f"it has {chr(key)!a} where a segment should begin")
        return 0

    cdef int first_time(self, int offset, int count, char part) except -1:
        cdef int i = self.scanner.index("the number of the row or objective", count)
        if self.seen[offset + i] & part:
            self.scanner.fail("it repeats a segment")
        self.seen[offset + i] |= part
        return i

    cdef int count(self) except -1:
        cdef int count = self.scanner.index("a count", INT_MAX)
        self.scanner.end_line()
        return count

    cdef int terms(self, int variables, int count=-1) except -1:
        """Put them on the stack, and say how many. The file gives the `count` if that is -1."""
        cdef int j
        count = self.count() if count < 0 else count
        for _ in range(count):
            j = self.variable(variables)
            self.push(j, self.scanner.real("a coefficient"))
            self.scanner.end_line()
        return count

    cdef int variable(self, int variables) except -1:
        cdef int j = self.scanner.index("the number of a variable", variables)
        if j >= self.n and self.defined[j - self.n] < 0:
            self.scanner.fail(f"it uses v{j} before that is defined")
        return j

    cdef int push(self, int j, double weight) except -1:
        if j < self.n:
            return self.graph.variable(j, weight)
        self.graph.faults += self.spoilt[j - self.n]
        return self.graph.recall(self.defined[j - self.n], weight)

    cdef int defined_variable(self) except -1:
        cdef int variables = self.n + self.defined.shape[0], faults = self.graph.faults
        cdef int j = self.scanner.index("the number of a defined variable", variables)
        if j < self.n or self.defined[j - self.n] >= 0:
            self.scanner.fail(f"it defines v{j}, which is there already")
        cdef int count = self.scanner.index("a count", INT_MAX)
        self.count()  # says which rows use it
        self.terms(variables, count)
        self.expression()
        self.graph.apply(o.SUM, count + 1)
        self.defined[j - self.n] = self.graph.keep()
        self.spoilt[j - self.n] = self.graph.faults > faults
        return 0

    cdef int expression(self) except -1:
        """Put it on the stack."""
        cdef Scanner scanner = self.scanner
        cdef Ints waiting = self.waiting
        cdef int key, count
        while True:
            key = scanner.key("an expression")
            if key == c"o":
                self.operator()
                continue
            if key == c"v":
                self.push(self.variable(self.n + self.defined.shape[0]), 1)
            elif key == c"n":
                self.graph.constant(scanner.real("a number", False))
            elif key == c"s" or key == c"l":
                self.graph.constant(scanner.whole("a number", 2 if key == c"s" else 4))
            else:
                scanner.fail(f"it has {chr(key)!a} where an expression should be")
            scanner.end_line()
            while waiting.count and waiting.items[waiting.count - 1] == 1:
                waiting.pop()
                count = waiting.pop()
                self.graph.apply(waiting.pop(), count)
            if not waiting.count:
                return 0
            waiting.items[waiting.count - 1] -= 1

    cdef int operator(self) except -1:
        cdef int op, count
        code = self.scanner.whole("an operator", self.scanner.opcode_size)
        if code in _REFUSED:
            raise Refusal(f"The model uses {_REFUSED[code]} (o{code}), which is not supported.")
        if code not in _KNOWN:
            self.scanner.fail(f"there is no operator o{code}")
        op, count = _KNOWN[code]
        self.scanner.end_line()
        if count == LISTED:
            count = self.scanner.index("the number of operands", INT_MAX)
            if count == 0:
                self.scanner.fail("an operator has no operands")
            self.scanner.end_line()
        self.waiting.append(op)
        self.waiting.append(count)
        return self.waiting.append(count)

    cdef object intervals(self, int count, bint of_rows):
        cdef Scanner scanner = self.scanner
        cdef double[:, ::1] ends = np.empty((count, 2))
        cdef int[::1] partner = self.partner, sides = self.sides
        cdef long long j
        cdef int i, kind
        scanner.end_line()
        for i in range(count):
            kind = scanner.key("a kind of bounds") - c"0"
            if not (0 <= kind <= 4 + of_rows and (scanner.binary or scanner.at_break())):
                if scanner.binary:
                    scanner.fail("there is no such kind of bounds")
                scanner.expected("a kind of bounds")
            ends[i, 0] = scanner.real("a bound", False) if kind in (0, 2, 4) else -INFINITY
            ends[i, 1] = scanner.real("a bound", False) if kind in (0, 1) else INFINITY
            if kind == 4:
                ends[i, 1] = ends[i, 0]
            elif kind == 5:
                sides[i] = scanner.index("the kind of a condition", 4)
                j = scanner.whole("the partner of a condition", scanner.integer_size)
                if not 1 <= j <= self.n:
                    scanner.fail(f"a partner is {j}, but it must be from 1 to {self.n}")
                partner[i] = j - 1
            scanner.end_line()
        return np.asarray(ends)

    cdef int numbers(self, int count, double[::1] values) except -1:
        cdef int i
        for _ in range(count):
            i = self.scanner.index("the index of a start", values.shape[0])
            values[i] = self.scanner.real("a start")
            self.scanner.end_line()
        return 0

    cdef int suffix(self) except -1:
        """None has a meaning here but `scaling_factor`, and those of special ordered sets."""
        cdef Scanner scanner = self.scanner
        cdef int kind = scanner.index("the kind of a suffix", 128)
        cdef int count = scanner.index("a count", INT_MAX)
        cdef int owners = (self.n, self.m, self.seen.shape[0] - self.m, 1)[kind & 3]
        cdef int i
        cdef double value
        name = scanner.name()
        if name in ("sos", "sosno") and count:
            raise Refusal("The model has special ordered sets, which are not supported.")
        factors = self.scaling[kind & 3] if name == "scaling_factor" and kind & 3 < 2 else None
        scanner.end_line()
        for _ in range(count):
            i = scanner.index("the index in a suffix", owners)
            if kind & 4 or not scanner.binary:  # Pyomo writes 1.0 for an integer too
                value = scanner.real("the value of a suffix", False)
            else:
                value = scanner.whole("the value of a suffix", scanner.integer_size)
            if factors is not None:
                factors[i] = value
            scanner.end_line()
        return 0

    cdef int imported_function(self) except -1:
        count = self.header.functions
        self.scanner.index("the number of an imported function", count)
        for _ in range(2):
            self.scanner.whole("the kind of an imported function", self.scanner.integer_size)
        raise Refusal(
            f"The model has imported functions ({count}, the first being {self.scanner.name()}), "
            "which are not supported.")

    cdef int check_whole(self) except -1:
        header, missing = self.header, np.flatnonzero(np.asarray(self.seen) & 1 == 0)
        if missing.size:
            i = missing[0]
            lack = f"segment C{i}" if i < self.m else f"segment O{i - self.m}"
        elif self.bounds is None and self.n:
            lack = "the b segment"
        elif self.limits is None and self.m:
            lack = "the r segment"
        elif self.listed[0] < header.entries:
            lack = f"{header.entries - self.listed[0]} of the entries of its J segments"
        elif self.listed[1] < header.gradient_entries:
            lack = f"{header.gradient_entries - self.listed[1]} of the entries of its G segments"
        else:
            self.limits = self.limits if self.m else np.empty((0, 2))
            self.bounds = self.bounds if self.n else np.empty((0, 2))
            return 0
        return self.scanner.fail(f"it ends without {lack}")
