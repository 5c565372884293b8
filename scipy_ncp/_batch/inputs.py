"""The arrays, bounds and `args` of a batch. Its labels have two axes: rows and variables."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds

from .._core.types import Mask, Shape, Vector
from .._inputs.arrays import real_array
from .._inputs.bounds import are_valid, checked_box, is_one_pair, read_side
from .._inputs.labels import MATCH, Labels, is_labelled, is_pandas, reordered, sides_of

Numbers: TypeAlias = NDArray[np.intp]  # of rows


def read_stack(value: Any, name: str, labels: Labels | None = None) -> Vector:
    if labels is not None and is_labelled(value) and value.ndim == 2:
        value = labels.cells(value, name)
    stack = real_array(value, name)
    if len(shape := stack.shape) != 2:
        raise ValueError(
            f"{name} must have shape (m, n), a row for each problem, but it has shape {shape}. "
            "For problems of one variable, add an axis: [:, None]."
        )
    return stack


class Boxes(NamedTuple):
    """Both sides in shape (m, n), with contiguous rows. Rows that are all alike take no memory.

    A row whose own bounds hold no point is `empty`, and has zeros here.
    """

    lower: Vector
    upper: Vector
    empty: Mask | None


def read_boxes(bounds: Any, shape: Shape, labels: Labels) -> Boxes:
    pair = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    pair = (0, None) if pair is None else pair
    if not is_one_pair(pair, shape[1]):
        raise ValueError(
            "In a batch, `bounds` must be one (min, max) pair, not a pair for each variable. For "
            "two arrays without labels, Bounds(lb, ub) is never ambiguous."
        )
    pair = [labels.cells(side, "`bounds`") if is_labelled(side) else side for side in pair]
    alike = all(np.shape(side) in ((), (1,), shape[1:]) for side in pair)
    part, empty = (1 if alike else shape[0], shape[1]), None
    lower, upper = (
        side.reshape(part) if np.ndim(side) else np.full(shape[1], side)
        for side in map(np.asarray, map(read_side, pair, [part] * 2, (-np.inf, np.inf)))
    )
    if alike:
        checked_box(0, lower.ravel(), upper.ravel(), lambda i: f"variable {i}")
    elif not (valid := np.broadcast_to(are_valid(lower, upper), shape)).all():
        empty = np.asarray(~valid.all(axis=1))
        lower, upper = (np.where(empty[:, None], 0.0, side) for side in (lower, upper))
    return Boxes(np.broadcast_to(lower, shape), np.broadcast_to(upper, shape), empty)


class Arguments:
    """`args`, in the order of the labels. Those with a row for each problem are cut."""

    def __init__(self, args: Any, labels: Labels) -> None:
        given = args if isinstance(args, tuple) else (args,)
        self._args = [
            _read_argument(value, f"`args[{k}]`", labels) for k, value in enumerate(given)
        ]

    def cut(self, numbers: Numbers) -> tuple[Any, ...]:
        return tuple(_rows(value, numbers) if is_cut else value for value, is_cut in self._args)


def _read_argument(value: Any, name: str, labels: Labels) -> tuple[Any, bool]:
    rows, variables = labels.axes
    if not is_labelled(value):
        is_array = hasattr(value, "__array__") and not isinstance(value, Mapping)
        return value, is_array and np.shape(value)[:1] == (rows.size,)
    as_rows, as_variables = ([axis.evidence(s) for s in sides_of(value)] for axis in labels.axes)
    # The rows come first. But a table that does not look like a stack may be for looking things up.
    if (k := int(np.argmax(as_rows))) and as_rows[k] >= MATCH and as_rows[k] > as_variables[k]:
        if not is_pandas(value):
            return _read_argument(value.transpose(value.dims[k], ...), name, labels)
        if len(value) == rows.size:
            return _read_argument(value.T, name, labels)
    is_shared = as_variables[0] >= MATCH and as_variables[0] > as_rows[0]
    is_cut = len(value) == rows.size and not is_shared
    for k, side in enumerate(sides_of(value)):
        axis = rows if is_cut and k == 0 else variables
        if side.size == axis.size and (order := axis.order(side, name, lenient=True)) is not None:
            value = reordered(value, k, order)
    return value, is_cut


def _rows(value: Any, numbers: Numbers) -> Any:
    if type(value) is np.ndarray:
        return value.take(numbers, axis=0)
    return reordered(value, 0, numbers) if is_labelled(value) else value[numbers]


def rows_of(side: Vector, numbers: Numbers) -> Vector:
    """Of an array that may be broadcast."""
    return side[: numbers.size] if side.strides[0] == 0 else side[numbers]
