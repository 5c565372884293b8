"""Variables in named blocks: numbers, arrays, and pandas Series and DataFrames."""

import math
import sys
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._core.box import Box, first_non_finite
from .._core.types import Vector
from .arrays import each_variable, finite_vector, function_values, real_array
from .bounds import checked_box, is_one_pair, read_side
from .labels import Labels, is_labelled, positions
from .variables import Variables

_LISTED = 5  # keys or labels that a message names


class Block:
    """One entry of x0: its place in the flat vector, its shape and its labels."""

    def __init__(self, key: Any, example: Any, start: int) -> None:
        self.key, self.shape = key, np.shape(example)
        self.span = slice(start, start + math.prod(self.shape))
        self._axes = [axis.copy() for axis in example.axes] if is_labelled(example) else []
        self._title = example.name if len(self._axes) == 1 else None
        self.is_number = not self.shape and not isinstance(example, np.ndarray)

    def shaped(self, flat: Any) -> Any:
        values = flat[self.span].reshape(self.shape)
        if not self._axes:
            return values[()] if self.is_number else values
        if len(self._axes) == 1:
            return sys.modules["pandas"].Series(values, *self._axes, name=self._title, copy=False)
        return sys.modules["pandas"].DataFrame(values, *self._axes, copy=False)

    def aligned(self, value: Any, name: str) -> Any:
        """With its labels in this block's order, or a ValueError that names one that differs."""
        if not is_labelled(value) or value.ndim != len(self._axes):
            return value
        if value.ndim == 2 and self._fits(value.T, name):
            if self._is_named_as_rows(value.columns) or not self._fits(value, name):
                value = value.T
        orders = [_order(*pair, name) for pair in zip(value.axes, self._axes, strict=True)]
        return value if all(isinstance(order, slice) for order in orders) else value.iloc[*orders]

    def _is_named_as_rows(self, axis: Any) -> bool:
        """Which tells the axes apart where both have the same labels, as in a table of trade."""
        index, columns = self._axes
        return bool(any(axis.names) and columns.names != axis.names == index.names)

    def _fits(self, table: Any, name: str) -> bool:
        pairs = zip(table.axes, self._axes, strict=True)
        return all(positions(*pair, name) is not None for pair in pairs)

    def spread(self, value: Any, name: str) -> Any:
        """As `aligned`, for what may be broadcast. A Series goes along a table's columns, or else
        down its rows."""
        if not (is_labelled(value) and value.ndim == 1 and len(self._axes) == 2):
            return self.aligned(value, name)
        index, columns = self._axes
        if self._is_named_as_rows(value.index) or (
            positions(value.index, columns, name) is None and value.index.isin(index).any()
        ):
            return value.to_numpy()[_order(value.index, index, name), None]
        return value.to_numpy()[None, _order(value.index, columns, name)]

    def function_values(self, value: Any, source: str) -> tuple[Vector, float]:
        name = f"{source} in {self.key!r}"
        value = self.aligned(value, f"The value of {name}")
        shape = real_array(value, f"The value of {name}").shape
        if shape != self.shape and not math.prod(shape) == math.prod(self.shape) == 1:
            raise ValueError(f"The value of {name} must have shape {self.shape}, not {shape}.")
        return function_values(value, self.shape, name)

    def variable(self, i: int) -> str:
        place = np.unravel_index(i - self.span.start, self.shape) if self.shape else ()
        labels = [int(k) for k in place]
        if self._axes:
            labels = [axis[[k]].tolist()[0] for axis, k in zip(self._axes, place, strict=True)]
        parts = [part for label in labels for part in _parts(label)]
        return f"{self.key}[{', '.join(map(_shown, parts))}]" if parts else str(self.key)


