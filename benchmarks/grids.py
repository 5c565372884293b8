"""Grids of 10,000 to 2 million variables: time and memory, beside PETSc if it is at hand."""

import json
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scipy.sparse as sp
from _cases import Case, from_collection
from _measure import passes
from _report import Report, figures, parser, progress
from scipy.optimize import OptimizeResult

SIZES = (10_000, 200_000, 2_000_000)
REDUCTION = 1e-7  # of the first residual
CAP = 60  # seconds
SOLVERS = {
    "default": "ours",
    "'amg'": "ours:amg",
    "PETSc, incomplete factors": "petsc:incomplete",
    "PETSc, hypre": "petsc:hypre",
}


def dead_core(n: int) -> Case:
    return from_collection("dead-core", round(n ** (1 / 3)) ** 3)


def in_a_current(n: int) -> Case:
    """The dead core with an upwind term, at a Péclet number of 20, so not symmetric."""
    case, m = dead_core(n), round(n ** (1 / 3))
    along = sp.diags_array([-1.0, 1.0], offsets=[-1, 0], shape=(m, m))
    drift = sp.csr_array(sp.kron(along, sp.eye_array(m * m), "csr")) * (20 / (m + 1))
    return replace(
        case, fun=lambda x: case.fun(x) + drift @ (x - 1), jac=lambda x: case.jac(x) + drift
    )


PROBLEMS: dict[str, Callable[[int], Case]] = {
    "obstacle, 2-D": lambda n: from_collection("obstacle", round(n**0.5) ** 2),
    "dead core, 3-D": dead_core,
    "the same in a current": in_a_current,
}


def store(case: Case, path: Path) -> float:
    """Returns the tolerance."""
    M, n = case.jac(case.x0), case.x0.size
    lb, ub = box = case.box or (np.zeros(n), np.full(n, np.inf))
    tol = REDUCTION * abs(np.clip(case.fun(case.x0), case.x0 - ub, case.x0 - lb)).max()
    np.savez(
        path, values=M.data, columns=M.indices.astype("i4"), starts=M.indptr.astype("i4"), box=box,
        q=case.fun(np.zeros(n)), x0=case.x0, tol=tol, symmetric=not (M != M.T).nnz,
    )  # fmt: skip
    return tol


def cell(python: str, solver: str, case: Case, path: Path, tol: float) -> str:
    command = [python, Path(__file__).with_name("_grid_solve.py"), path, solver]
    try:
        output = subprocess.check_output(command, timeout=CAP + 3)
    except subprocess.TimeoutExpired:
        return f"over {CAP} s"
    if not passes(case, OptimizeResult(x=np.load(path.with_name("x.npy"))), tol):
        return "failed"
    return " / ".join(map(figures, json.loads(output)))


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--petsc", metavar="PYTHON", help="an interpreter that has petsc4py")
    arguments = options.parse_args()
    pythons = {"ours": sys.executable, "petsc": arguments.petsc}
    solvers = {label: name for label, name in SOLVERS.items() if pythons[name.split(":")[0]]}
    report, rows = Report("grids", "Large grids", arguments, ["pyamg"]), []
    with TemporaryDirectory() as folder:
        path = Path(folder, "problem.npz")
        for name, build in PROBLEMS.items():
            for case in map(build, (1000,) if arguments.quick else SIZES):
                tol, row = store(case, path), [name, f"{case.x0.size:,}"]
                for solver in solvers.values():
                    row.append(cell(pythons[solver.split(":")[0]], solver, case, path, tol))
                progress(" | ".join(row))
                rows.append(row)
    report.text(
        f"Seconds / megabytes beyond the problem's own, to {REDUCTION:g} of the first residual. "
        "PETSc runs vinewtonrsls with full steps, and CG or GMRES to a relative 0.01."
    )
    report.table(["problem", "n", *solvers], rows)


if __name__ == "__main__":
    main()
