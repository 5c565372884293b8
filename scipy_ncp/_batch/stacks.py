"""The problems of a batch as users give them: their bounds, and a vectorised f or a stack of M."""

from collections.abc import Callable
from contextvars import copy_context
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import LowLevelCallable
from scipy.optimize import Bounds, OptimizeResult
from scipy.sparse import issparse

from .._core.types import Shape, Vector
from .._front.functions import Reader, checked_jac
from .._front.solve import solve_lcp, solve_ncp
from .._inputs.arrays import real_array
from .._inputs.bounds import checked_box, is_one_pair, read_side
from .._inputs.labels import Labels, is_labelled
from .._inputs.variables import Variables
from .lockstep import Rows
from .stacked import stacked_differences

Numbers: TypeAlias = NDArray[np.intp]  # of rows


def read_stack(value: Any, name: str) -> Vector:
    stack = real_array(value, name)
    if len(shape := stack.shape) != 2:
        raise ValueError(
            f"{name} must have shape (m, n), a row for each problem, but it has shape {shape}. "
            "For problems of one variable, add an axis: [:, None]."
        )
    return stack


def in_order(value: Any, name: str, *tables: Any) -> Any:
    """A Series over the variables, or a table, in the order of the first of `tables` that has the
    same labels."""
    if not is_labelled(value):
        return value
    tables = tuple(filter(_is_table, tables))
    if value.ndim == 1:
        return Labels(*(table.columns.to_series() for table in tables)).rows(value, name)
    value = Labels(*(table.index.to_series() for table in tables)).rows(value, name)
    return Labels(*(table.columns.to_series() for table in tables)).rows(value.T, name).T


def read_box(bounds: Any, shape: Shape, *tables: Any) -> tuple[Vector, Vector]:
    """Both sides in this shape, with contiguous rows. Rows that are all alike take no memory."""
    pair = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    pair = (0, None) if pair is None else pair
    if not is_one_pair(pair, shape[1]):
        raise ValueError(
            "In a batch, `bounds` must be one (min, max) pair, not a pair for each variable. For "
            "two arrays that broadcast to (m, n), Bounds(lb, ub) is never ambiguous."
        )
    pair = [in_order(side, "`bounds`", *tables) for side in pair]
    alike = all(np.shape(side) in ((), (1,), shape[1:]) for side in pair)
    rows = 1 if alike else shape[0]
    part = rows, shape[1]
    sides = read_side(pair[0], part, -np.inf), read_side(pair[1], part, np.inf)
    checked_box(0, *sides, lambda i: f"row {i // shape[1]}, variable {i % shape[1]}")
    lower, upper = (
        np.broadcast_to(side.reshape(part) if np.ndim(side) else np.full(shape[1], side), shape)
        for side in map(np.asarray, sides)
    )
    return lower, upper


class Stack:
    """Starts and bounds. A Jacobian takes `jacobian_calls` calls of f."""

    jacobian_calls = 0

    def __init__(self, x0: Vector, bounds: Any, *tables: Any) -> None:
        self.x0, self.context = x0, copy_context()
        self.lower, self.upper = read_box(bounds, x0.shape, *tables)

    def values(self, numbers: Numbers, x: Vector) -> Vector:
        """f for these rows."""
        raise NotImplementedError

    def advance(self, rows: Rows, piece: slice, show: Callable[[], None]) -> None:
        """Take the rows of this piece to their end, and `show` the progress now and then."""
        raise NotImplementedError

    def solve_alone(self, k: int, options: dict[str, Any]) -> OptimizeResult:
        raise NotImplementedError


