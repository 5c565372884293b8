"""A writer of .nl files in every format, and a plain evaluator of the same expressions.

An expression is a float, an int for a variable, or a tuple of an operator's number and operands.
"""

import operator
import struct
from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit

INF = np.inf
PLUS, MINUS, TIMES, POWER, LE, IF, LOG, EXP, SUM = 0, 1, 2, 5, 23, 35, 43, 44, 54
UNARY = {
    13: np.floor, 14: np.ceil, 15: abs, 16: operator.neg, 37: np.tanh, 38: np.tan, 39: np.sqrt,
    40: np.sinh, 41: np.sin, 42: np.log10, 43: np.log, 44: np.exp, 45: np.cosh, 46: np.cos,
    47: np.arctanh, 49: np.arctan, 50: np.arcsinh, 51: np.arcsin, 52: np.arccosh, 53: np.arccos,
    77: np.square, 79: expit,
}  # fmt: skip
BINARY = {
    0: np.add, 1: np.subtract, 2: np.multiply, 3: np.divide, 4: np.fmod, 5: np.power,
    6: lambda a, b: max(a - b, 0), 48: np.arctan2, 55: lambda a, b: np.trunc(a / b),
    80: lambda a, b: np.sign(a) * abs(a) ** b,
}  # fmt: skip
COMPARISONS = {
    22: operator.lt, 23: operator.le, 24: operator.eq, 28: operator.ge, 29: operator.gt,
    30: operator.ne,
}  # fmt: skip
LISTS = {11: lambda *a: min(a), 12: lambda *a: max(a), 54: lambda *a: sum(a)}
LOGIC = {20: lambda a, b: a or b, 21: lambda a, b: a and b, 34: operator.not_}
LOGIC_LISTS = {70: lambda *a: all(a), 71: lambda *a: any(a)}
MEANINGS = UNARY | BINARY | COMPARISONS | LISTS | LOGIC | LOGIC_LISTS


def evaluate(expression, values):
    """Under np.errstate(all='raise'), it raises where the expression is undefined."""
    if not isinstance(expression, tuple):
        return np.float64(values[expression] if isinstance(expression, int) else expression)
    op, *operands = expression
    if op == IF:
        return evaluate(operands[1 if evaluate(operands[0], values) else 2], values)
    return np.float64(MEANINGS[op](*(evaluate(each, values) for each in operands)))


def operators_in(expression):
    if not isinstance(expression, tuple):
        return set()
    return {expression[0]}.union(*map(operators_in, expression[1:]))


def random_expression(rng, variables, depth, ops=(*UNARY, *BINARY, *BINARY, *LISTS, IF, IF)):
    def some(count):
        return [random_expression(rng, variables, depth - 1, ops) for _ in range(count)]

    def condition():
        op = int(rng.choice([*COMPARISONS, *LOGIC, *LOGIC_LISTS]))
        if op in COMPARISONS:
            return (op, *some(2))
        count = 1 if op == 34 else 2 if op in LOGIC else 3
        return (op, *[(int(rng.choice([22, 29])), *some(2)) for _ in range(count)])

    if depth <= 0 or rng.random() < 0.1:
        if rng.random() < 0.25:
            return float(rng.choice([2.0, -3.0, 1.0, 70000.0, rng.uniform(0.1, 2)]))
        return int(rng.integers(variables))
    op = int(rng.choice(ops))
    if op == IF:
        return (op, condition(), *some(2))
    return (op, *some(1 if op in UNARY else 2 if op in BINARY else int(rng.integers(3, 5))))


@dataclass
class Row:
    """`limits` is a pair, or for a condition the number of its partner, counted from 0."""

    expression: object
    limits: object = (0.0, 0.0)
    linear: dict = field(default_factory=dict)


