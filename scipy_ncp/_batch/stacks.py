"""The problems of a batch: a vectorised f, or a stack of M."""

from collections.abc import Callable
from contextvars import copy_context
from functools import partial
from typing import Any

import numpy as np
from scipy import LowLevelCallable
from scipy.optimize import Bounds
from scipy.sparse import issparse

from .._core.errors import add_note, describe
from .._core.types import Shape, Vector
from .._front import linear, nonlinear
from .._front.functions import Reader, checked_jac
from .._front.task import Task
from .._inputs.alerts import warn
from .._inputs.arrays import precision, real_array
from .._inputs.bounds import inside_in_any_order
from .._inputs.containers import as_scipy
from .._inputs.labels import MATCH, Labels, along, is_labelled, sides_of
from .._inputs.variables import Variables, mixed_orders
from .inputs import Arguments, Numbers, read_boxes, read_stack, rows_of
from .lockstep import Rows
from .stacked import stacked_differences

_OF_SHAPES = "shape", "broadcast", "length", "size", "dimension"  # words in errors


class Stack:
    """Starts and bounds. A Jacobian takes `jacobian_calls` calls of f, and `excused` describes the
    first exception that counted as nan."""

    jacobian_calls = 0
    excused: str | None = None

    def __init__(self, x0: Vector, bounds: Any, labels: Labels) -> None:
        self.x0, self._labels = x0, labels
        self.lower, self.upper, self.empty = read_boxes(bounds, x0.shape, labels)

    def starts(self, piece: slice) -> Vector:
        """With nan where the bounds are empty, so that those rows end at once."""
        x0 = self.x0[piece]
        return x0 if self.empty is None else np.where(self.empty[piece, None], np.nan, x0)

    def sizes(self) -> Any:
        """The largest q of each row, or inf."""
        return np.inf

    def values(self, numbers: Numbers, x: Vector) -> Vector:
        """f for these rows."""
        raise NotImplementedError

    def advance(self, rows: Rows, piece: slice, show: Callable[[], None]) -> None:
        """Take the rows of this piece to their end, and `show` the progress now and then."""
        raise NotImplementedError

    def task(self, k: int) -> Task:
        """One row as a problem by itself."""
        raise NotImplementedError


