"""Differences that give every entry, and that can be made better where they prove wrong."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._core.run import Run
from .._core.types import Mask, Vector
from .._linalg.csr import from_arrays
from .adaptive_slopes import slopes_along
from .colouring import colour_columns
from .pattern import find_pattern
from .sources import DENSE_LIMIT, FiniteDifferences

# Guards:
_MOVES = 1e-5, 1e-8, 1e-11  # of searches for entries that show only close to x, as those of a min


class AdaptiveDifferences(FiniteDifferences):
    """Central by default. Each remedy is tried once, the cheapest first."""

    def __init__(self, scheme: str | None, pattern: sp.csr_array | None) -> None:
        super().__init__(scheme or "3-point", pattern, every_entry=True)
        self._moves = list(_MOVES)
        self._adapted: tuple[Mask, Vector] | None = None  # the variables, and the noise of f
        self._thorough = self._dense = False

    def improve(self, run: Run, rows: Mask, grave: bool, free: Mask, noise: Vector) -> bool:
        """These rows are in doubt, and only the `free` variables matter. The costliest remedies are
        for errors that are `grave`. Returns whether the next Jacobian will be another."""
        while self.found and self._moves:
            if self.grow(find_pattern(run, np.flatnonzero(rows), self._moves.pop(0))):
                return True
        if self.scheme == "cs" or not self.prepare(run):
            return False
        if self._adapted is not None:
            if grave and not self._thorough:
                self._thorough = True
            elif grave and self.found and not self._dense and run.box.n <= DENSE_LIMIT:
                self._dense = True
            else:
                return False
        self._adapted = free, noise
        return True

    def at_current(self, run: Run) -> Any:
        if self._adapted is None:
            return super().at_current(run)
        (free, noise), n, extent = self._adapted, run.box.n, run.box.extent(run.x)

        def slopes(group: Mask, rows: Mask) -> Vector:
            return slopes_along(run, extent * group, noise, rows, self._thorough).values

        if self.pattern is None or self._dense:
            J = np.zeros((n, n))
            for j in np.flatnonzero(free).tolist():
                J[free, j] = slopes(np.arange(n) == j, free)[free] / extent[j]
            return J
        colours = colour_columns(self.pattern, n, run)
        assert colours is not None
        rows, columns = np.repeat(np.arange(n), np.diff(self.pattern.indptr)), self.pattern.indices
        values, used = np.zeros(rows.size), free[rows] & free[columns]
        for colour in np.unique(colours[columns[used]]).tolist():
            own = used & (colours[columns] == colour)
            found = slopes(free & (colours == colour), np.bincount(rows[own], minlength=n) > 0)
            values[own] = found[rows[own]] / extent[columns[own]]
        return from_arrays(n, self.pattern.indptr, columns, values)
