"""The .sol file that AMPL, Pyomo and JuMP read back. It is text, also for a binary .nl file."""

import os
from pathlib import Path

from ..._core.status import Status
from ..._core.types import Vector
from ..model import EmptyBounds, Refusal
from ..solve import Solved
from .header import Header

# They are those of PATH's driver, where it has one. Callers read all below 200 as solved.
INTERRUPTED = 403
_CODES = {
    Status.CONVERGED: 0,
    Status.MAXITER: 400,
    Status.MAXFEV: 401,
    Status.MAXTIME: 402,
    Status.CALLBACK: INTERRUPTED,
    Status.NOT_FINITE: 503,
    Status.STALLED: 510,
}


def code_of(end: Solved | Refusal) -> int:
    if isinstance(end, Refusal):
        return 200 if isinstance(end, EmptyBounds) else 504
    if end.result.reason == "infeasible":
        return 201
    return 505 if end.broken else _CODES[Status(end.result.status)]


def write(path: Path, header: Header, message: str, code: int, x: Vector | None) -> None:
    """Whole, or not at all."""
    values = [] if x is None else x.tolist()
    vbtol = [] if header.vbtol is None else [header.vbtol]
    lines = [
        " ".join(message.split()).replace(": ", " - "),  # Pyomo would show a colon as \x3a
        "",
        "Options",
        len(header.options) + 2 * len(vbtol),
        *header.options,
        *(header.rows, 0, header.variables, len(values)),
        *vbtol,
        *values,
        f"objno 0 {code}\n",
    ]
    draft = path.with_name(f".{os.getpid()}-{os.urandom(4).hex()}.sol")
    try:
        draft.write_text("\n".join(map(str, lines)), "utf-8", "backslashreplace")
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
