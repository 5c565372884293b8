"""The derivative of a solution that is not isolated: the smallest change that keeps it one.

The Jacobian is singular only up to its own errors and to those of x. So its singular values count
as zero if they are within reach of those errors.
"""

import threading

import numpy as np
import scipy.sparse as sp

from .._core.run import Run
from .._core.types import Mask, Vector
from .._jacobians.jacobian import Jacobian
from .._jacobians.strict_check import StrictCheck
from .._linalg.inverse import Singular, entries_of_part
from .._linalg.pseudoinverse import COARSEST, FINEST, MARGIN, Pseudoinverse, meets

# A guard.
_DIFFERENCES = 1e6  # the error of a Jacobian by differences, in units of the last place of f


class Unanswered(np.linalg.LinAlgError):
    """No change of x makes up for a change of f in these `rows`."""

    def __init__(self, rows: list[int]) -> None:
        self.rows = rows


class LeastNorm:
    """As `Derivative`, at the run's current point. `loose` marks the variables whose change is not
    unique. Raises `Singular` if it cannot tell which those are."""

    def __init__(self, run: Run, jacobian: Jacobian, free: Mask) -> None:
        if not jacobian.source.constant:
            check = StrictCheck(run, jacobian, free)
            while check.mend():
                pass
            run.findings.extend(filter(None, [check.doubt()]))
        if (entries := entries_of_part(jacobian.current(), free)) is None:
            raise Singular
        self._free, self.lock = free, threading.RLock()  # the factors have one work space
        J, x, f = entries.to_scipy(), run.x[free], run.f[free]
        level = max(FINEST, MARGIN * _errors(run, jacobian, J, x, f))
        while True:
            self._inverse = inverse = Pseudoinverse(J, abs(x), min(level, COARSEST), run)
            if (right := inverse.null_basis()).size:
                break
            if level >= COARSEST:
                raise Singular
            level *= MARGIN
        self._left = _cleaned(inverse.null_basis(True), inverse.faint)
        right = _cleaned(right, inverse.faint)
        self.loose = np.zeros(free.size, bool)
        self.loose[free] = right.any(axis=1)
        # The norms are those of the user's units.
        self._bases = [
            np.linalg.qr(scale[:, None] * basis)[0]
            for scale, basis in ((inverse.columns, right), (inverse.rows, self._left))
        ]

    def __deepcopy__(self, memo: object) -> "LeastNorm":
        return self  # which never changes

    def times(self, changes: Vector, transposed: bool) -> Vector:
        """For each column of `changes`. The transpose is that of the pseudoinverse."""
        inverse, result, given = self._inverse, np.zeros(changes.shape), changes[self._free]
        if not changes.size:
            return result
        finite = np.isfinite(given).all(axis=0)
        given, before, after = np.where(finite, given, 0), inverse.rows, inverse.columns
        if transposed:
            given, before, after = _without(given, self._bases[0]), after, before
        given = before[:, None] * given
        if not transposed and (wrong := meets(given, self._left, inverse.faint)).any():
            part = abs(self._left @ (self._left.T @ given[:, wrong.argmax()]))
            order = np.argsort(-part, kind="stable")[: np.sum(part > inverse.faint * part.max())]
            raise Unanswered(np.flatnonzero(self._free)[order].tolist())
        with self.lock:
            found = after[:, None] * inverse.solve(given, transposed)
        result[self._free] = np.where(finite, -_without(found, self._bases[transposed]), np.nan)
        return result


def _errors(run: Run, jacobian: Jacobian, J: sp.csr_array, x: Vector, f: Vector) -> float:
    """Of the Jacobian's entries, beside their sizes."""
    if jacobian.source.constant:
        return 0
    terms = abs(J) @ np.where(x == 0, 1, abs(x))
    off = float(np.max(abs(f) / np.where(terms > abs(f) / COARSEST, terms, np.inf)))
    return max(off, run.function.epsilon * (_DIFFERENCES if jacobian.source.by_differences else 1))


def _cleaned(basis: Vector, faint: float) -> Vector:
    sizes = np.linalg.norm(basis, axis=1, keepdims=True)
    return np.where(sizes > faint * sizes.max(), basis, 0)


def _without(V: Vector, basis: Vector) -> Vector:
    return V - basis @ (basis.T @ V)
