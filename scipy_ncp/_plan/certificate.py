"""A proof that a linear problem has no solution.

Take weights d for the rows, with d_i >= 0 if x_i has no upper bound, d_i <= 0 if it has no lower
bound, either sign if it has neither, and 0 if it has both. Then d @ f >= 0 at any solution. So if
d @ f(x) is negative for every x within the bounds, there is none. For a monotone problem without
a solution such weights always exist (Farkas).

One guess at d is the least violation of those signs by f, a monotone problem of twice the size.
A cheaper and rougher one is x itself, since the methods diverge along d. A guess is polished, and
checked against M and q as given. The check allows for the rounding of a sum and for no more.
"""

import numpy as np
import scipy.sparse as sp

from .._core.box import Box
from .._core.run import Run
from .._core.status import Remark
from .._core.types import Vector
from .._jacobians.jacobian import Jacobian
from .._jacobians.sources import Constant
from .._linalg.csr import from_scipy
from .._linalg.equilibration import Scales
from .._linalg.lu import SparseLU
from .._methods import interior
from .subproblem import solve_aside

_EPSILON = np.finfo(float).eps
_ACCURACY = 1e-11  # asked of the least violation, in the scales of the problem
# Weights below these shares of the largest are dropped, in the rounds of polishing each guess.
_ROUGH, _FINE = (1e-4, 1e-7, 1e-7, 1e-7), (1e-10, 1e-10, 1e-7, 1e-7, 1e-4, 1e-4, 1e-4)
_BALANCED = 1e-6  # a column whose weighted terms cancel so far is meant to cancel exactly
_MARGIN = 1e-10  # by which d @ f must be negative, beside its terms
_TEXT = (
    "The problem has no solution: no x within the bounds gives f the signs that it needs in "
    "{rows}. Check the data and the signs there."
)


def search(run: Run, jacobian: Jacobian, thorough: bool = True) -> None:
    """Give the run its verdict if there is a proof. Unless `thorough`, try one guess only."""
    entries, box = jacobian.current().entries(), run.box
    (x, f), origin = run.best(), box.clip(np.zeros(box.n))
    at_origin = None if entries is None else run.probe(origin)
    if entries is None or at_origin is None:
        return
    M, scales = entries.to_scipy(), jacobian.scales()
    check, d = _Check(run, M, at_origin - M @ origin, scales), None
    if thorough:
        d = check.proof_from(_least_violation(run, M, check.q, scales), _FINE)
    if d is None:
        d = check.proof_from(x - origin, _ROUGH)
    if d is not None:
        rows = np.flatnonzero(d)
        shares = abs(d / scales.rows if thorough else d * f)[rows]
        run.verdict = Remark(_TEXT, rows[np.argsort(-shares, kind="stable")].tolist())


def _least_violation(run: Run, M: sp.csr_array, q: Vector, scales: Scales) -> Vector:
    """The d that solves -M.T @ d against x, and d + M @ x + q against d, in the scales."""
    box, d = run.box, np.zeros(run.box.n)
    lower, upper = box.lower / scales.columns, box.upper / scales.columns
    rows = np.flatnonzero(np.isinf(lower) | np.isinf(upper))
    if rows.size == 0:
        return d
    A = sp.csr_array(sp.diags_array(scales.rows) @ M @ sp.diags_array(scales.columns))[rows]
    both = from_scipy(sp.block_array([[None, -A.T], [A, sp.eye_array(rows.size)]]))
    cone = [np.where(np.isinf(side[rows]), side[rows], 0) for side in (lower, upper)]
    inner = solve_aside(
        run, both, np.r_[d, (scales.rows * q)[rows]],
        Box(both.n, np.r_[lower, cone[0]], np.r_[upper, cone[1]]), np.zeros(both.n), _ACCURACY,
        lambda inner: interior.solve(inner, Jacobian(inner, Constant(both), None)),
    )  # fmt: skip
    if inner is not None:
        d[rows] = scales.rows[rows] * inner.best()[0][box.n :]
    return d


class _Check:
    def __init__(self, run: Run, M: sp.csr_array, q: Vector, scales: Scales) -> None:
        self.run, self.M, self.q, self.sizes, self.units = run, M, q, abs(M), scales.rows
        self.lower, self.upper = run.box.lower, run.box.upper
        self.rounding = _EPSILON * (1 + 2 * np.bincount(M.indices, minlength=q.size).clip(0, 50))

    def proof_from(self, d: Vector, noises: tuple[float, ...]) -> Vector | None:
        for noise in noises:
            d = np.where(np.isinf(np.where(d > 0, self.upper, self.lower)), d, 0)
            d[abs(d) / self.units <= noise * np.max(abs(d) / self.units)] = 0
            if not self._is_promising(d):
                break
            if self._is_proof(d):
                return d
            d = self._polished(d)
        return None

    def _slopes(self, d: Vector) -> tuple[Vector, Vector, Vector]:
        """Of d @ f in each x_j: the slope, the sum of its terms, and the bound that raises it."""
        slopes = self.M.T @ d
        return slopes, self.sizes.T @ abs(d), np.where(slopes > 0, self.upper, self.lower)

    def _is_promising(self, d: Vector) -> bool:
        """Whether d @ f stays negative with a margin, as far as finite bounds can raise it."""
        slopes, terms, far = self._slopes(d)
        far = np.where(np.isinf(far), np.clip(0, self.lower, self.upper), far)
        doubt = _MARGIN * (abs(d) @ abs(self.q) + abs(slopes) @ abs(far))
        doubt += (self.rounding * terms) @ abs(far) + self.run.tol * abs(d).sum()
        return bool(d @ self.q + slopes @ far < -doubt)

    def _is_proof(self, d: Vector) -> bool:
        """Whether a promising d @ f rises in no direction that the bounds leave open."""
        slopes, terms, far = self._slopes(d)
        return bool((np.isfinite(far) | (abs(slopes) <= self.rounding * terms)).all())

    def _polished(self, d: Vector) -> Vector:
        """d after the least relative change that makes the slopes zero where they should be."""
        slopes, terms, far = self._slopes(d)
        unbounded = np.isinf(self.lower) | np.isinf(self.upper)
        flat = (terms > 0) & (np.isinf(far) | unbounded & (abs(slopes) <= _BALANCED * terms))
        rows, columns = np.flatnonzero(d), np.flatnonzero(flat)
        B = sp.diags_array(d[rows]) @ self.M[rows][:, columns] @ sp.diags_array(1 / terms[columns])
        system = from_scipy(sp.block_array([[sp.eye_array(rows.size), -B], [B.T, None]]))
        lu = SparseLU(system, self.run)
        lu.factor(np.ones(system.n))
        change = lu.solve(np.r_[np.zeros(rows.size), -slopes[columns] / terms[columns]], 1e-6)
        d = d.copy()
        d[rows] += d[rows] * change[: rows.size]
        return d
