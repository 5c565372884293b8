"""A warning for problems that are so small that the default `tol` tests nothing."""

from contextlib import suppress

import numpy as np

from .._core.run import Run
from .._core.status import Remark, Stop
from .._core.types import Vector

DIGITS = 1e-4  # the residual must be this small beside the terms of f
_SHARE = 1e-3  # of the width of a box, by which x may miss its bound
MOVE = 1e-4  # relative, to see what the terms of f are
_ADVICE = "x may be far from a solution. Give `x_scale` and `f_scale`, or a smaller `tol`."


class Suspicion:
    """Made at the start of a run. `q` is that of a linear problem."""

    def __init__(self, run: Run, q: Vector | None) -> None:
        self._size = run.box.largest(run.f)
        self._faint = run.box.faint(run.x, run.f, run.tol)[0] > 0
        self._q = 0 if q is None else run.box.largest(q)

    def confirm(self, run: Run) -> Remark | None:
        """After a success. It costs a call of f or two if the start met `tol` in some row."""
        box, x, f = run.box, run.x, run.f
        if run.residual == 0:
            return None
        if box.faint(x, f, run.tol)[1] > _SHARE:
            return Remark(f"Some bounds are about as close as the default `tol`, so {_ADVICE}")
        # A good start has small values of f too, but not small terms.
        if run.residual > DIGITS * min(self._size, self._q or np.inf):
            if run.residual > DIGITS * box.largest(_change(run, MOVE * abs(x)) / MOVE + abs(f)):
                return Remark(f"f is not much larger than the default `tol`, so {_ADVICE}")
        if not self._faint:
            return None
        errors = box.errors(x, f)
        flat = (0 < errors) & (abs(f) <= run.tol)
        for move in (MOVE, 0.5):  # the second tells a small row from a multiple root
            if box.anywhere(flat.any()):
                terms = np.maximum(_change(run, move * box.extent(x)) / move, abs(f))
                flat &= (terms < run.tol) & (errors > DIGITS * terms)
        if not box.anywhere(flat.any()):
            return None
        rows = [box.worst(flat.astype(float))[0]] if box.team else np.flatnonzero(flat).tolist()
        return Remark(f"f stays below the default `tol` in {{rows}}, so {_ADVICE}", rows)


def _change(run: Run, size: Vector) -> Vector:
    """Of f, under a move of about this size; inf if it cannot be had."""
    with suppress(Stop):
        if (moved := run.probe(run.x + run.box.scatter(run.x, size))) is not None:
            return abs(moved - run.f)
    return np.full(size.size, np.inf)