class Named(Variables):
    """The blocks of a mapping, end to end in its order, each in C order."""

    takes_arrays = False

    def __init__(self, example: Mapping[Any, Any], name: str) -> None:
        self._blocks: list[Block] = []
        parts, start = [np.empty(0)], 0
        for key, value in example.items():
            parts.append(real_array(value, f"{name}[{key!r}]").reshape(-1))
            self._blocks.append(Block(key, value, start))
            start += parts[-1].size
        super().__init__((start,))
        self._keys, self._name = dict.fromkeys(example), name
        self.flat = np.concatenate(parts)

    @cached_property
    def labels(self) -> Labels:
        """For a table with a row for each variable: the names of numbers, or a sole block's."""
        if all(not block.shape for block in self._blocks):
            return Labels(sys.modules["pandas"].Series(self.flat, list(self._keys)))
        return Labels(*self.shaped(self.flat).values()) if len(self._blocks) == 1 else Labels()

    def _check_keys(self, value: Mapping[Any, Any], name: str, complete: bool) -> None:
        missing = [key for key in self._keys if key not in value] if complete else []
        extra = [key for key in value if key not in self._keys]
        if missing or extra:
            raise ValueError(
                f"{name} must have the names of {self._name}, but it {_differs(missing, extra)}."
            )

    def box(self, bounds: Any) -> Box:
        if not isinstance(bounds, Mapping):
            return super().box(bounds)
        self._check_keys(bounds, "`bounds`", complete=False)
        lower, upper = np.zeros(self.n), np.full(self.n, np.inf)
        for block in (block for block in self._blocks if block.key in bounds):
            name, pair = f"`bounds`[{block.key!r}]", bounds[block.key]
            if isinstance(pair, Bounds):
                pair = pair.lb, pair.ub
            if not is_one_pair(pair, block.shape[-1] if block.shape else 1):
                raise ValueError(
                    f"{name} must be a (min, max) pair, not a pair for each variable, with None "
                    "for no bound. For two arrays, Bounds(lb, ub) is never ambiguous."
                )
            for side, value, missing in zip((lower, upper), pair, (-np.inf, np.inf), strict=True):
                side[block.span] = read_side(block.spread(value, name), block.shape, missing, name)
        sides = (each_variable(side, self.shape, "`bounds`") for side in (lower, upper))
        return checked_box(self.n, next(sides), next(sides), self.variable)

    def each(self, value: Any, name: str, default: float) -> float | Vector:
        if is_labelled(value) and value.ndim == 1:
            value = value.to_dict()
        if not isinstance(value, Mapping):
            return super().each(value, name, default)
        self._check_keys(value, name, complete=False)
        flat = np.full(self.n, default)
        for block in (block for block in self._blocks if block.key in value):
            part, given = f"{name}[{block.key!r}]", value[block.key]
            flat[block.span] = each_variable(block.spread(given, part), block.shape, part)
        return flat

    def caller(self, function: Callable[..., Any]) -> Callable[..., Any]:
        # A number comes as NumPy's float, so that 1 / 0 and roots of negatives do not raise.
        return lambda x, *args: function({b.key: b.shaped(x) for b in self._blocks}, *args)

    def _require_mapping(self, value: Any, source: str) -> None:
        if not isinstance(value, Mapping):
            raise TypeError(
                f"The value of {source} must be a mapping with the names of {self._name}, but it "
                f"is a {type(value).__name__}."
            )
        if value.keys() != self._keys.keys():
            self._check_keys(value, f"The value of {source}", complete=True)

    def function_values(self, value: Any, source: str = "`fun`") -> tuple[Vector, float]:
        self._require_mapping(value, source)
        flat, precision = np.empty(self.n), 0.0
        for block in self._blocks:
            part = value[block.key]
            if type(part) not in (np.ndarray, np.float64) or (
                part.dtype != np.float64 or part.shape != block.shape
            ):
                part, epsilon = block.function_values(part, source)
                precision = max(precision, epsilon)
            flat[block.span] = part.reshape(-1)
        return flat, precision

    def imaginary_parts(self, value: Any) -> Vector:
        self._require_mapping(value, "`fun`")
        parts = [np.ravel(b.aligned(value[b.key], "The value of `fun`")) for b in self._blocks]
        return super().imaginary_parts(np.concatenate(parts))

    def shaped(self, flat: Vector) -> dict[Any, Any]:
        return {
            block.key: flat.item(block.span.start) if block.is_number else block.shaped(flat)
            for block in self._blocks
        }

    def variable(self, i: int) -> str:
        after = bisect_right(self._blocks, i, key=lambda block: block.span.stop)
        return self._blocks[after].variable(i)

    def row(self, i: int) -> str:
        return self.variable(i)

    def rows(self, rows: Sequence[int]) -> str:
        return ("the row of " if len(rows) == 1 else "the rows of ") + self._listed(rows)

    def component(self, i: int, x: float, f: float) -> str:
        return f"{self.variable(i)} = {x:.6g}, whose f is {f:.6g}"


def read_start(value: Any, name: str) -> tuple[Vector, Variables]:
    """A finite point, flat, and the form that it came in."""
    if type(value) is np.ndarray or not isinstance(value, Mapping):
        flat, shape = finite_vector(value, name)
        return flat, Variables(shape, value)
    named = Named(value, name)
    if (i := first_non_finite(named.flat)) >= 0:
        raise ValueError(f"{name} must be finite, but {named.variable(i)} is {named.flat[i]}.")
    return named.flat, named


def _order(index: Any, wanted: Any, name: str) -> Any:
    if (places := positions(index, wanted, name)) is not None:
        return places
    given, known = dict.fromkeys(index.tolist()), dict.fromkeys(wanted.tolist())
    missing, extra = [k for k in known if k not in given], [k for k in given if k not in known]
    raise ValueError(f"{name} must have the block's labels, but it {_differs(missing, extra)}.")


def _differs(missing: list[Any], extra: list[Any]) -> str:
    def listed(items: list[Any]) -> str:
        more = [f"{len(items) - _LISTED} more"] * (len(items) > _LISTED)
        return ", ".join([*map(_shown, items[:_LISTED]), *more])

    faults = [f"lacks {listed(missing)}"] * bool(missing) + [f"adds {listed(extra)}"] * bool(extra)
    return " and ".join(faults) or "repeats some"


def _parts(label: Any) -> Iterable[Any]:
    return label if isinstance(label, tuple) else (label,)


def _shown(label: Any) -> str:
    return repr(str(label)) if isinstance(label, str) else str(label)
