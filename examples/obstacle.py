"""Stretch a membrane over a dome, and find where the two touch.

The membrane's height u on the square [-2, 2]^2 cannot be below the obstacle g = 1 - r^2, where r
is the distance from the centre. The obstacle pushes with the force f(u) = -laplacian(u). It never
pulls, and it pushes only where it touches:

    u >= g,   f(u) >= 0,   (u - g) f(u) = 0.

On a grid this is a sparse linear complementarity problem with the lower bound g. Equal lower and
upper bounds hold the edge at the heights of a radially symmetric solution that is known in closed
form, so the error can be measured. The picture needs Matplotlib (the extra `plot`).
"""

import sys

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, brentq

from scipy_ncp import solve_lcp

POINTS = 101  # along each side; odd, so that a row passes through the centre
AXIS, SPACING = np.linspace(-2, 2, POINTS, retstep=True)
RADIUS = np.hypot(*np.meshgrid(AXIS, AXIS))
OBSTACLE = 1 - RADIUS**2

# Beyond the contact radius a, u = 2 a^2 log(2 / r) is harmonic and leaves the dome with its slope.
# Equal heights at r = a then determine a.
CONTACT_RADIUS = brentq(lambda a: 2 * a**2 * np.log(2 / a) - (1 - a**2), 0.1, 1)


def closed_form() -> np.ndarray:
    free = 2 * CONTACT_RADIUS**2 * np.log(2 / np.maximum(RADIUS, CONTACT_RADIUS))
    return np.where(RADIUS < CONTACT_RADIUS, OBSTACLE, free)


def membrane() -> np.ndarray:
    """The height at each point of the grid."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(POINTS, POINTS))
    minus_laplacian = sparse.kronsum(line, line) / SPACING**2

    lower, upper = closed_form(), closed_form()  # they stay equal on the edge
    lower[1:-1, 1:-1] = OBSTACLE[1:-1, 1:-1]
    upper[1:-1, 1:-1] = np.inf

    result = solve_lcp(minus_laplacian, np.zeros((POINTS, POINTS)), bounds=Bounds(lower, upper))
    if not result.success:
        sys.exit(result.message)
    return result.x


def draw(height: np.ndarray, contact: np.ndarray, filename: str) -> None:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
    left.clabel(left.contour(AXIS, AXIS, height, levels=[0, 0.2, 0.4, 0.6], colors="C0"))
    left.contourf(AXIS, AXIS, contact, levels=[0.5, 1.5], colors="C1")
    left.fill([], [], color="C1", label="computed contact set")
    left.add_patch(plt.Circle((0, 0), CONTACT_RADIUS, fill=False, ls="--", label="its exact edge"))
    left.set(xlabel="x", ylabel="y", aspect="equal", title="Heights and contact, from above")
    left.legend(loc="upper right", framealpha=1)

    row, touching = POINTS // 2, contact[POINTS // 2]
    right.fill_between(AXIS, OBSTACLE[row], -3, color="0.85", label="obstacle")
    right.plot(AXIS, height[row], label="membrane")
    right.plot(AXIS[touching], height[row, touching], linewidth=4, color="C1", label="contact")
    right.set(xlabel="x", ylabel="height", xlim=(-2, 2), ylim=(-0.2, 1.2), title="The cut at y = 0")
    right.legend()
    figure.savefig(filename, dpi=150)
    plt.close(figure)


def main() -> None:
    height = membrane()
    contact = height - OBSTACLE < 1e-6
    radius = SPACING * np.sqrt(contact.sum() / np.pi)  # of a disc with the same area
    print(f"Contact at {contact.sum()} of {contact.size} grid points")
    print(f"Contact radius: {radius:.4f} (closed form: {CONTACT_RADIUS:.4f})")
    print(f"Height at (1, 0): {np.interp(1, AXIS, height[POINTS // 2]):.4f}")
    print(f"Largest difference from the closed form: {abs(height - closed_form()).max():.1e}")
    draw(height, contact, "obstacle.png")
    print("Saved obstacle.png")


if __name__ == "__main__":
    main()
