"""Sparse LU of Newton matrices, with the method and the ordering chosen once for a pattern.

As for dense matrices, it is the transpose that gets factorised, so that pivots are compared
within a row of H and the units of the equations do not matter.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.sparse.linalg import spilu, splu

from .._front.arrays import Indices, Vector
from . import csr
from .background import Background, Tick

Solver: TypeAlias = Callable[[Vector], Vector]
Parts: TypeAlias = tuple[Vector, Indices, Indices]

_BAND_FILL = 12  # a band solver is used if it stores at most this many numbers for each entry
_LONG = 50_000  # with this many entries, a factorisation may take seconds
_SYMMETRIC = {"SymmetricMode": True}


class Structure:
    """What is worth remembering about one sparsity pattern."""

    def __init__(self, matrix: sp.csr_array, tick: Tick) -> None:
        self._pattern, self._tick = matrix, tick
        self._below, self._above = csr.bandwidths(matrix)
        n = matrix.shape[0]
        self.banded: bool = (self._below + 2 * self._above + 1) * n <= _BAND_FILL * (matrix.nnz + n)

    def describes(self, matrix: sp.csr_array) -> bool:
        return np.array_equal(matrix.indptr, self._pattern.indptr) and np.array_equal(
            matrix.indices, self._pattern.indices
        )

    @cached_property
    def order(self) -> Indices:
        """A minimum-degree order of the variables. It serves any subset of them too."""
        n = self._pattern.shape[0]
        links = self._pattern.astype(bool)
        links = (links + links.T).astype(float)
        # Minimum degree takes quadratic time over a dense row, and would put it last anyway.
        crowded = np.diff(links.indptr) > max(50, 10 * np.sqrt(n))
        rest = np.flatnonzero(~crowded)
        if crowded.any():
            links = links[rest][:, rest]
        if rest.size:
            # SciPy gives SuperLU's ordering only with a factorisation: this is the cheapest one.
            long_rows = np.mean(np.diff(links.indptr) ** 2.0) > 30**2  # COLAMD is quicker there
            rule = "COLAMD" if long_rows else "MMD_AT_PLUS_A"
            dominant = (links + sp.eye_array(rest.size) * (4.0 * n)).tocsc()
            places = spilu(
                dominant, drop_tol=1, fill_factor=1, permc_spec=rule, relax=1,
                panel_size=1, options=_SYMMETRIC,
            ).perm_c  # fmt: skip
            rest = rest[np.argsort(places)]
        return np.concatenate([rest, np.flatnonzero(crowded)]).astype(np.int32)

    def factor(
        self,
        matrix: sp.csr_array,
        da: Vector,
        db: Vector,
        kept: NDArray[np.bool_],
        threshold: float | None,
    ) -> tuple[Indices, Solver | None]:
        """Factorise H[order][:, order], where `order` lists the kept variables.

        A diagonal pivot of `threshold` times its row's largest entry is kept; None means that
        many will not be. Returns `order` and the solver, which is None if the matrix is singular.
        """
        if self.banded or threshold is None:
            order = np.flatnonzero(kept).astype(np.int32)
        else:
            order = self.order[kept[self.order]]
        if order.size == 0:
            return order, np.copy
        parts = csr.assemble(matrix, da, db, order)
        if not np.isfinite(parts[0]).all():
            return order, None
        if self.banded:
            return order, _band_solver(parts, self._below, self._above)
        return order, _general_solver(parts, threshold, self._tick)


def _band_solver(parts: Parts, below: int, above: int) -> Solver | None:
    if max(below, above) <= 1 and parts[2].size > 3:
        _, upper, diagonal, lower = csr.band_storage(*parts, 1, 1)
        *factors, info = lapack.dgttrf(lower[:-1], diagonal, upper[1:])
        return None if info else lambda rhs: lapack.dgttrs(*factors, rhs, trans="T")[0]
    band = csr.band_storage(*parts, below, above)
    lu, pivots, info = lapack.dgbtrf(band, above, below, overwrite_ab=True)
    return None if info else lambda rhs: lapack.dgbtrs(lu, above, below, rhs, pivots, trans=1)[0]


def _general_solver(parts: Parts, threshold: float | None, tick: Tick) -> Solver | None:
    size = parts[2].size - 1
    transpose = sp.csc_array(parts, shape=(size, size))
    if threshold is None:
        # Pivots off the diagonal would ruin a symmetric order. COLAMD allows for any.
        factorise = partial(splu, transpose, "COLAMD", diag_pivot_thresh=0.1)
    else:
        factorise = partial(
            splu, transpose, "NATURAL", threshold, relax=4, panel_size=4, options=_SYMMETRIC
        )
    try:
        lu = Background(factorise, tick) if transpose.nnz >= _LONG else factorise()
    except RuntimeError as error:
        if "alloc" in str(error).lower():
            raise MemoryError(f"No memory for the sparse LU of order {size}.") from error
        return None
    return lambda rhs: lu.solve(rhs, "T")
