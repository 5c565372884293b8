"""An obstacle problem in strips, one for each process: `mpiexec -n 2 python strips.py`.

It is the membrane of obstacle.py. Each rank holds some rows of the grid, and borrows one row from
each neighbour to apply the Laplacian. That halo exchange is all the communication that the model
does; the solver adds only sums. It needs mpi4py (the extra `mpi`).
"""

import sys
from typing import Any

import numpy as np
from scipy.optimize import Bounds, brentq
from scipy.sparse.linalg import LinearOperator

from scipy_ncp import solve_ncp

POINTS = 61
AXIS, SPACING = np.linspace(-2, 2, POINTS, retstep=True)
CONTACT_RADIUS = brentq(lambda a: 2 * a**2 * np.log(2 / a) - (1 - a**2), 0.1, 1)


def minus_laplacian(u: np.ndarray, comm: Any) -> np.ndarray:
    padded = np.pad(u, 1)
    for neighbour, mine, theirs in ((comm.rank - 1, 1, 0), (comm.rank + 1, -2, -1)):
        if 0 <= neighbour < comm.size:
            comm.Sendrecv(padded[mine], neighbour, recvbuf=padded[theirs], source=neighbour)
    around = padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]
    return (4 * u - around) / SPACING**2


def main() -> None:
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    x, y = np.meshgrid(np.array_split(AXIS, comm.size)[comm.rank], AXIS, indexing="ij")
    r, edge = np.hypot(x, y), np.maximum(abs(x), abs(y)) == 2
    free = 2 * CONTACT_RADIUS**2 * np.log(2 / np.maximum(r, CONTACT_RADIUS))
    exact = np.where(r < CONTACT_RADIUS, 1 - r**2, free)
    bounds = Bounds(np.where(edge, exact, 1 - r**2), np.where(edge, exact, np.inf))

    def product(v: np.ndarray) -> np.ndarray:
        return minus_laplacian(v.reshape(r.shape), comm)

    J = LinearOperator((r.size, r.size), product, dtype=float)
    result = solve_ncp(
        minus_laplacian, np.zeros(r.shape), (comm,), jac=lambda *_: J, bounds=bounds, comm=comm
    )
    if not result.success:
        sys.exit(result.message)
    error = comm.reduce(abs(result.x - exact).max(), MPI.MAX)
    if comm.rank == 0:
        print(f"Ranks: {comm.size}. Largest difference from the closed form: {error:.6f}")


if __name__ == "__main__":
    main()
