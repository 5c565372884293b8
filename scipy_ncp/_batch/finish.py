"""The last look at the rows that are solved, as a loop of single solves would take it."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.box import Box
from .._core.status import Found
from .._core.types import Mask, Vector
from .._strategy import solution
from .._strategy.tolerance import Signs, find_doubts
from .inputs import Numbers
from .lockstep import gaps_and_sizes, open_shares
from .stacks import Nonlinear, Stack


class Finish:
    """It goes by `piece` rows at a time. `found` has the rows to which each finding applies."""

    def __init__(
        self, stack: Stack, result: OptimizeResult, tol: float, maxfev: int, piece: int
    ) -> None:
        self._stack, self._result, self._tol = stack, result, tol
        self._maxfev, self._piece = maxfev, piece
        self.found: dict[Found, list[int]] = {}

    def put_on_bounds(self) -> None:
        """The variables that f holds there, in the rows that are still solved then."""
        result, tol = self._result, self._tol
        for rows, box, x, f in self._pieces(self._gaps_and_sizes()[0] > 0):
            y = solution.on_bounds(box, x, f, tol, tol)
            g = self._sparing_probe(rows, box, y != x, y)
            errors = np.where(np.isfinite(g), box.errors(y, g), np.inf).reshape(rows.size, -1)
            solved = (residuals := errors.max(axis=1)) <= tol
            for name, values in (("x", y), ("fun", box.with_holes(g)), ("residual", residuals)):
                result[name][rows[solved]] = values.reshape(-1, *result[name].shape[1:])[solved]

    def find_limits(self) -> None:
        """Rows that only pass for solved, as f fades or has a pole."""
        stack, tol = self._stack, self._tol
        if not isinstance(stack, Nonlinear):
            return
        gaps, sizes = self._gaps_and_sizes()
        for rows, box, x, f in self._pieces((gaps > 0) | (sizes > solution.FAR)):
            probe, x0 = partial(self._sparing_probe, rows, box), stack.x0[rows].ravel()
            self._note(Found.FADING, rows, solution.fading(box, x0, x, f, tol, probe))
            self._note(Found.POLE, rows, solution.at_poles(box, x, f, tol, probe))

    def find_doubts(self, first_sizes: Vector, faint: Mask) -> None:
        """Rows in which the default `tol` tests nothing."""
        stack, result = self._stack, self._result
        shares = open_shares(result.x, result.fun, stack.lower, stack.upper, self._tol)
        signs = Signs(result.residual, np.minimum(first_sizes, stack.sizes()), faint, shares)
        for rows, box, x, f in self._pieces(signs.suspect()):
            own, probe = Signs(*(array[rows] for array in signs)), partial(self._probe, rows, box)
            for kind, applies in find_doubts(own, box, x, f, self._tol, probe)[0].items():
                self._note(kind, rows, applies)

    def _gaps_and_sizes(self) -> tuple[Vector, Vector]:
        result, stack = self._result, self._stack
        return gaps_and_sizes(result.x, result.fun, stack.lower, stack.upper, self._tol)

    def _pieces(self, wanted: Mask) -> Any:
        """The rows that are solved and wanted: their numbers, and their box, x and f end to end."""
        stack, result = self._stack, self._result
        numbers = np.flatnonzero(result.success & wanted)
        for start in range(0, numbers.size, self._piece):
            rows = numbers[start : start + self._piece]
            x, f, lower, upper = (
                array[rows].ravel() for array in (result.x, result.fun, stack.lower, stack.upper)
            )
            box = Box(x.size, lower, upper)
            yield rows, box, x, box.without_holes(f)

    def _note(self, kind: Found, rows: Numbers, applies: Mask) -> None:
        """`applies` is for each row, or for each of their variables."""
        if (rows := rows[applies.reshape(rows.size, -1).any(axis=1)]).size:
            self.found.setdefault(kind, []).extend(rows.tolist())

    def _probe(self, rows: Numbers, box: Box, wanted: Mask, x: Vector) -> Vector:
        f, nfev = np.full((rows.size, x.size // rows.size), np.inf), self._result.nfev
        wanted = wanted.reshape(rows.size, -1).any(axis=1) & (nfev[rows] < self._maxfev)
        if wanted.any():
            nfev[rows[wanted]] += 1
            f[wanted] = self._stack.values(rows[wanted], x.reshape(f.shape)[wanted])
        return box.without_holes(f.ravel())

    def _sparing_probe(self, rows: Numbers, box: Box, wanted: Mask, x: Vector) -> Vector:
        with suppress(*solution.OUT_OF_RANGE):
            return self._probe(rows, box, wanted, x)
        return np.full(x.size, np.inf)
