"""Variables in named blocks: numbers, arrays, Series, DataFrames and DataArrays."""

import math
import sys
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from .._core.box import Box, first_non_finite
from .._core.types import Vector
from .arrays import each_variable, finite_vector, precision, real_array
from .bounds import checked_box, inside_in_any_order, is_one_pair, read_side
from .labels import Labels, Side, cell_index, is_labelled, is_pandas, sides_of
from .variables import Variables
from .wording import differences, shown

_FLOATS = {float, np.float64}


class Block(Variables):
    """One entry of x0, and its place in the flat vector."""

    def __init__(self, key: Any, example: Any, start: int) -> None:
        self.sees_labels = is_labelled(example)
        super().__init__(np.shape(example), example.copy() if self.sees_labels else None)
        self.key, self.span = key, slice(start, start + self.n)
        self.is_number = not self.shape and not isinstance(example, np.ndarray)
        self._wrap = _wrapper(self._example)

    def _make_labels(self) -> Labels:
        return Labels.of(self._example, self.shape or (1,), strict=is_pandas(self._example))

    def shaped(self, flat: Any) -> Any:
        if self.is_number:
            return flat[self.span.start]
        return self._wrap(flat[self.span].reshape(self.shape))

    def function_values(self, value: Any, source: str = "`fun`") -> tuple[Vector, float]:
        if type(value) is np.ndarray and value.dtype == float and value.shape == self.shape:
            return value, 0
        source = f"{source} in {self.key!r}"
        if is_labelled(value):
            return super().function_values(value, source)
        array = real_array(value, f"The value of {source}")
        self._check_shape(array.shape, source)
        return array, precision(value, source)

    def in_order(self, value: Any, source: str) -> Any:
        array = super().in_order(value, source)
        self._check_shape(np.shape(array), source)
        return array

    def _check_shape(self, shape: tuple[int, ...], source: str) -> None:
        if shape != self.shape and not math.prod(shape) == self.n == 1:
            raise ValueError(f"The value of {source} must have shape {self.shape}, not {shape}.")

    def variable(self, i: int) -> str:
        labels = list(map(int, np.unravel_index(i - self.span.start, self.shape)))
        for k, side in enumerate(sides_of(self._example) if self.sees_labels else ()):
            labels[k] = labels[k] if side.index is None else side.index[[labels[k]]].tolist()[0]
        parts = [part for label in labels for part in _parts(label)]
        return f"{self.key}[{', '.join(map(shown, parts))}]" if parts else str(self.key)

    def index(self) -> Any:
        """The labels of its cells, if they are known. That of a number is its name."""
        if not self.shape:
            return sys.modules["pandas"].Index([self.key])
        axes = self.labels.axes
        return cell_index([Side(a.size, a.known[0] if a.known else None, None) for a in axes])


