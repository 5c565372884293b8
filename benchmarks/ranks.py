"""Two MPI ranks against one, on a time step of a 2-D obstacle problem with 4 million variables."""

import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from _cases import Vector
from scipy.optimize import Bounds

from scipy_ncp import solve_ncp

TOL, REPEATS = 1e-8, 2


def timed_solve(comm: Any, side: int, method: str) -> list[float]:
    """Seconds, calls of f, and the seconds inside f, on this rank's strip of the grid."""
    axis = np.linspace(0, 1, side)
    x, y = np.ix_(np.array_split(axis, comm.size)[comm.rank], axis)
    floor, before = np.sin(9 * x) * np.sin(7 * y), np.cos(5 * x * y) / 2
    inside, halo = 0.0, np.empty(side)

    def fun(u: Vector) -> Vector:
        nonlocal inside
        began, f = time.perf_counter(), 5 * u
        f -= before
        f[1:] -= u[:-1]
        f[:-1] -= u[1:]
        f[:, 1:] -= u[:, :-1]
        f[:, :-1] -= u[:, 1:]
        for neighbour, edge in ((comm.rank - 1, 0), (comm.rank + 1, -1)):
            if 0 <= neighbour < comm.size:
                comm.Sendrecv(u[edge], neighbour, recvbuf=halo, source=neighbour)
                f[edge] -= halo
        inside += time.perf_counter() - began
        return f

    comm.Barrier()
    began = time.perf_counter()
    result = solve_ncp(fun, before, method=method, bounds=Bounds(floor, np.inf), tol=TOL, comm=comm)
    figures = [time.perf_counter() - began, result.nfev, inside]
    if abs(np.minimum(result.x - floor, fun(result.x))).max() > TOL:
        comm.Abort(1)
    return figures


def on_ranks(side: int) -> None:
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    large = min(timed_solve(comm, side, "mbnls") for _ in range(REPEATS))
    small = min(timed_solve(comm, 8, "mbnls") for _ in range(20))
    if comm.rank == 0:
        print(json.dumps([large, small]))


def main() -> None:
    from _report import Report, figures, parser

    arguments, rows, first = parser(__doc__).parse_args(), [], None
    report, side = Report("ranks", "Ranks", arguments, ["mpi4py"]), 40 if arguments.quick else 2000
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    for ranks in (1, 2):
        command = [mpiexec, "-n", str(ranks), sys.executable, __file__, "--on-ranks", str(side)]
        (seconds, calls, _), (small, few, inside) = json.loads(subprocess.check_output(command))
        first = first or seconds
        element, fixed = 1e9 * ranks * seconds / calls / side**2, 1e6 * (small - inside) / few
        rows.append([ranks, calls, *map(figures, (seconds, first / seconds, element, fixed))])
    report.text(
        f"MBNLS at n = {side**2:,}. The cost of an element is that on one core, f included. The "
        "fixed cost is the solver's own time at n = 64, with its all-reduce."
    )
    report.table(
        ["ranks", "calls of f", "seconds", "speed-up", "ns an element a call", "fixed µs a call"],
        rows,
    )


if __name__ == "__main__":
    on_ranks(int(sys.argv[2])) if "--on-ranks" in sys.argv else main()
