"""A Jacobian at one point, held against the slopes of f, for a derivative that must be right.

Each row is checked along a direction in no pattern, with moves of the size that differences assume.
A faint error there may be a large one of a faint entry, so the worst row gets a closer look,
without its heavy entries. The last direction is one that the inverse gives, and shows the errors
that the inverse amplifies. A solve needs much less than this: see check.py.
"""

from typing import NamedTuple

import numpy as np

from .._core.run import Run
from .._core.status import Finding, Found
from .._core.types import Mask, Vector
from .._linalg.inverse import BY_COLUMNS, Inverse, Singular
from .adaptive import AdaptiveDifferences
from .adaptive_slopes import slopes_along
from .jacobian import Jacobian
from .sources import Origin

# Tuned on the wrong and the right Jacobians of the tests of sensitivities.
# Relative errors, in double precision:
_MENDED, _AMPLIFIED = 1e-6, 2e-5  # of a row, and of the inverse, from which differences are mended
_WRONG = 2e-4  # from which the user is told
_UNSURE = 1e-2  # of the slopes of f themselves, from which they prove nothing
_ALLOWANCE = 3  # a gap within so many errors of the slope may be the slope's own
_OVERRATED = 100  # the noise that a wrong Jacobian suggested, beside that of a better one
_FAINT, _HEAVY, _CLOSER = 1e-10, 0.03, 3  # an error and an entry beside their row; closer looks


class _Look(NamedTuple):
    v: Vector
    slopes: Vector
    errors: Vector
    kinked: Mask


