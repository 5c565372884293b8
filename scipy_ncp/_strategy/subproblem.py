"""A linear problem that a stage solves on the side."""

from collections.abc import Callable
from contextlib import suppress

from .._core.box import Box
from .._core.functions import SparseAffine
from .._core.run import Run
from .._core.status import Stop
from .._core.types import Vector
from .._linalg.csr import Csr


def solve_aside(
    run: Run, M: Csr, q: Vector, box: Box, x0: Vector, tol: float, method: Callable[[Run], object]
) -> Run | None:
    """A run of the method on M @ x + q, at the expense of `run`. None if f overflows at x0."""
    inner = Run(SparseAffine(M, q), box, tol, None, None, run.time_left)
    try:
        inner.start(x0)
    except Stop:
        return None
    with suppress(Stop):
        method(inner)
    run.charge(inner.work)
    return inner
