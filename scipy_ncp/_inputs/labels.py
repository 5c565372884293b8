"""Matching pandas inputs by label. pandas is used only if the user has imported it.

The first index that carries a set of labels fixes their order, and any later index with the same
labels is put in that order. An index with other labels goes by position, as an array does.
"""

import sys
from collections import defaultdict
from typing import Any

_MOST_ORDERS = 8  # different sets of labels that are remembered for one axis


def is_labelled(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def positions(index: Any, wanted: Any, name: str) -> Any:
    """What puts `index` in the order of `wanted`, as for iloc; None unless the labels are equal."""
    if len(index) != len(wanted) or index.nlevels != wanted.nlevels:
        return None
    if index.equals(wanted):
        return slice(None)
    if index.is_unique and wanted.is_unique:
        found = index.get_indexer_for(wanted)
        return found if found.size == len(index) and (found >= 0).all() else None
    if set(index) == set(wanted):
        raise ValueError(f"{name} cannot be matched by label, because some labels are repeated.")
    return None


def flat_index(value: Any) -> Any:
    """The labels of a Series, or those of a DataFrame's cells in C order."""
    if value.ndim == 1 or value.shape[1] == 1:
        return value.index
    if value.index.nlevels == value.columns.nlevels == 1:
        return sys.modules["pandas"].MultiIndex.from_product(value.axes)
    return sys.modules["pandas"].Index([(i, j) for i in value.index for j in value.columns])


class Labels:
    """The orders for the flattened variables, and for each axis of a two-dimensional x."""

    def __init__(self, *examples: Any) -> None:
        self._orders: dict[int | None, list[Any]] = defaultdict(list)
        for value in filter(is_labelled, examples):
            self._orders[None].append(flat_index(value))
            for axis in range(2 * (value.ndim - 1)):
                self._orders[axis].append(value.axes[axis])

    def knows(self, index: Any, name: str, axis: int | None = None) -> Any:
        """The `positions` of these labels, if they have an order."""
        found = (positions(index, known, name) for known in self._orders[axis])
        return next((places for places in found if places is not None), None)

    def _order(self, index: Any, name: str, axis: int | None = None) -> Any:
        places = self.knows(index, name, axis)
        if places is None and len(self._orders[axis]) < _MOST_ORDERS:
            self._orders[axis].append(index)
        return slice(None) if places is None else places

    def _fits(self, table: Any, name: str) -> bool:
        return all(self.knows(table.axes[axis], name, axis) is not None for axis in (0, 1))

    def rows(self, value: Any, name: str) -> Any:
        """For a Series or a table with a row for each variable."""
        return value.iloc[self._order(value.index, name)] if is_labelled(value) else value

    def cells(self, value: Any, name: str) -> Any:
        """For something with a number for each variable."""
        if not is_labelled(value) or value.ndim == 1 or value.shape[1] == 1:
            return self.rows(value, name)
        if not self._fits(value, name) and self._fits(value.T, name):
            value = value.T
        if value.shape[0] == 1 and not self._orders[1]:
            return value.iloc[:, self._order(value.columns, name)]
        return value.iloc[self._order(value.index, name, 0), self._order(value.columns, name, 1)]

    def matrix(self, value: Any, name: str) -> Any:
        """For something with a row and a column for each variable."""
        if not is_labelled(value) or value.ndim == 1:
            return value
        return value.iloc[self._order(value.index, name), self._order(value.columns, name)]
