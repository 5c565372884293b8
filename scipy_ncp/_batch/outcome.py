"""What a batch says of its rows: the message, and the warnings that a loop would give."""

from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .._core.box import Box
from .._core.status import Status
from .._core.types import Mask, Vector
from .._front.messages import TOO_COARSE, excuse
from .._strategy.tolerance import Signs, find_doubts
from .inputs import Numbers
from .lockstep import open_shares
from .stacks import Stack

_ENDINGS = {
    Status.MAXITER: "reached `maxiter`",
    Status.MAXFEV: "reached `maxfev`",
    Status.MAXTIME: "ran into `maxtime`",
    Status.STALLED: "stalled",
    Status.NOT_FINITE: "had no finite x0 and f to start from",
}


def summary(stack: Stack, status: Any, remarks: dict[int, list[str]]) -> str:
    """`remarks` are those of the rows that were solved alone."""
    parts = [f"{np.count_nonzero(status == 0):,} of {status.size:,} problems converged."]
    empty = np.zeros(status.size, bool) if stack.empty is None else stack.empty
    groups = [((status == code) & ~empty, ending, code) for code, ending in _ENDINGS.items()]
    groups.append((empty, "had `bounds` with nan or with lb > ub", Status.NOT_FINITE))
    for group, ending, code in groups:
        if (rows := np.flatnonzero(group)).size:
            parts.append(f"{rows.size:,} {ending} (status {code:d}), first in row {rows[0]}.")
    if stack.excused and status.any():
        parts.append(excuse(stack.excused))
    if remarked := [k for k, texts in remarks.items() if texts]:
        parts.append(f"In {len(remarked):,} problems, first in that of row {remarked[0]}:")
        parts += remarks[remarked[0]]
    if Status.STALLED in status:
        parts.append("For the cause of a stall, give that row to scipy_ncp.solve_ncp or solve_lcp.")
    return " ".join(parts)


def doubts(
    stack: Stack,
    result: OptimizeResult,
    first_sizes: Vector,
    faint: Mask,
    tol: float,
    maxfev: int,
    piece: int,
) -> list[str]:
    """Where the default `tol` tests nothing. It goes by `piece` rows at a time."""
    shares = open_shares(result.x, result.fun, stack.lower, stack.upper, tol)
    signs = Signs(result.residual, np.minimum(first_sizes, stack.sizes()), faint, shares)
    suspects = np.flatnonzero(result.success & signs.suspect())
    found: dict[str, list[int]] = {}
    for start in range(0, suspects.size, piece):
        rows = suspects[start : start + piece]
        x, f, lower, upper = (
            array[rows].ravel() for array in (result.x, result.fun, stack.lower, stack.upper)
        )
        box = Box(x.size, lower, upper)
        probe = partial(_probe, stack, result.nfev, maxfev, rows, box)
        own = Signs(*(array[rows] for array in signs))
        for cause, applies in find_doubts(own, box, x, box.without_holes(f), tol, probe)[0].items():
            found.setdefault(TOO_COARSE[cause], []).extend(rows[applies].tolist())
    text = "{} in {:,} rows, first in row {}, so x may be far from a solution: lower `tol`."
    return [text.format(cause, len(rows), rows[0]) for cause, rows in found.items() if rows]


def _probe(
    stack: Stack, nfev: Any, maxfev: int, rows: Numbers, box: Box, wanted: Mask, x: Vector
) -> Vector:
    f = np.full((rows.size, x.size // rows.size), np.inf)
    if (wanted := wanted & (nfev[rows] < maxfev)).any():
        f[wanted] = stack.values(rows[wanted], x.reshape(f.shape)[wanted])
        nfev[rows[wanted]] += 1
    return box.without_holes(f.ravel())