def _wrapper(example: Any) -> Callable[[Any], Any]:
    """What gives an array the labels of the example, if there is one."""
    if example is None:
        return lambda values: values
    if not is_pandas(example):
        return lambda values: example.copy(deep=False, data=values)
    pandas = sys.modules["pandas"]
    if example.ndim == 1:
        return partial(pandas.Series, index=example.index, name=example.name, copy=False)
    return partial(pandas.DataFrame, index=example.index, columns=example.columns, copy=False)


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
        # The numbers are read and written all at once.
        self._numbers = [block for block in self._blocks if block.is_number]
        self._arrays = [block for block in self._blocks if not block.is_number]
        self._number_keys = [block.key for block in self._numbers]
        self._number_places = np.array([block.span.start for block in self._numbers], np.intp)

    def _make_labels(self) -> Labels:
        """For a table with a row for each variable: those of the blocks end to end, alone or after
        the block's name, as `pandas.concat` gives them."""
        labels, indexes = super()._make_labels(), [block.index() for block in self._blocks]
        if indexes and all(index is not None for index in indexes):
            labels.flat.known.append(indexes[0].append(indexes[1:]))
        for filler in ("", 0)[: 1 + bool(self._numbers)] if self._arrays else ():
            keyed = [
                (block.key, *_parts(label))
                for block, index in zip(self._blocks, indexes, strict=True)
                for label in _labels_within(block, index, filler)
            ]
            labels.flat.known.append(sys.modules["pandas"].Index(keyed))
        return labels

    @property
    def guessed(self) -> bool:
        return super().guessed or any(block.guessed for block in self._arrays)

    def forget(self) -> None:
        self._labels = None
        for block in self._arrays:
            block.forget()

    def settle(self) -> None:
        super().settle()
        for block in self._arrays:
            block.settle()

    def surely_inside(self, x: Vector, box: Box) -> Vector:
        inside = super().surely_inside(x, box) if super().guessed else box.clip(x)
        lower, upper = (np.broadcast_to(side, self.n) for side in (box.lower, box.upper))
        for span in (block.span for block in self._arrays if block.guessed):
            inside[span] = inside_in_any_order(x[span], lower[span], upper[span])
        return inside

    def _check_keys(self, value: Mapping[Any, Any], name: str, complete: bool) -> None:
        if any(key not in self._keys for key in value) or complete and len(value) < len(self._keys):
            odd = differences(value, self._keys, complete)
            raise ValueError(f"{name} must have the names of {self._name}, but it {odd}.")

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
                    "for no bound. For two plain arrays, Bounds(lb, ub) is never ambiguous."
                )
            for side, value, missing in zip((lower, upper), pair, (-np.inf, np.inf), strict=True):
                side[block.span] = read_side(block.cells(value, name), block.shape, missing, name)
        sides = (each_variable(side, self.shape, "`bounds`") for side in (lower, upper))
        return checked_box(self.n, next(sides), next(sides), self.variable)

    def each(self, value: Any, name: str, default: float) -> float | Vector:
        if is_pandas(value) and value.ndim == 1 and self.labels.flat.find(value.index) is None:
            if not value.index.is_unique:
                raise ValueError(f"{name} cannot be matched by name, because some are repeated.")
            value = value.to_dict()
        if not isinstance(value, Mapping):
            return super().each(value, name, default)
        self._check_keys(value, name, complete=False)
        flat = np.full(self.n, default)
        for block in (block for block in self._blocks if block.key in value):
            part, given = f"{name}[{block.key!r}]", value[block.key]
            flat[block.span] = each_variable(block.cells(given, part), block.shape, part)
        return flat

    def point(self, value: Any, name: str) -> Vector:
        return self.finite(self.function_values(value, name)[0], name)

    def finite(self, flat: Vector, name: str) -> Vector:
        if (i := first_non_finite(flat)) >= 0:
            raise ValueError(f"{name} must be finite, but {self.variable(i)} is {flat[i]}.")
        return flat

    def caller(self, function: Callable[..., Any]) -> Callable[..., Any]:
        # A number comes as NumPy's float, so that 1 / 0 and roots of negatives do not raise.
        return lambda x, *args: function(self._mapping(x, x[self._number_places]), *args)

    def shaped(self, flat: Any) -> dict[Any, Any]:
        return self._mapping(flat, flat[self._number_places].tolist())

    def _mapping(self, flat: Any, numbers: Any) -> dict[Any, Any]:
        blocks = self._keys.copy()
        blocks.update(zip(self._number_keys, numbers, strict=True))
        for block in self._arrays:
            blocks[block.key] = block.shaped(flat)
        return blocks

    def _require_mapping(self, value: Any, source: str) -> None:
        if type(value) is not dict and not isinstance(value, Mapping):
            raise TypeError(
                f"The value of {source} must be a mapping with the names of {self._name}, but it "
                f"is a {type(value).__name__}."
            )
        if value.keys() != self._keys.keys():
            self._check_keys(value, f"The value of {source}", complete=True)

    def function_values(self, value: Any, source: str = "`fun`") -> tuple[Vector, float]:
        self._require_mapping(value, source)
        flat, coarsest, blocks = np.empty(self.n), 0.0, self._arrays
        numbers = [value[key] for key in self._number_keys]
        if not _FLOATS.issuperset(map(type, numbers)):
            odd = [k for k, number in enumerate(numbers) if type(number) not in _FLOATS]
            blocks = blocks + [self._numbers[k] for k in odd]
            numbers = [number if type(number) in _FLOATS else 0.0 for number in numbers]
        flat[self._number_places] = numbers
        for block in blocks:
            part, epsilon = block.function_values(value[block.key], source)
            flat[block.span], coarsest = part.reshape(-1), max(coarsest, epsilon)
        return flat, coarsest

    def imaginary_parts(self, value: Any) -> Vector:
        self._require_mapping(value, "`fun`")
        parts = [np.ravel(b.in_order(value[b.key], f"`fun` in {b.key!r}")) for b in self._blocks]
        return super().imaginary_parts(np.concatenate(parts))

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
    return named.finite(named.flat, name), named


def _labels_within(block: Block, index: Any, filler: Any) -> Any:
    if not block.shape:
        return [filler]
    return range(block.n) if index is None else index


def _parts(label: Any) -> tuple[Any, ...]:
    return label if isinstance(label, tuple) else (label,)
