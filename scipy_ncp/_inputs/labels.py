"""The one rule for the labels of pandas and xarray. Neither is imported but by the user.

Each axis of the variables knows some sets of labels, each in the order of the first input that had
it. It may be several, as the equations may have other names than the variables. An input with

- no labels goes by position;
- a known set is put in its order, and so are named levels and dimensions;
- a part of a known set is refused, or goes by position with a warning if its length allows that;
- other labels goes by position, and those become known.
"""

import math
import sys
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from .._core.types import Shape
from .alerts import warn
from .wording import differences

_MOST_SETS = 8  # that are remembered for one axis
# The evidence that a side of an input belongs on an axis. Labels that just count are little.
_NAME, MATCH, _OVERLAP, _PLACE, _COUNT = 100, 10, 3, 1, 0.5
_A_GUESS = "which may not be that of x. Give `x0` these labels."


class Side(NamedTuple):
    """An axis of an input. `index` is None for a dimension without coordinates."""

    size: int
    index: Any
    name: Hashable

    def is_like(self, other: "Side") -> bool:
        a, b = self.index, other.index
        if self.size != other.size or self.name != other.name:
            return False
        return a is b or (a is not None and b is not None and a.names == b.names and a.equals(b))

    def counts(self) -> bool:
        """Whether the labels are pandas's default ones."""
        index = self.index
        is_range = isinstance(index, sys.modules["pandas"].RangeIndex)
        return is_range and index.start == 0 and index.step == 1


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, (pandas.Series, pandas.DataFrame))


def is_labelled(value: Any) -> bool:
    if is_pandas(value):
        return True
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(value, xarray.DataArray) and value.ndim > 0


def sides_of(value: Any) -> list[Side]:
    """Of something that `is_labelled`."""
    if is_pandas(value):
        return [Side(len(index), index, index.name) for index in value.axes]
    indexes = value.indexes
    return [Side(size, indexes.get(name), name) for name, size in value.sizes.items()]


def reordered(value: Any, axis: int, order: Any) -> Any:
    """Something that `is_labelled`, with these places along one axis."""
    return value.take(order, axis) if is_pandas(value) else value.isel({value.dims[axis]: order})


def _long(sides: Sequence[Any]) -> list[Any]:
    """Without the sides or axes of length 1, but at least one."""
    return [side for side in sides if side.size != 1] or list(sides[:1])


def cell_index(sides: Sequence[Side]) -> Any:
    """The labels of all cells in C order, if they have any."""
    long = _long(sides)
    return long[0].index if len(long) == 1 else _product(sides)


def _product(sides: Sequence[Side]) -> Any:
    if any(side.index is None for side in sides):
        return None
    places = np.indices([side.size for side in sides]).reshape(len(sides), -1)
    levels = [
        side.index.get_level_values(level).take(own)
        for side, own in zip(sides, places, strict=True)
        for level in range(side.index.nlevels)
    ]
    return sys.modules["pandas"].MultiIndex.from_arrays(levels)


def _positions(index: Any, wanted: Any) -> Any:
    """What puts `index` in the order of `wanted`, perhaps slice(None). None if nothing does."""
    if len(index) != len(wanted):
        return None
    if index.nlevels != wanted.nlevels:
        return _places(index.to_flat_index(), wanted.to_flat_index())
    if index.nlevels == 1:
        return _places(index, wanted)
    mine, theirs = list(index.names), list(wanted.names)
    named = {name for name in mine if mine.count(name) == theirs.count(name) == 1} - {None}
    others = (level for level, name in enumerate(mine) if name not in named)
    levels = [mine.index(name) if name in named else next(others) for name in theirs]
    found = _places(_with_levels(index, levels), wanted)
    if found is None and not named and index.nlevels == 2:  # as a table may be transposed
        return _places(_with_levels(index, [1, 0]), wanted)
    return found


def _with_levels(index: Any, levels: list[int]) -> Any:
    if levels == sorted(levels):
        return index
    # Without names, as pandas would take a number for the level that has it as its name.
    return index.set_names([None] * index.nlevels).reorder_levels(levels)


def _places(index: Any, wanted: Any) -> Any:
    if index.equals(wanted):
        return slice(None)
    if not (index.is_unique and wanted.is_unique):
        return None
    found = index.get_indexer_for(wanted)
    if found.size != len(index) or (found < 0).any():
        return None
    return slice(None) if (found == np.arange(found.size)).all() else found


def _overlap(index: Any, wanted: Any) -> bool:
    """Whether they have a label in common, whatever the order of its levels."""

    def labels(of: Any) -> Iterable[Hashable]:
        return (frozenset(label) if isinstance(label, tuple) else label for label in of.tolist())

    return not set(labels(wanted)).isdisjoint(labels(index))


