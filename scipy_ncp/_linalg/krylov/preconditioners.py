"""The preconditioners that users can give. Each makes an approximate inverse for one system."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from ..._core.types import Vector
from ..csr import Csr

Inverse: TypeAlias = Callable[[Vector], Vector]

# _REGULAR is a guard. The rest are tuned on the grids of the benchmarks.
_REGULAR = 1e-12  # added to the diagonal, beside the size of the row
_COARSEST_SWEEPS = 5
_FEW, _DRIFT = 2e-3, 1.5  # a share of the diagonal may change by more than this factor


class Preconditioner:
    """By itself, the diagonal. One that `is_symmetric` can serve conjugate gradients."""

    needs_entries, is_symmetric = False, True

    def inverse(self, J: Csr | None, shifts: Vector, sizes: Vector) -> Inverse:
        """For J + diag(shifts), in which a shift of inf marks a variable that is held."""
        diagonal = sizes + shifts
        return lambda r: r / diagonal


class Fixed(Preconditioner):
    """An approximate inverse of J, restricted to the variables whose shifts are small."""

    def __init__(self, inverse: Inverse) -> None:
        self._inverse = inverse

    def inverse(self, J: Csr | None, shifts: Vector, sizes: Vector) -> Inverse:
        free, diagonal = shifts <= sizes, sizes + shifts
        return lambda r: np.where(free, self._inverse(free * r), r / diagonal)


class Built(Preconditioner):
    """What `build` makes of each Newton matrix."""

    needs_entries, is_symmetric = True, False

    def __init__(self, build: Callable[[sp.csr_array], Inverse]) -> None:
        self._build = build

    def inverse(self, J: Csr | None, shifts: Vector, sizes: Vector) -> Inverse:
        assert J is not None
        return self._build(newton_matrix(J, shifts, sizes))


class PyAmg(Preconditioner):
    """A V-cycle on PyAMG's prolongators, which are made once and cut to the free variables. The
    coarse matrices are made again when the system has changed by more than a little."""

    needs_entries = True

    def __init__(self, pyamg: Any) -> None:
        self._pyamg = pyamg
        self._prolongators: list[sp.csr_matrix] | None = None
        self._diagonal: Vector | None = None  # of the system that the coarse matrices are for
        self._levels: list[tuple[sp.csr_matrix, sp.csr_matrix]] = []

    def _coarsen(self, A: sp.csr_matrix) -> list[sp.csr_matrix]:
        # One level at a time, as PyAMG is slow on the block matrices that it makes. The options
        # draw no random numbers, which it would take from the global generator.
        levels = self._pyamg.smoothed_aggregation_solver(
            A, symmetry="symmetric", strength=("classical", {"theta": 0.25}),
            smooth=("jacobi", {"weighting": "local", "filter_entries": True}),
            improve_candidates=None, max_levels=2, max_coarse=5, presmoother=None,
            postsmoother=None,
        ).levels  # fmt: skip
        if len(levels) == 1 or levels[1].A.shape[0] > 0.7 * A.shape[0]:
            return []
        return [levels[0].P.tocsr(), *self._coarsen(levels[1].A.tocsr())]

    def inverse(self, J: Csr | None, shifts: Vector, sizes: Vector) -> Inverse:
        assert J is not None
        if self._prolongators is None:
            whole = newton_matrix(J, np.zeros(J.n), sizes)
            self._prolongators = self._coarsen(sp.csr_matrix(whole))
        A, diagonal = sp.csr_matrix(newton_matrix(J, shifts, sizes)), sizes + shifts
        if self._diagonal is None or _FEW < np.mean(
            (diagonal > _DRIFT * self._diagonal) | (self._diagonal > _DRIFT * diagonal)
        ):
            self._levels, self._diagonal, coarse = [], diagonal, A
            for P in self._prolongators:
                P = P if self._levels else sp.csr_matrix(sp.diags((shifts <= sizes) * 1.0) @ P)
                coarse = P.T.tocsr() @ (coarse @ P)
                self._levels.append((P, coarse))
        return partial(self._cycle, A, self._levels)

    def _cycle(self, A: sp.csr_matrix, levels: list[Any], r: Vector) -> Vector:
        sweep, z = self._pyamg.relaxation.relaxation.gauss_seidel, np.zeros(r.size)
        if not levels:
            sweep(A, z, r, iterations=_COARSEST_SWEEPS, sweep="symmetric")
            return z
        P, coarse = levels[0]
        sweep(A, z, r, sweep="forward")
        z += P @ self._cycle(coarse, levels[1:], P.T @ (r - A @ z))
        sweep(A, z, r, sweep="backward")
        return z


def newton_matrix(J: Csr, shifts: Vector, sizes: Vector) -> sp.csr_array:
    """J + diag(shifts), in which a held variable has nothing but a diagonal entry."""
    free = shifts < np.inf
    A = J.rescaled(free.astype(float), free.astype(float)).to_scipy()
    return sp.csr_array(A + sp.diags_array(np.where(free, shifts + _REGULAR * sizes, sizes)))
