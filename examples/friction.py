"""Time steps with Coulomb friction in three dimensions: a block slides on the floor, and stops.

The block touches the floor at four corners. In one step they give it impulses r, and then move at
the velocities u = W r + q. At each corner the normal impulse r_n >= 0 is complementary to u_n, and
the friction r_t lies in a disk of radius mu r_n, on its edge and against u_t if the corner slides.
Alart and Curnier (1991) state that as an equation: r_t = the point of the disk nearest r_t - u_t.

Newton's method needs a good start for it. That comes from a linear problem, in which the disk is a
square (Stewart and Trinkle, 1996). Each of the two has a solver object, which keeps its work from
step to step. The square alone would brake too little, and bend the path.
"""

import sys

import numpy as np
from scipy.optimize import Bounds, OptimizeResult

from scipy_ncp import LCPSolver, NCPSolver

MU, GRAVITY, STEP = 0.4, 9.81, 0.002
HALF = np.array([0.3, 0.2, 0.1])  # of the sides of the block, whose mass is 1
LAUNCH = np.array([2.4, 1.0])  # its first velocity along the floor
CORNERS = HALF * [[1, 1, -1], [1, -1, -1], [-1, 1, -1], [-1, -1, -1]]

# The velocity of the block is that of its centre, and its spin. It neither tips nor turns, so the
# matrices stay; a body that does would give `solve` a new M.
INVERSE_MASS = np.diag([1, 1, 1, *3 / (HALF @ HALF - HALF**2)])
H = np.vstack([np.hstack([np.eye(3), np.cross(corner, np.eye(3))]) for corner in CORNERS])
W = H @ INVERSE_MASS @ H.T  # x, y and z for each corner
# From five impulses at each corner, none negative: along z, x, -x, y and -y.
SPREAD = np.kron(np.eye(4), [[0, 1, -1, 0, 0], [0, 0, 0, 1, -1], [1, 0, 0, 0, 0]])


def square_problem() -> np.ndarray:
    """M for those impulses, and for a speed of sliding at each corner."""
    sides, room = np.kron(np.eye(4), [0, 1, 1, 1, 1]), np.kron(np.eye(4), [MU, -1, -1, -1, -1])
    return np.block([[SPREAD.T @ W @ SPREAD, sides.T], [room, np.zeros((4, 4))]])


def alart_curnier(r: np.ndarray, q: np.ndarray) -> np.ndarray:
    """With a row for each corner."""
    u = (W @ r.ravel() + q).reshape(4, 3)
    trial = r[:, :2] - u[:, :2]
    length = np.maximum(np.linalg.norm(trial, axis=1), 1e-300)
    nearest = trial * np.minimum(1, MU * r[:, 2] / length)[:, None]
    return np.column_stack([r[:, :2] - nearest, u[:, 2]])


def solution(result: OptimizeResult) -> np.ndarray:
    if not result.success:
        sys.exit(result.message)
    return result.x


def slide(exact: bool) -> tuple[float, np.ndarray]:
    """When and where the block stops."""
    square = LCPSolver(square_problem(), tol=1e-10)
    lower = np.tile([-np.inf, -np.inf, 0], (4, 1))  # only the normal impulses have a bound
    disk = NCPSolver(alart_curnier, np.zeros((4, 3)), bounds=Bounds(lower, np.inf), tol=1e-10)
    time, place, velocity = 0.0, np.zeros(2), np.r_[LAUNCH, np.zeros(4)]
    while abs(velocity).max() > 1e-8:
        free = velocity - [0, 0, GRAVITY * STEP, 0, 0, 0]
        q = H @ free
        r = SPREAD @ solution(square.solve(np.r_[SPREAD.T @ q, np.zeros(4)]))[:20]
        if exact:
            r = solution(disk.solve(args=(q,), x0=r.reshape(4, 3))).ravel()
        before, velocity = velocity, free + INVERSE_MASS @ H.T @ r
        time, place = time + STEP, place + STEP * (before + velocity)[:2] / 2
    return time, place


def main() -> None:
    time = np.linalg.norm(LAUNCH) / (MU * GRAVITY)
    rows = {
        "closed form": (time, LAUNCH * time / 2),
        "Coulomb's disk": slide(exact=True),
        "square alone": slide(exact=False),
    }
    print("friction        stops after   at x    and y")
    for name, (time, (x, y)) in rows.items():
        print(f"{name:15} {time:9.3f} s {x:8.4f} {y:8.4f}")


if __name__ == "__main__":
    main()