@dataclass
class File:
    bounds: list
    rows: list
    start: dict = field(default_factory=dict)
    defined: list = field(default_factory=list)  # of rows, whose limits mean nothing
    objective: object = None

    def values(self, x):
        values = list(x)

        def body(row):
            linear = sum(c * values[j] for j, c in row.linear.items())
            return evaluate(row.expression, values) + linear

        for row in self.defined:
            values.append(body(row))
        return np.array([body(row) for row in self.rows])

    def violation(self, x):
        errors = [max(low - v, v - high) for v, (low, high) in zip(x, self.bounds, strict=True)]
        for f, row in zip(self.values(x), self.rows, strict=True):
            if isinstance(row.limits, int):
                v, (low, high) = x[row.limits], self.bounds[row.limits]
                errors.append(abs(np.clip(f, v - high, v - low)))
            else:
                errors.append(max(row.limits[0] - f, f - row.limits[1]))
        return max(0, *errors)

    def write(self, path, form="g", order="<"):
        path.write_bytes(self.content(form, order))
        return path

    def content(self, form="g", order="<"):
        n, m, objectives = len(self.bounds), len(self.rows), int(self.objective is not None)
        columns = [sorted(used) for used in self._columns()]
        conditions = sum(isinstance(row.limits, int) for row in self.rows)
        header = (
            f"{form}3 1 1 0\n {n} {m} {objectives} 0 0\n {m} {objectives} 0 {conditions} 0 0\n"
            f" 0 0\n {n} {n} {n}\n 0 0 {1 + (order == '>')} 1\n 0 0 0 0 0\n"
            f" {sum(map(len, columns))} 0\n 0 0\n {len(self.defined)} 0 0 0 0\n"
        )
        lines = [("S", 0, 1, b"priority"), ("", 0, 7), ("S", 5, 1, b"weight"), ("", 0, 0.5)]
        lines = lines[: 4 if m else 2]
        for k, row in enumerate(self.defined):
            lines += [("V", n + k, len(row.linear), 0)]
            lines += [("", j, float(c)) for j, c in row.linear.items()]
            lines += _prefix(row.expression)
        for i, row in enumerate(self.rows):
            lines += [("C", i), *_prefix(row.expression)]
        if objectives:
            lines += [("O", 0, 0), *_prefix(self.objective)]
        lines += [("x", len(self.start)), *[("", j, float(v)) for j, v in self.start.items()]]
        lines += [("r",), *[self._limits(row.limits) for row in self.rows]]
        lines += [("b",), *map(self._limits, self.bounds)]
        counts = np.bincount([j for used in columns for j in used], minlength=n).cumsum()
        lines += [("k", n - 1), *[("", int(count)) for count in counts[:-1]]]
        for i, (row, used) in enumerate(zip(self.rows, columns, strict=True)):
            lines += [("J", i, len(used))] * bool(used)
            lines += [("", j, float(row.linear.get(j, 0))) for j in used]
        return header.encode() + b"".join(_encoded(line, form, order) for line in lines)

    def _columns(self):
        n, below = len(self.bounds), []
        for row in self.defined + self.rows:
            used = {line[1] for line in _prefix(row.expression) if line[0] == "v"} | {*row.linear}
            below.append(set().union(*({j} if j < n else below[j - n] for j in used)))
        return below[len(self.defined) :]

    def _limits(self, limits):
        if isinstance(limits, int):
            low, high = self.bounds[limits]
            return "5", int((low > -INF) + 2 * (high < INF)), limits + 1
        low, high = map(float, limits)
        if low == high:
            return "4", low
        finite = [end for end in (low, high) if abs(end) < INF]
        return str((high == INF) * 2 + (low == -INF)), *finite


def _prefix(expression):
    lines, todo = [], [expression]
    while todo:
        node = todo.pop()
        if not isinstance(node, tuple):
            lines.append(("v", node) if isinstance(node, int) else ("n", float(node)))
            continue
        lines += [("o", node[0])] + [("", len(node) - 1)] * (node[0] in LISTS | LOGIC_LISTS)
        todo += node[:0:-1]
    return lines


def _encoded(line, form, order):
    key, *items = line
    if form == "g":
        words = [item.decode() if isinstance(item, bytes) else repr(item) for item in items]
        return (key + " " * (key.isdigit() and bool(items)) + " ".join(words) + "\n").encode()
    if key == "n" and items[0].is_integer() and abs(items[0]) < 2**31:
        key, code = ("s", "h") if abs(items[0]) < 2**15 else ("l", "i")
        return key.encode() + struct.pack(order + code, int(items[0]))
    integer = "h" if key == "o" and form != "b" else "q" if form == "h" else "i"
    packed = (
        struct.pack(order + "i", len(item)) + item
        if isinstance(item, bytes)
        else struct.pack(order + ("d" if isinstance(item, float) else integer), item)
        for item in items
    )
    return key.encode() + b"".join(packed)


def random_file(rng, **more):
    """Six rows over four variables and three defined ones, and a point at which all are smooth."""
    x, file = rng.uniform(0.1, 1.5, 4) * rng.choice([1, 1, -1], 4), File([(-INF, INF)] * 4, [])
    near = [x + 1e-4 * sign * np.eye(4)[j] for j in range(4) for sign in (1, 0.5, -0.5, -1)]
    while len(file.rows) < 6:
        linear = {int(j): rng.normal() for j in rng.choice(4, rng.integers(3), replace=False)}
        row = Row(random_expression(rng, 4 + len(file.defined), 3, **more), linear=linear)
        trial = File(file.bounds, [row], defined=file.defined)
        try:
            with np.errstate(all="raise"):
                around, here = np.reshape([trial.values(z) for z in near], (4, 4)), trial.values(x)
        except FloatingPointError:
            continue
        wide, narrow = around[:, 0] - around[:, 3], around[:, 1] - around[:, 2]
        bend = around[:, 1] + around[:, 2] - 2 * here
        if abs(here) < 1e3 and abs(wide - 2 * narrow).max() < 1e-10 and abs(bend).max() < 1e-6:
            (file.defined if len(file.defined) < 3 else file.rows).append(row)
    return file, x
