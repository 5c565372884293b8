"""One timed solve of a stored grid problem, in a process of its own: `_grid_solve.py FILE SOLVER`.

PETSc's interpreter may have neither SciPy nor this package, so each solver imports its own.
"""

import json
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

Solve = Callable[[], np.ndarray]


def ours(data: dict[str, Any], preconditioner: str) -> Solve:
    from scipy.optimize import Bounds
    from scipy.sparse import csr_array

    from scipy_ncp import solve_lcp

    if preconditioner:
        import pyamg  # noqa: F401  (so that the import is not timed)

    M, bounds = csr_array((data["values"], data["columns"], data["starts"])), Bounds(*data["box"])
    given = {"tol": float(data["tol"]), "preconditioner": preconditioner or None}
    return lambda: solve_lcp(M, data["q"], data["x0"], bounds=bounds, **given).x


def petsc(data: dict[str, Any], preconditioner: str) -> Solve:
    from petsc4py import PETSc

    def vector(values: np.ndarray) -> Any:
        return PETSc.Vec().createWithArray(values.clip(PETSc.NINFINITY, PETSc.INFINITY))

    n, symmetric = data["q"].size, bool(data["symmetric"])
    M = PETSc.Mat().createAIJ((n, n), csr=(data["starts"], data["columns"], data["values"]))
    x, q, lower, upper = map(vector, (data["x0"], data["q"], *data["box"]))
    incomplete = "icc" if symmetric else "ilu"
    settings = {
        "snes_type": "vinewtonrsls", "snes_linesearch_type": "basic", "snes_max_it": 10_000,
        "snes_max_funcs": 10**6, "snes_divergence_tolerance": 1e30, "ksp_rtol": 1e-2,
        "ksp_type": "cg" if symmetric else "gmres",
        "pc_type": "hypre" if preconditioner == "hypre" else incomplete,
    }  # fmt: skip
    for name, value in settings.items():
        PETSc.Options()[name] = value

    def has_converged(snes: Any, iteration: int, norms: Any) -> bool:  # by the same test as ours
        point, f = snes.getSolution().array_r, snes.getFunction()[0].array_r
        return bool(abs(np.clip(f, point - upper.array_r, point - lower.array_r)).max() <= tol)

    tol, snes = data["tol"], PETSc.SNES().create()
    snes.setFunction(lambda _, point, f: M.multAdd(point, q, f), q.duplicate())
    snes.setJacobian(lambda *_: None, M)
    snes.setFromOptions()
    snes.setVariableBounds(lower, upper)
    snes.setConvergenceTest(lambda *state: 2 * has_converged(*state))

    def solve() -> np.ndarray:
        snes.solve(None, x)
        return x.array

    return solve


def kilobytes(field: str) -> float:
    """Of this process, as Linux tells; nan elsewhere."""
    with suppress(OSError):
        return float(Path("/proc/self/status").read_text().partition(field + ":")[2].split()[0])
    return np.nan


def main(path: str, solver: str) -> None:
    library, _, preconditioner = solver.partition(":")
    data = dict(np.load(path))
    solve = petsc(data, preconditioner) if library == "petsc" else ours(data, preconditioner)
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, began = kilobytes("VmRSS"), time.perf_counter()
    x = solve()
    seconds, megabytes = time.perf_counter() - began, (kilobytes("VmHWM") - before) / 1024
    np.save(Path(path).with_name("x.npy"), x)
    print(json.dumps([seconds, megabytes]))


if __name__ == "__main__":
    main(*sys.argv[1:])