class Axis:
    """An axis of the variables. `known` starts with the labels of its `own` side, if it has any.

    It is `settled` once it has seen all the inputs that could tell the true order.
    """

    def __init__(self, own: Side) -> None:
        self.own, self.size, self._warned = own, own.size, set[str]()
        self.forget()

    def forget(self) -> None:
        """All that it has learnt from other inputs. `guessed` says whether there is any."""
        self.known = [] if self.own.index is None else [self.own.index]
        self.name, self.guessed, self.settled = self.own.name, False, False
        self._guesses: list[tuple[Any, str]] = []  # sets that came after that, and from where

    def part(self, places: Any, labelled: bool) -> "Axis":
        part = Axis(Side(len(places), None, self.name))
        part.known, part._warned = [index[places] for index in self.known if labelled], self._warned
        return part

    def find(self, index: Any) -> Any:
        """The order for these labels, if they are a known set."""
        orders = (_positions(index, known) for known in self.known if index is not None)
        return next((order for order in orders if order is not None), None)

    def evidence(self, side: Side, strict: bool = False) -> float:
        """That this side belongs here."""
        fits = side.size == self.size
        score: float = _NAME * (fits and side.name is not None and side.name == self.name)
        weak = side.counts() and not strict
        if self.find(side.index) is not None:
            return score + (_COUNT if weak else MATCH)
        if side.index is None or weak or not (fits or strict):
            return score
        return score + _OVERLAP * any(_overlap(side.index, known) for known in self.known)

    def order(self, side: Side, what: str, strict: bool = False, lenient: bool = False) -> Any:
        """The places of this side in the order of the variables, or None if it is in that order.

        Labels that are not known are refused if `strict`. Repeated ones are unless `lenient`.
        """
        if self.name is None and side.name is not None and side.size == self.size:
            self.name, self.guessed = side.name, self.guessed or not self.known
        if (index := side.index) is None:
            return None
        if isinstance(order := self.find(index), slice):
            return None
        if order is not None:
            for guess, source in self._guesses:
                if source != what and _positions(index, guess) is not None:
                    self._warn(what, f"is put in the order of {source}, {_A_GUESS}")
            return order
        self.check(side, what, strict, lenient)
        if side.size == self.size and len(self.known) < _MOST_SETS:
            self.known.append(index)
            self._guesses += [(index, what)] * self.settled
            self.guessed = True
        return None

    def check(self, side: Side, what: str, strict: bool = False, lenient: bool = False) -> None:
        """Object to labels that are only in part those of a known set."""
        if self.find(side.index) is not None:
            return
        if side.counts() and side.size != self.size and not strict:
            return
        known = next((each for each in self.known if strict or _overlap(side.index, each)), None)
        if known is None:
            return
        given, wanted = dict.fromkeys(side.index.tolist()), dict.fromkeys(known.tolist())
        repeats = side.size == self.size and given.keys() == wanted.keys() and not known.is_unique
        if repeats and not lenient:
            raise ValueError(f"{what} cannot be matched by label, as some labels are repeated.")
        odd = differences(given, wanted)
        if strict or side.size not in (1, self.size):
            raise ValueError(f"{what} must have the labels of the variables, but it {odd}.")
        self._warn(
            what, f"goes by position, since it has only some of the labels in use: it {odd}."
        )

    def _warn(self, what: str, text: str) -> None:
        if what not in self._warned:
            self._warned.add(what)
            warn(f"{what} {text}")


class _Alignment(NamedTuple):
    """From the array of an input with these `sides` to one in the order of the variables."""

    sides: list[Side]
    shape: Shape  # in which it is read
    orders: list[Any]  # for each of those axes, or None
    turn: list[int]  # the axes, in their new order
    result: Shape

    def serves(self, sides: list[Side]) -> bool:
        return len(sides) == len(self.sides) and all(map(Side.is_like, sides, self.sides))

    def moves(self) -> bool:
        return self.turn != sorted(self.turn) or any(order is not None for order in self.orders)


