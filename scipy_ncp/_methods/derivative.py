"""The derivative of a solution with respect to f.

While the same bounds hold, the free variables keep their f at zero, so a change df moves them by
-J[free][:, free]^-1 df[free]. That is the implicit function theorem, and it needs a regular matrix.
"""

import threading

import numpy as np

from .._core.run import Run
from .._core.types import Mask, Vector
from .._jacobians.jacobian import Jacobian
from .._jacobians.sources import Origin
from .._jacobians.strict_check import StrictCheck
from .._linalg.inverse import Inverse, Singular, invert

# All are guards.
_DOUBTFUL, _SINGULAR = 1e3, 1e14  # norms of the inverse
_COARSER = 8  # a precision of f that gives differences other steps, and so other errors
_ROUGH = 1e-6  # a residual above this puts smaller inverses in doubt too
_STABLE = 0.1  # the most that the inverse may change
_NOT_FINITE = "The Jacobian must be finite at `x`, or just inside the bounds."


class Derivative:
    """At the run's current point, which is a solution. Raises `Singular` if it is not isolated. Any
    doubt of the Jacobian goes to the run's findings."""

    def __init__(self, run: Run, jacobian: Jacobian, free: Mask) -> None:
        self._free, self.lock = free, threading.RLock()  # the factors have one work space
        if free.any():
            self._inverse = _checked_inverse(run, jacobian, free)
            _prove_regular(run, jacobian, self._inverse, free)

    def __deepcopy__(self, memo: object) -> "Derivative":
        return self  # which never changes

    def times(self, changes: Vector, transposed: bool) -> Vector:
        """For each column of `changes`."""
        result = np.zeros(changes.shape)
        if self._free.any() and changes.size:
            before, after, solve, solve_transposed = self._inverse
            if transposed:
                before, after, solve = after, before, solve_transposed
            given = before[:, None] * changes[self._free]
            finite = np.isfinite(given).all(axis=0)
            with self.lock:
                found = solve(np.where(finite, given, 0))
            result[self._free] = np.where(finite, -after[:, None] * found, np.nan)
        return result


def _checked_inverse(run: Run, jacobian: Jacobian, free: Mask) -> Inverse:
    if not (jacobian.current().finite or jacobian.source.by_differences):
        raise ValueError(_NOT_FINITE)
    if jacobian.source.constant:  # M is exact
        return invert(jacobian.current(), free)
    check = StrictCheck(run, jacobian, free)
    while check.mend():
        pass
    if not jacobian.current().finite:
        raise ValueError(_NOT_FINITE)
    try:
        while check.mend(inverse := invert(jacobian.current(), free)):
            pass
        doubt = check.doubt(inverse)
    except Singular:
        if jacobian.source.origin is not Origin.OWN and (doubt := check.doubt()):
            run.findings.append(doubt)
        raise
    if doubt:
        run.findings.append(doubt)
    return inverse


def _prove_regular(run: Run, jacobian: Jacobian, inverse: Inverse, free: Mask) -> None:
    """A large inverse may belong to a fine grid, or to the units. Or the matrix is singular but for
    the errors of x and of the differences. Then it does not survive the Newton step taken here."""
    z = wave = run.box.wave()[free]
    for _ in range(2):  # inverse iteration, towards the weakest direction
        given = z / abs(z).max()
        z = inverse.solve(given[:, None])[:, 0]
        if not abs(z).max() < _SINGULAR:
            raise Singular
    unscaled = inverse.columns * inverse.solve((inverse.rows * wave)[:, None])[:, 0]
    if max(abs(z).max(), abs(unscaled).max()) * max(1, run.residual / _ROUGH) < _DOUBTFUL:
        return
    x, weakest = run.x.copy(), np.zeros(run.box.n)
    x[free] -= inverse.columns * inverse.solve((inverse.rows * run.f[free])[:, None])[:, 0]
    weakest[free] = inverse.columns * z
    run.function.epsilon *= _COARSER
    if not run.jump(x):
        raise Singular
    change = inverse.rows * jacobian.fresh().multiply(weakest)[free] - given
    if not abs(inverse.solve(change[:, None])).max() < _STABLE * abs(z).max():
        raise Singular