class Nonlinear(Stack):
    def __init__(self, fun: Any, x0: Any, args: Any, jac: Any, bounds: Any, undefined: Any) -> None:
        if isinstance(fun, LowLevelCallable) or not callable(fun):
            raise TypeError(f"In a batch, `fun` must be a Python callable, not {type(fun)}.")
        self._fun, self._undefined, self._context = fun, undefined or (), copy_context()
        self._jac: Any = checked_jac(jac) or "2-point"
        self._epsilon, self._started, self._warned = float(np.finfo(float).eps), False, False
        start = read_stack(x0, "`x0`")
        labels = Labels.of(x0, start.shape)
        self._args = Arguments(args, labels)
        super().__init__(start, bounds, labels)
        if labels.axes[1].guessed and self._learn_order():
            labels = Labels(labels.axes)
            self._args = Arguments(args, labels)
            super().__init__(start, bounds, labels)
        if isinstance(self._jac, str):
            self.jacobian_calls = self.x0.shape[1] * (2 if self._jac == "3-point" else 1)

    def _learn_order(self) -> bool:
        """Labels that x0 lacks take their order from f, which one row can show."""
        usable = np.isfinite(self.starts(slice(None))).all(axis=1)
        if not (numbers := np.flatnonzero(usable)[:1]).size:
            return False
        k = numbers[0]
        x = inside_in_any_order(self.x0[k], self.lower[k], self.upper[k])[None]
        self._labels.axes[1].forget()
        self.values(numbers, x)
        self._labels.axes[1].settled, self._started = True, False
        return True

    def _call(self, numbers: Numbers, args: tuple[Any, ...], x: Any) -> tuple[Vector, Any]:
        """f, or its imaginary part for a complex x; and the Jacobians if `fun` gives them."""
        variables = Variables(x.shape)
        try:
            value = self._context.run(self._fun, x.copy() if self._undefined else x, *args)
        except BaseException as error:
            trial = x if self._started and not self._blame_rows(error, len(x)) else None
            if not Reader(variables, self._undefined).excuses(error, trial):
                raise
            self.excused = self.excused or describe(error)
            return self._call_in_halves(numbers, x)
        self._started = True
        try:
            return self._read(value, numbers, variables, x.dtype.kind == "c")
        except ValueError as error:
            self._blame_rows(error, len(x))
            raise

    def _blame_rows(self, error: BaseException, count: int) -> bool:
        """Add a note if data for all the rows may have met only some of them."""
        m, text = len(self.x0), describe(error).lower()
        if count == m or not any(word in text for word in _OF_SHAPES):
            return False
        add_note(
            error,
            f"`fun` got {count} of the {m} rows. Only arrays that stand directly in `args`, and "
            f"whose first axis has length {m}, are cut to those: not data in a dict, a list, an "
            "object or a closure.",
        )
        return True

    def _read(
        self, value: Any, numbers: Numbers, variables: Variables, imaginary: bool
    ) -> tuple[Vector, Any]:
        J, shape = None, variables.shape
        if self._jac is True:
            if not isinstance(value, tuple | list) or len(value) != 2:
                raise TypeError("With `jac=True`, `fun` must return a pair (f, Jacobians).")
            value, J = value[0], self._checked(value[1], numbers)
        if is_labelled(value):
            self._epsilon = max(self._epsilon, precision(value, "`fun`"))
            labels = self._labels_for(value, numbers)
            value = labels.cells(value, "The value of `fun`")
            if labels.moved and not self._warned:
                self._warned = True
                warn(mixed_orders("`fun`") + " Data in `args` is put in the order of x.")
        if imaginary:
            return variables.imaginary_parts(value).reshape(shape), J
        f, epsilon = variables.function_values(value)
        if f.ndim < 2 and min(shape) > 1:
            raise ValueError(f"`fun` must return shape {shape}, but it returned shape {f.shape}.")
        self._epsilon = max(self._epsilon, epsilon)
        return f.reshape(shape), J

    def _labels_for(self, value: Any, numbers: Numbers) -> Labels:
        """Of these rows. Labels that just count them say nothing of which they are."""
        rows, variables = self._labels.axes
        return Labels([rows.part(numbers, not sides_of(value)[0].counts()), variables])

    def _call_in_halves(self, numbers: Numbers, x: Any) -> tuple[Vector, Any]:
        """Find the rows in which f is undefined."""
        f, J = np.full(x.shape, np.nan), np.zeros(x.shape + x.shape[1:] * (self._jac is True))
        for half in (slice(len(x) // 2), slice(len(x) // 2, None)) if len(x) > 1 else ():
            f[half], part = self._call(numbers[half], self._args.cut(numbers[half]), x[half])
            J[half] = 0 if part is None else part
        return f, J if self._jac is True else None

    def _checked(self, value: Any, numbers: Numbers) -> Vector:
        name, k, n = "The Jacobians from `jac`", numbers.size, self.x0.shape[1]
        if is_labelled(value) and value.shape == (k, n, n):
            rows, variables = self._labels_for(value, numbers).axes
            value = along(value, [rows, variables, variables], name)
        J = real_array(value, name)
        if J.shape != (k, n, n) and not (n == 1 and J.size == k):
            raise ValueError(f"{name} must have shape {(k, n, n)}, not {J.shape}.")
        return J.reshape(k, n, n)

    def _jacobians(self, numbers: Numbers, args: tuple[Any, ...], x: Vector) -> Vector:
        return self._checked(self._context.run(self._jac, x, *args), numbers)

    def values(self, numbers: Numbers, x: Vector) -> Vector:
        return self._call(numbers, self._args.cut(numbers), x)[0]

    def advance(self, rows: Rows, piece: slice, show: Callable[[], None]) -> None:
        while (trials := rows.trials())[0].size:
            numbers = trials[0] + piece.start
            args = self._args.cut(numbers)
            f, J = self._call(numbers, args, trials[1])
            rows.judge(f)
            show()
            waiting, places, x = rows.waiting()
            if not waiting.size:
                continue
            if waiting.size < numbers.size:
                numbers = waiting + piece.start
                args = self._args.cut(numbers)
            if self._jac is True:
                J = J.take(places, axis=0)
            elif callable(self._jac):
                J = self._jacobians(numbers, args, x)
            else:
                sides = (rows_of(side, numbers) for side in (self.lower, self.upper))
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

    def task(self, k: int) -> Task:
        numbers = np.array([k])
        args = self._args.cut(numbers)

        def fun(x: Any) -> Any:
            f, J = self._call(numbers, args, x[None])
            if x.dtype.kind == "c":
                return 1j * f[0]
            f = f[0].astype(np.float32) if self._epsilon > 1e-8 else f[0]
            return f if J is None else (f, J[0])

        def jac(x: Vector) -> Vector:
            return self._jacobians(numbers, args, x[None])[0]

        given = jac if callable(self._jac) else self._jac
        bounds = Bounds(self.lower[k], self.upper[k])
        return nonlinear.Nonlinear(fun, self.x0[k], (), given, bounds).task((), notes=False)


class Linear(Stack):
    """The variables take the order of x0, or else of q, or else of the rows of M."""

    def __init__(self, M: Any, q: Any, x0: Any, bounds: Any) -> None:
        shape = read_stack(q, "`q`").shape
        start = np.zeros(shape) if x0 is None else read_stack(x0, "`x0`")
        labels = Labels.of(x0, start.shape)
        self._q = read_stack(q, "`q`", labels)
        if start.shape != self._q.shape:
            raise ValueError(f"`x0` must have the shape of `q`, {shape}, not {start.shape}.")
        self._M = _read_matrices(M, start.shape, labels)
        super().__init__(start, bounds, labels)

    def sizes(self) -> Vector:
        largest = abs(self._q).max(axis=1, initial=0, where=np.isfinite(self._q))
        return np.where(largest > 0, largest, np.inf)

    def values(self, numbers: Numbers, x: Vector) -> Vector:
        return np.einsum("kij,kj->ki", rows_of(self._M, numbers), x) + self._q[numbers]

    def advance(self, rows: Rows, piece: slice, show: Callable[[], None]) -> None:
        rows.solve_linear(self._M[piece], self._q[piece])

    def task(self, k: int) -> Task:
        bounds = Bounds(self.lower[k], self.upper[k])
        problem = linear.Linear(self._M[k], self._q[k], self.x0[k], bounds)
        return problem.task(problem.q)


def _read_matrices(M: Any, shape: Shape, labels: Labels) -> Vector:
    (m, n), (rows, variables) = shape, labels.axes
    if is_labelled(M) and M.ndim in (2, 3):
        if M.ndim == 3 and max(scores := list(map(rows.evidence, sides_of(M)))) >= MATCH:
            M = M.transpose(M.dims[int(np.argmax(scores))], ...)
        M = along(M, [rows, variables, variables][-M.ndim :], "`M`")
    M = as_scipy(M, "`M`")
    M = real_array(M.toarray() if issparse(M) else M, "`M`")
    if M.shape not in ((n, n), (m, n, n)):
        raise ValueError(
            f"`M` must have shape {(m, n, n)} or {(n, n)} to fit `q`, but it has shape {M.shape}."
        )
    return np.broadcast_to(M, (m, n, n))
