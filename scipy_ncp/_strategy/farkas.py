"""A Farkas certificate: a proof that a linear problem has no solution.

Take weights d for the rows, with d_i >= 0 if x_i has no upper bound, d_i <= 0 if it has no lower
bound, either sign if it has neither, and 0 if it has both. Then d @ f >= 0 at any solution. So if
d @ f(x) is negative for every x within the bounds, there is none. For a monotone problem without
a solution such weights always exist (Farkas).

One guess at d is the least violation of those signs by f, a monotone problem of twice the size.
Cheaper and rougher ones are x and its step, since the interior-point method diverges along d. A
guess is polished, and checked against M and q as given. The check allows for the rounding of a sum,
and exact.py then tells whether it holds without that allowance. So the entries of an operator come
from its own products, and never from differences, which lose a small entry beside a large q.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._core.box import Box
from .._core.run import Run
from .._core.status import Exit, Finding, Found
from .._core.types import Vector
from .._inputs.matrices import Checked
from .._jacobians.jacobian import Jacobian
from .._jacobians.sources import Constant
from .._linalg.csr import Csr, from_scipy
from .._linalg.equilibration import Scales
from .._linalg.lu.sparse_lu import SparseLU
from .._linalg.products import Products, exact_rows
from .._methods import interior
from . import exact
from .subproblem import solve_aside

Rounds: TypeAlias = Sequence[tuple[float, float]]

_EPSILON = np.finfo(float).eps
# _MARGIN, _FLAT and _FEW are guards. The rest are tuned on infeasible LPs.
_ACCURACY = 1e-11  # asked of the least violation, in the scales of the problem
# The rounds of two ways to polish a guess. In each, weights below a share of the largest are
# dropped, and a column whose weighted terms cancel to another share is taken to cancel exactly.
_ROUGH = ((1e-4, 1e-6), *3 * [(1e-7, 1e-6)])
_FINE = (*2 * [(1e-10, 1e-14)], *2 * [(1e-7, 1e-11)], *3 * [(1e-4, 1e-8)])
_MARGIN = 1e-10  # by which d @ f must be negative, beside its terms
_FLAT = 1e-12  # a slope this small beside its terms may have either sign
_LOOK, _DESPAIR = 2, 10  # steps that do not halve the merit, before the cheap and the costly guess
_NOWHERE = 0.01  # the best residual beside the first
_REACH = 100  # a cheap guess is polished once it rules out solutions this many times their scales
_FEW = 4  # rows, of which fewer are tried as a proof by themselves


class FarkasSearch:
    """For a run on a linear problem, to whose findings it adds a certificate if it finds one. It
    then returns an exit. `as_given` has M before any scales, which have rounded it, and `f_scale`.
    """

    def __init__(
        self, run: Run, jacobian: Jacobian, as_given: tuple[Checked, Any] | None = None
    ) -> None:
        self._run, self._jacobian, self._as_given = run, jacobian, as_given
        self._mark, self._idle, self._reach = np.inf, 0, float(_REACH)
        self._searched_at: float | None = None  # the best residual then

    @cached_property
    def _check(self) -> "_Check | None":
        run, entries = self._run, self._jacobian.current().entries()
        origin = run.box.clip(np.zeros(run.box.n))
        if entries is None or (at_origin := run.probe(origin)) is None:
            return None
        self._origin, self._at_origin = origin, at_origin
        return self._check_of(entries.to_scipy())

    def _check_of(self, M: sp.csr_array) -> "_Check":
        return _Check(self._run, M, self._at_origin - M @ self._origin, self._jacobian.scales())

    def _confirmed(self, d: Vector, rounds: Rounds) -> "tuple[_Check, Vector | None]":
        """The check that counts for these weights, and a proof by it."""
        assert self._check is not None
        if not self._jacobian.source.by_differences:
            return self._check, d
        operator = self._jacobian.given.at_current(self._run)
        if (M := exact_rows(operator, d != 0, self._run)) is None:
            return self._check, None
        check = self._check_of(M)
        return check, check.proof_from(d, rounds)

    def review(self, merit: float, step: Vector) -> Exit | None:
        """After an interior-point step. It costs nothing while that makes progress."""
        self._idle += 1
        if merit < self._mark / 2:
            self._mark, self._idle = merit, 0
        if self._idle < _LOOK or (check := self._check) is None:
            return None
        for guess in (step, self._run.x - self._run.box.clip(0)):
            if (reach := check.reach(guess)) > self._reach:
                if exit := self._accept(guess):
                    return exit
                self._reach = 10 * reach
        # KKT conditions that have a solution hardly ever halt so early and for so long.
        early = self._run.best_residual > _NOWHERE * self._run.first_residual
        halted = self._idle == _DESPAIR and early and self._jacobian.scales().symmetric
        return self.search() if halted else None

    @property
    def has_news(self) -> bool:
        """Whether a search has anything new to go by."""
        return self._check is not None and self._searched_at != self._run.best_residual

    def search(self) -> Exit | None:
        """Try the least violation, once, and then the best point, if that is new."""
        run, check = self._run, self._check
        if check is None or not self.has_news:
            return None
        first, self._searched_at = self._searched_at is None, run.best_residual
        if first:
            guess = _least_violation(run, check.M, check.q, self._jacobian.scales())
            if exit := self._accept(guess):
                return exit
        return self._accept(run.best()[0] - run.box.clip(0))

    def _accept(self, guess: Vector) -> Exit | None:
        assert self._check is not None
        found = None
        for rounds in (_ROUGH, _FINE):
            if (rough := self._check.proof_from(guess, rounds)) is None:
                continue
            check, d = self._confirmed(rough, rounds)
            if d is None:
                continue
            part, rows = check.conflict(d)
            if check.is_exact(part, *self._unscaled(check)):
                self._run.findings.append(Finding(Found.INFEASIBLE, rows.tolist(), part))
                return Exit.INFEASIBLE
            found = Finding(Found.NEARLY_INFEASIBLE, rows.tolist(), part)
        if found is None:
            return None
        self._run.findings.append(found)
        return Exit.NEARLY_INFEASIBLE

    def _unscaled(self, check: "_Check") -> tuple[sp.csr_array, Any]:
        M, f_scale = self._as_given or (None, None)
        if M is None or isinstance(M, Products):
            return check.M, 1.0
        return M.to_scipy() if isinstance(M, Csr) else sp.csr_array(M), f_scale


def search_among(run: Run, M: Csr, q: Vector) -> Exit | None:
    """Among the linear rows of a problem. A solution must meet them whatever the others say, and
    so would solve the linear problem that has zeros in place of those others."""
    exits = []

    def search(inner: Run) -> None:
        exits.append(FarkasSearch(inner, Jacobian(inner, Constant(M), None)).search())
        run.findings.extend(inner.findings)

    solve_aside(run, M, q, run.box, np.zeros(M.n), run.tol, search)
    return exits[0] if exits else None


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
        self.run, self.M, self.q, self.units = run, M, q, scales.rows
        self.lower, self.upper = np.broadcast_arrays(run.box.lower, run.box.upper, q)[:2]
        self.columns = scales.columns
        self.transposed, self.sizes = M.T, abs(M).T
        self.rounding = _EPSILON * (1 + 2 * np.bincount(M.indices, minlength=q.size).clip(0, 50))

    def proof_from(self, d: Vector, rounds: Rounds) -> Vector | None:
        for noise, balanced in rounds:
            d = self._signed(d)
            d[abs(d) / self.units <= noise * np.max(abs(d) / self.units)] = 0
            if not self._is_promising(d):
                break
            if self._is_proof(d):
                return d
            d = self._signed(self._polished(d, balanced))
            if self._is_promising(d) and self._is_proof(d):
                return d
        return None

    def conflict(self, d: Vector) -> tuple[Vector, NDArray[np.intp]]:
        """A proof and its rows, the heaviest first. Only the first few, if those are one too."""
        d = np.where((self.sizes.T @ np.ones(d.size) == 0) & (self.q == 0), 0, d)
        rows = np.argsort(-abs(d / self.units), kind="stable")[: np.count_nonzero(d)]
        for count in range(1, min(rows.size, _FEW)):
            part = np.zeros(d.size)
            part[rows[:count]] = d[rows[:count]]
            if self._is_promising(part) and self._is_proof(part):
                return part, rows[:count]
        return d, rows

    def is_exact(self, d: Vector, M: sp.csr_array, f_scale: Any) -> bool:
        """Whether a proof stands without the allowance for rounding. M is as the user gave it."""
        slopes, terms, _ = self._slopes(d)
        unbounded = np.isinf(self.lower) | np.isinf(self.upper)
        flat = unbounded & (terms > 0) & (abs(slopes) <= _FLAT * terms)
        rows, per_weight = np.flatnonzero(d), np.broadcast_to(f_scale, d.size)
        B, weights = M[rows][:, np.flatnonzero(flat)].tocsc(), (d / per_weight)[rows]

        def holds(weights: Vector) -> bool:
            other = np.zeros(d.size)
            other[rows] = weights * per_weight[rows]
            other *= abs(d).max() / abs(other).max()
            slopes, _, far = self._slopes(other)
            clear = np.isfinite(far) & (abs(slopes) > self.rounding * terms) | ~unbounded
            signs = (np.sign(other) == np.sign(d)).all()
            return bool(signs and (clear | flat | (terms == 0)).all() and self._is_promising(other))

        for guess in (weights, exact.in_whole_numbers(weights)):
            if guess is not None:
                true = exact.exact_slopes(B, guess)
                far = np.where(true > 0, self.upper[flat], self.lower[flat])
                if ((true == 0) | np.isfinite(far * true)).all() and holds(guess):
                    return True
        change = exact.correction(B, weights, self.run)
        return change is not None and holds(weights * (1 + change))

    def reach(self, d: Vector) -> float:
        """How far x must go, in its scales, before d @ f can be 0."""
        d = self._signed(d)
        slopes, _, far = self._slopes(d)
        unbounded = np.isinf(far)
        far = np.where(unbounded, np.clip(0, self.lower, self.upper), far)
        return float(-(d @ self.q + slopes @ far) / (abs(slopes * self.columns) @ unbounded))

    def _signed(self, d: Vector) -> Vector:
        return np.where(np.isinf(np.where(d > 0, self.upper, self.lower)), d, 0)

    def _slopes(self, d: Vector) -> tuple[Vector, Vector, Vector]:
        """Of d @ f in each x_j: the slope, the sum of its terms, and the bound that raises it."""
        slopes = self.transposed @ d
        return slopes, self.sizes @ abs(d), np.where(slopes > 0, self.upper, self.lower)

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

    def _polished(self, d: Vector, balanced: float) -> Vector:
        """d after the least relative change that makes the slopes zero where they should be."""
        slopes, terms, far = self._slopes(d)
        unbounded = np.isinf(self.lower) | np.isinf(self.upper)
        flat = (terms > 0) & (np.isinf(far) | unbounded & (abs(slopes) <= balanced * terms))
        rows, columns = np.flatnonzero(d), np.flatnonzero(flat)
        B = sp.diags_array(d[rows]) @ self.M[rows][:, columns] @ sp.diags_array(1 / terms[columns])
        system = from_scipy(sp.block_array([[sp.eye_array(rows.size), -B], [B.T, None]]))
        if not (lu := SparseLU(system, self.run)).fits:
            return d
        lu.factor(np.ones(system.n))
        change = lu.solve(np.r_[np.zeros(rows.size), -slopes[columns] / terms[columns]], 1e-6)
        d = d.copy()
        d[rows] += d[rows] * change[: rows.size]
        return d
