"""The ways in which a caller may name components: whole, as members, as slices, or in lists."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Any

from pyomo.core.base.component import Component, ComponentData
from pyomo.core.base.indexed_component_slice import IndexedComponent_slice
from pyomo.core.expr.numvalue import NumericValue

_SINGLE = Component, NumericValue, str, bytes, Mapping


class Slices:
    """Pyomo goes through a whole component for each slice, which for a slice per player is a square
    of the model's size. Here its members are grouped once, for each choice of fixed places."""

    def __init__(self) -> None:
        self._groups: dict[tuple[Any, ...], tuple[int, Any, Any]] = {}

    def __call__(self, given: Any) -> Iterable[Any]:
        if given._len != 1:
            return items([*given], self)
        component, fixed, sliced, ellipsis = given._call_stack[0][1]
        data = getattr(component, "_data", None)
        if not (fixed and ellipsis is None and type(data) is dict and data):
            return items([*given], self)
        if component.dim() != len(fixed) + len(sliced):
            return items([*given], self)
        # Whatever is added comes last, so the count and the last member show any change.
        key, last, part = (id(data), *fixed), next(reversed(data.values())), itemgetter(*fixed)
        count, was_last, groups = self._groups.get(key, (0, None, None))
        if count != len(data) or was_last is not last:
            groups = defaultdict(list)
            for index, member in data.items():
                groups[part(index)].append(member)
            self._groups[key] = len(data), last, groups
        return groups.get(part(fixed), ())


def items(given: Any, slices: Slices | None = None) -> Iterator[Any]:
    """Lists, slices and references are taken apart. Anything else stands for itself."""
    if isinstance(given, ComponentData):
        yield given
    elif isinstance(given, IndexedComponent_slice):
        yield from items([*given]) if slices is None else slices(given)
    elif isinstance(given, Component) and given.is_reference():
        yield from given.values()
    elif isinstance(given, Iterable) and not isinstance(given, _SINGLE):
        for each in given:
            yield from items(each, slices)
    else:
        yield given


def members(given: Iterable[Any]) -> list[Any]:
    """With the indexed components among these items taken apart too."""
    found = []
    for each in given:
        if isinstance(each, Component) and each.is_indexed():
            found += each.values()
        else:
            found.append(each)
    return found


def described(given: Any) -> str:
    kind = type(given).__name__
    return f"the {kind} {given.name}" if hasattr(given, "parent_block") else f"a {kind}"
