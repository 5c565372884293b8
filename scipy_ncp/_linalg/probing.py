"""The sizes of the rows of a Jacobian that is known only by its responses to a few moves."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from .._core.box import Box
from .._core.types import Mask, Vector

_ALIKE = 8  # sizes within this factor of the typical one may differ by chance


class RowSizes(NamedTuple):
    each: Vector
    typical: float
    alike: Mask  # the rows that cannot be told from a typical one


def probe_rows(
    box: Box, respond: Callable[[Vector], Vector | None], moves: Iterable[Vector]
) -> RowSizes | None:
    """The largest response of each row. None if `respond` gives None for some move."""
    sizes = np.zeros(box.n)
    for move in moves:
        if (response := respond(move)) is None:
            return None
        np.maximum(sizes, np.abs(response, out=response), out=sizes)
    typical = box.typical(sizes)
    return RowSizes(sizes, typical, (sizes < _ALIKE * typical) & (typical < _ALIKE * sizes))
