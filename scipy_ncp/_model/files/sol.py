"""The .sol file that AMPL, Pyomo and JuMP read back. It is text, also for a binary .nl file."""

import os
import textwrap
from pathlib import Path

from ..._core.status import Status
from ..._core.types import Vector
from ..refusals import EmptyBounds, Refusal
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
_WIDTH = 500  # of a line of the message, as AMPL reads 512 bytes at a time


def code_of(end: Solved | Refusal | MemoryError) -> int:
    if not isinstance(end, Solved):
        return 200 if isinstance(end, EmptyBounds) else 504
    if end.result.reason == "infeasible":
        return 201
    return 505 if end.broken else _CODES[Status(end.result.status)]


def write(path: Path, header: Header, message: str, code: int, x: Vector | None) -> None:
    """Whole, or not at all."""
    message = " ".join(message.split()).replace(": ", " - ")  # Pyomo would show a colon as \x3a
    lines: list[object] = [*textwrap.wrap(message, _WIDTH, break_on_hyphens=False), ""]
    values = [] if x is None else x.tolist()
    if header.options:
        options = header.options + [0] * (3 - len(header.options))  # a reader wants three
        vbtol = [] if header.vbtol is None else [header.vbtol]
        counts = header.rows, 0, header.variables, len(values)
        lines += ["Options", len(options) + 2 * len(vbtol), *options, *counts, *vbtol, *values]
    else:  # with no counts, there must be a dual for each row and a value for each variable
        lines += [0] * header.rows + (values or [0] * header.variables)
    lines.append(f"objno 0 {code}\n")
    draft = path.with_name(f".{os.getpid()}-{os.urandom(4).hex()}.sol")
    try:
        draft.write_text("\n".join(map(str, lines)), "utf-8", "backslashreplace")
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        draft.unlink(missing_ok=True)
