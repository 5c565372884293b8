"""Names and labels in messages."""

from collections.abc import Callable, Collection, Sequence
from typing import Any


def shown(label: Any) -> str:
    return repr(str(label)) if isinstance(label, str) else str(label)


def first_few(items: Sequence[Any], most: int, show: Callable[[Any], str]) -> list[str]:
    return [*map(show, items[:most]), *[f"{len(items) - most} more"] * (len(items) > most)]


def differences(given: Collection[Any], wanted: Collection[Any], complete: bool = True) -> str:
    """What follows 'it', for names or labels that are not as they should be."""
    missing = [item for item in wanted if complete and item not in given]
    extra = [item for item in given if item not in wanted]
    faults = [
        f"{verb} {', '.join(first_few(items, 5, shown))}"
        for verb, items in (("lacks", missing), ("adds", extra))
        if items
    ]
    return " and ".join(faults) or "repeats some, or has its levels in another order"