class Nonlinear(Stack):
    def __init__(self, fun: Any, x0: Any, args: Any, jac: Any, bounds: Any, undefined: Any) -> None:
        if isinstance(fun, LowLevelCallable) or not callable(fun):
            raise TypeError(f"In a batch, `fun` must be a Python callable, not {type(fun)}.")
        super().__init__(read_stack(x0, "`x0`"), bounds, x0)
        self._fun, self._undefined = fun, undefined or ()
        self._table = x0.iloc[:0] if _is_table(x0) else None
        self._jac: Any = checked_jac(jac) or "2-point"
        self._args = args if isinstance(args, tuple) else (args,)
        if isinstance(self._jac, str):
            self.jacobian_calls = self.x0.shape[1] * (2 if self._jac == "3-point" else 1)
        self._epsilon, self._started = float(np.finfo(float).eps), False

    def _cut(self, numbers: Numbers) -> tuple[Any, ...]:
        def cut(value: Any) -> Any:
            if not (hasattr(value, "__array__") and np.shape(value)[:1] == self.x0.shape[:1]):
                return value
            if type(value) is np.ndarray:
                return value.take(numbers, axis=0)
            return value.iloc[numbers] if is_labelled(value) else value[numbers]

        return tuple(map(cut, self._args))

    def _call(self, numbers: Numbers, args: tuple[Any, ...], x: Any) -> tuple[Vector, Any]:
        """f, or its imaginary part for a complex x; and the Jacobians if `fun` gives them."""
        variables, paired = Variables(x.shape), self._jac is True
        try:
            value = self.context.run(self._fun, x.copy() if self._undefined else x, *args)
        except BaseException as error:
            if not Reader(variables, self._undefined).excuses(error, x if self._started else None):
                raise
            return self._call_in_halves(numbers, x)
        self._started, J = True, None
        if paired:
            if not isinstance(value, tuple | list) or len(value) != 2:
                raise TypeError("With `jac=True`, `fun` must return a pair (f, Jacobians).")
            value, J = value[0], self._checked(value[1], x.shape)
        if x.dtype.kind == "c":
            return variables.imaginary_parts(value).reshape(x.shape), J
        f, epsilon = variables.function_values(in_order(value, "`fun`", self._table))
        if f.ndim < 2 and min(x.shape) > 1:
            raise ValueError(f"`fun` must return shape {x.shape}, but it returned shape {f.shape}.")
        self._epsilon = max(self._epsilon, epsilon)
        return f.reshape(x.shape), J

    def _call_in_halves(self, numbers: Numbers, x: Any) -> tuple[Vector, Any]:
        """Find the rows in which f is undefined."""
        f, J = np.full(x.shape, np.nan), np.zeros(x.shape + x.shape[1:] * (self._jac is True))
        for half in (slice(len(x) // 2), slice(len(x) // 2, None)) if len(x) > 1 else ():
            f[half], part = self._call(numbers[half], self._cut(numbers[half]), x[half])
            J[half] = 0 if part is None else part
        return f, J if self._jac is True else None

    @staticmethod
    def _checked(value: Any, shape: Shape) -> Vector:
        J, (k, n) = real_array(value, "The Jacobians from `jac`"), shape
        if J.shape != (k, n, n) and not (n == 1 and J.size == k):
            raise ValueError(
                f"The Jacobians from `jac` must have shape {(k, n, n)}, not {J.shape}."
            )
        return J.reshape(k, n, n)

    def _jacobians(self, numbers: Numbers, args: tuple[Any, ...], x: Vector) -> Vector:
        return self._checked(self.context.run(self._jac, x, *args), x.shape)

    def values(self, numbers: Numbers, x: Vector) -> Vector:
        return self._call(numbers, self._cut(numbers), x)[0]

    def advance(self, rows: Rows, piece: slice, show: Callable[[], None]) -> None:
        while (trials := rows.trials())[0].size:
            numbers = trials[0] + piece.start
            args = self._cut(numbers)
            f, J = self._call(numbers, args, trials[1])
            rows.judge(f)
            show()
            waiting, places, x = rows.waiting()
            if not waiting.size:
                continue
            if waiting.size < numbers.size:
                numbers = waiting + piece.start
                args = self._cut(numbers)
            if self._jac is True:
                J = J.take(places, axis=0)
            elif callable(self._jac):
                J = self._jacobians(numbers, args, x)
            else:
                sides = (_rows_of(side, numbers) for side in (self.lower, self.upper))
                call = partial(self._sample, numbers, args, show)
                J = stacked_differences(
                    call, self._jac, self._epsilon, x, f.take(places, axis=0), *sides
                )
            rows.linearise(waiting, J)

    def _sample(
        self, numbers: Numbers, args: tuple[Any, ...], show: Callable[[], None], x: Any
    ) -> Vector:
        show()
        f = self._call(numbers, args, x)[0]
        return f.copy() if self._jac == "3-point" else f  # fun may use its buffer again

    def solve_alone(self, k: int, options: dict[str, Any]) -> OptimizeResult:
        numbers = np.array([k])
        args = self._cut(numbers)

        def fun(x: Any) -> Any:
            f, J = self._call(numbers, args, x[None])
            if x.dtype.kind == "c":
                return 1j * f[0]
            f = f[0].astype(np.float32) if self._epsilon > 1e-8 else f[0]
            return f if J is None else (f, J[0])

        def jac(x: Vector) -> Vector:
            return self._jacobians(numbers, args, x[None])[0]

        return solve_ncp(
            fun, self.x0[k], jac=jac if callable(self._jac) else self._jac,
            bounds=Bounds(self.lower[k], self.upper[k]), options=options,
        )  # fmt: skip


def _rows_of(side: Vector, numbers: Numbers) -> Vector:
    return side[: numbers.size] if side.strides[0] == 0 else side[numbers]


class Linear(Stack):
    def __init__(self, M: Any, q: Any, x0: Any, bounds: Any) -> None:
        labels = Labels(*(value.columns.to_series() for value in (x0, q) if _is_table(value)))
        q = in_order(q, "`q`", x0)
        self._q = read_stack(q, "`q`")
        (m, n), M = self._q.shape, M.toarray() if issparse(M) else labels.matrix(M, "`M`")
        M = real_array(M, "`M`")
        if (shape := M.shape) not in ((n, n), (m, n, n)):
            raise ValueError(
                f"`M` must have shape {(m, n, n)} or {(n, n)} to fit `q`, but it has shape {shape}."
            )
        self._M = np.broadcast_to(M, (m, n, n))
        start = np.zeros((m, n)) if x0 is None else read_stack(x0, "`x0`")
        if start.shape != (m, n):
            raise ValueError(f"`x0` must have the shape of `q`, {(m, n)}, not {start.shape}.")
        super().__init__(start, bounds, x0, q)

    def values(self, numbers: Numbers, x: Vector) -> Vector:
        return np.einsum("kij,kj->ki", _rows_of(self._M, numbers), x) + self._q[numbers]

    def advance(self, rows: Rows, piece: slice, show: Callable[[], None]) -> None:
        rows.solve_linear(self._M[piece], self._q[piece])

    def solve_alone(self, k: int, options: dict[str, Any]) -> OptimizeResult:
        bounds = Bounds(self.lower[k], self.upper[k])
        return solve_lcp(self._M[k], self._q[k], self.x0[k], bounds=bounds, options=options)


def _is_table(value: Any) -> bool:
    return is_labelled(value) and value.ndim == 2