class StrictCheck:
    """For the rows and columns of the `free` variables at the run's current point."""

    def __init__(self, run: Run, jacobian: Jacobian, free: Mask) -> None:
        self._run, self._jacobian, self._free = run, jacobian, free
        self._slack = max(1.0, 10 * np.sqrt(run.function.epsilon) / _WRONG)  # for a coarser f
        self._extent, self._wave = run.box.extent(run.x) * free, run.box.wave()
        self._noise = self._rounding()
        self._look_at_rows()

    def _rounding(self) -> Vector:
        """The least error of f, from its terms."""
        run = self._run
        terms = self._jacobian.current().row_sizes(abs(run.x)) + abs(run.f)
        return 2 * run.function.epsilon * terms

    def _look_at_rows(self) -> None:
        # Differences share the blind spots of a quick look.
        self._first = self._look(self._extent * self._wave, self._jacobian.source.by_differences)
        self._amplifying: _Look | None = None

    def _look(self, v: Vector, thorough: bool = False) -> _Look:
        run, matrix = self._run, self._jacobian.current()
        exact = matrix if self._jacobian.source.origin is Origin.JAC else None
        look = _Look(v, *slopes_along(run, v, self._noise, self._free, thorough, exact))
        if not matrix.direct:  # an operator may use what the last call of f left
            run.probe(run.x)
        return look

    def mend(self, inverse: Inverse | None = None) -> bool:
        """Make differences better if they need it and can be. Returns whether they have changed."""
        if not isinstance(source := self._jacobian.source, AdaptiveDifferences):
            return False
        errors = self._row_errors(_ALLOWANCE) / self._slack
        rows, worst = errors > _MENDED, errors.max()
        if inverse is not None:
            if (amplified := self._amplified(inverse, _ALLOWANCE).max() / self._slack) > _AMPLIFIED:
                rows, worst = self._free, max(worst, amplified)
        if not self._jacobian.current().finite:
            rows = self._free
        grave = worst > _WRONG
        if not (rows.any() and source.improve(self._run, rows, grave, self._free, self._noise)):
            return False
        self._jacobian.fresh()
        before, self._noise = self._noise, self._rounding()
        if (before > _OVERRATED * self._noise)[self._free].any():
            self._look_at_rows()
        return True

    def doubt(self, inverse: Inverse | None = None) -> Finding | None:
        """What is wrong, if anything."""
        source, first, limit = self._jacobian.source, self._first, _WRONG * self._slack
        terms = self._terms(first)  # a row without any is singular, which says more
        unsure = (first.errors > _UNSURE * np.sqrt(self._slack) * terms) & (terms > 0)
        if (rows := np.flatnonzero((unsure | first.kinked) & self._free)).size:
            return Finding(Found.KINK, rows.tolist())
        # An exact Jacobian gets the benefit of the doubt, but differences have the same errors.
        allowance = _ALLOWANCE if source.origin is Origin.JAC else 0
        errors = self._row_errors(allowance)
        if inverse is not None and errors.max() <= limit:
            errors = self._amplified(inverse, allowance)
        if errors.max() <= limit:
            return self._doubt_of_transpose(limit)
        return Finding(Found.INACCURATE, [int(errors.argmax())], (source.origin, errors.max()))

    def _doubt_of_transpose(self, limit: float) -> Finding | None:
        matrix, v = self._jacobian.current(), self._first.v
        if matrix.direct or np.count_nonzero(self._free) <= BY_COLUMNS:
            return None
        u = self._free * self._wave[::-1] / np.maximum(self._terms(self._first), 1e-300)
        if (back := matrix.multiply_transposed(u)) is None:
            return None
        terms = u * matrix.multiply(v)
        if abs(back @ v - terms.sum()) <= limit * abs(terms).max():
            return None
        return Finding(Found.WRONG_TRANSPOSE)

    def _gaps(self, look: _Look, allowance: float) -> Vector:
        """Between J @ v and the slopes, less so many times their errors."""
        gaps = look.slopes - self._jacobian.current().multiply(look.v)
        excess = abs(gaps) - allowance * look.errors
        return np.where(self._free & (excess > 0), np.copysign(excess, gaps), 0)

    def _terms(self, look: _Look) -> Vector:
        return np.fmax(self._jacobian.current().row_sizes(abs(look.v)), abs(look.slopes))

    def _row_errors(self, allowance: float) -> Vector:
        """Beside their terms."""
        first, terms = self._first, self._terms(self._first)
        errors = faint = np.nan_to_num(abs(self._gaps(first, _ALLOWANCE)) / terms)
        if allowance != _ALLOWANCE:
            errors = np.nan_to_num(abs(self._gaps(first, allowance)) / terms)
        row = int(faint.argmax())
        if _FAINT < faint[row] and errors.max() <= _WRONG:
            errors[row] = max(errors[row], self._error_of_faint_entries(row))
        return errors

    def _error_of_faint_entries(self, row: int) -> float:
        look, worst = self._first, 0.0
        entries = self._jacobian.current().multiply_transposed(np.eye(1, look.v.size, row)[0])
        if entries is None:
            return 0
        for _ in range(_CLOSER):
            terms = abs(entries * look.v)
            if not (v := look.v * (terms < _HEAVY * terms.max())).any():
                break
            # The first look has seen the noise of the whole row.
            look = self._look(v)
            look = look._replace(errors=look.errors + self._first.errors)
            if not (gap := abs(self._gaps(look, _ALLOWANCE)[row])):
                break
            worst = max(worst, gap / self._terms(look)[row])
        return worst

    def _amplified(self, inverse: Inverse, allowance: float) -> Vector:
        """For each variable, the relative error of S along the last direction."""

        def solved(changes: Vector) -> Vector:
            moves, given = np.zeros(changes.size), inverse.rows * changes[self._free]
            if given.any():
                moves[self._free] = inverse.columns * inverse.solve(given[:, None])[:, 0]
            return moves

        def relative(moves: Vector) -> Vector:
            return np.where(self._free, abs(moves) / self._extent, 0)

        if self._amplifying is None:
            v = solved(self._jacobian.current().row_sizes(self._extent) * self._wave[::-1])
            if not 0 < relative(v).max() < np.inf:
                raise Singular
            self._amplifying = self._look(v)
        errors = relative(solved(self._gaps(self._amplifying, allowance)))
        return errors / relative(self._amplifying.v).max()
