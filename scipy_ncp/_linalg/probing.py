"""The sizes of the rows of a Jacobian that is known only by its responses to a few moves."""

import numpy as np

from .._core.box import Box
from .._core.types import Vector

_ALIKE = 8  # sizes within this factor of the typical one may differ by chance


class RowSizes:
    """From the largest response of each row."""

    def __init__(self, box: Box, each: Vector) -> None:
        self._box, self._each, self.typical = box, each, box.typical(each)
        self._low, self._high = self.typical / _ALIKE, self.typical * _ALIKE

    def evened(self) -> Vector:
        """With the typical size for the rows that cannot be told from a typical one."""
        each = self._each
        return np.where((self._low < each) & (each < self._high), self.typical, each)

    def count_unlike(self) -> int:
        """How many other rows respond at all."""
        limits = 0, self._low, np.nextafter(self._high, 0)
        some, not_small, large = (self._box.count_above(self._each, limit) for limit in limits)
        return some - not_small + large
