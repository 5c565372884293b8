"""What a batch says of its rows: the message, and the warnings that a loop would give."""

from typing import Any

import numpy as np

from .._core.status import Found, Status
from .._front.messages import TOO_COARSE, excuse
from .stacks import Stack

_LIMITS = {
    Found.FADING: "x has run away, and f only fades,",
    Found.POLE: "x is just off a bound at which f grows without limit",
}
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


def warning(kind: Found, rows: list[int]) -> str:
    where = f"in {len(rows):,} rows, first in row {rows[0]}"
    if kind in _LIMITS:
        return f"{_LIMITS[kind]} {where}, so those are probably no true solutions."
    return f"{TOO_COARSE[kind]} {where}, so x may be far from a solution: lower `tol`."