class Labels:
    """The axes of an array of variables. Inputs come back from it as plain arrays, in its order.

    If it is `strict`, a pandas input must have its very labels. `moved` says whether the last
    input to `cells` was in another order.
    """

    def __init__(self, axes: Sequence[Axis], strict: bool = False) -> None:
        self.axes, self._strict = list(axes), strict
        self._n, self.moved = math.prod(axis.size for axis in axes), False
        long = _long(axes)
        self._flat = long[0] if len(long) == 1 else Axis(Side(self._n, None, None))
        self._derived = 0  # how many sets of the axes the flat one has been told of
        self._alignment: _Alignment | None = None

    @classmethod
    def of(cls, example: Any, shape: Shape, strict: bool = False) -> "Labels":
        sides = sides_of(example) if is_labelled(example) else [Side(n, None, None) for n in shape]
        return cls(list(map(Axis, sides)), strict)

    @property
    def guessed(self) -> bool:
        """Whether some input has set an order that the example did not."""
        return any(axis.guessed for axis in (*self.axes, self._flat))

    def settle(self) -> None:
        for axis in (*self.axes, self._flat):
            axis.settled = True

    def forget(self) -> None:
        for axis in (*self.axes, self._flat):
            axis.forget()
        self._derived, self._alignment = 0, None

    @property
    def flat(self) -> Axis:
        """The axis of the flattened variables."""
        known = [axis.known for axis in self.axes]
        most = 1 if self._flat in self.axes else max(map(len, known))
        while len(known) > 1 and all(known) and self._derived < most:
            sets = [each[min(self._derived, len(each) - 1)] for each in known]
            if len(self._flat.known) < _MOST_SETS:
                self._flat.known.append(_product([Side(len(index), index, None) for index in sets]))
            self._derived += 1
        return self._flat

    def cells(self, value: Any, what: str) -> Any:
        """For something with a number for each variable, or that broadcasts to that."""
        sides, known = sides_of(value), self._alignment
        if known is None or not known.serves(sides):
            known = self._alignment = self._align(sides, what, self._strict and is_pandas(value))
            self.moved = known.moves()
        array = value.to_numpy()
        if self.moved:
            array = _taken(array.reshape(known.shape), known.orders).transpose(known.turn)
        return array.reshape(known.result)

    def _align(self, sides: list[Side], what: str, strict: bool) -> _Alignment:
        shape, long = tuple(side.size for side in sides), _long(sides)
        if math.prod(shape) == self._n and (whole := self._as_whole(sides, long)):
            flat = (self._n,)
            return _Alignment(sides, flat, [self.flat.order(whole, what, strict)], [0], flat)
        if len(used := sides if len(sides) <= len(self.axes) else long) > len(self.axes):
            return _Alignment(sides, shape, [], [], shape)  # which is refused for its shape
        places = self._assign(used, strict)
        placed = dict(zip(places, used, strict=True))
        return _Alignment(
            sides,
            tuple(side.size for side in used),
            [self.axes[k].order(side, what, strict) for k, side in placed.items()],
            np.argsort(places).tolist(),
            tuple(placed[k].size if k in placed else 1 for k in range(min(places), len(self.axes))),
        )

    def _as_whole(self, sides: list[Side], long: list[Side]) -> Side | None:
        """All cells as one side, if they are to be matched like that and not axis by axis."""
        alike = sorted(side.size for side in sides) == sorted(axis.size for axis in self.axes)
        if len(long) == 1:
            return None if alike else long[0]
        placed = (any(axis.find(side.index) is not None for axis in self.axes) for side in sides)
        if (alike and all(placed)) or not self.flat.known:
            return None
        index = _product(sides)
        return None if self.flat.find(index) is None else Side(self._n, index, None)

    def _assign(self, sides: list[Side], strict: bool) -> list[int]:
        """The axis for each side. Without evidence they are the last ones, as in broadcasting."""
        if len(self.axes) == 1:
            return [0]
        scores = np.array([[axis.evidence(side, strict) for axis in self.axes] for side in sides])
        for k in range(-len(sides), 0):
            scores[k, k] += _PLACE if sides[k].size in (1, self.axes[k].size) else _COUNT / 10
        return linear_sum_assignment(scores, maximize=True)[1].tolist()

    def rows(self, value: Any, what: str) -> Any:
        """For something with a row for each variable."""
        sides = sides_of(value)
        scores = [self.flat.evidence(side) for side in sides]
        if len(sides) == 2 and scores[1] >= MATCH and scores[1] > scores[0]:
            value = value.T
        return along(value, [self.flat], what)

    def matrix(self, value: Any, what: str) -> Any:
        """For something with a row and a column for each variable, each flat or shaped as x."""
        flat = [self.flat]
        for axes in (flat * 2, self.axes * 2, flat + self.axes, self.axes + flat):
            if value.shape == tuple(axis.size for axis in axes):
                return along(value, axes, what)
        return along(value, flat * 2, what) if value.ndim == 2 else value


def along(value: Any, axes: Sequence[Axis], what: str) -> Any:
    """Something that `is_labelled`, as a plain array whose first axes are in the order of these."""
    pairs = zip(axes, sides_of(value), strict=False)
    return _taken(value.to_numpy(), [axis.order(side, what) for axis, side in pairs])


def _taken(array: Any, orders: list[Any]) -> Any:
    for axis, order in enumerate(orders):
        array = array if order is None else array.take(order, axis)
    return array
