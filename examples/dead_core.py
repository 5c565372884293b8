"""Find the part of a ball of tissue that no oxygen reaches: a problem in three dimensions.

Oxygen diffuses in from the surface, where its concentration is 1, and is used up at a constant RATE
wherever there is any. The concentration u cannot be negative:

    u >= 0,   f(u) = RATE - laplacian(u) >= 0,   u f(u) = 0.

The grid has 227,000 points. A factorisation of its matrix would be very costly, so the solver
turns to multigrid by itself. Equal bounds hold the points outside the ball at the values of the
closed form. The picture needs Matplotlib (the extra `plot`).
"""

import sys

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, brentq

from scipy_ncp import solve_lcp

POINTS, RATE = 61, 12.0
AXIS, SPACING = np.linspace(-1, 1, POINTS, retstep=True)
RADIUS = np.sqrt(sum(t**2 for t in np.ix_(AXIS, AXIS, AXIS)))


def closed_form(r: np.ndarray | float, core: float) -> np.ndarray:
    """The concentration that leaves a core of this radius with value and slope zero."""
    r = np.maximum(r, core)
    return RATE / 6 * (r**2 + 2 * core**3 / r - 3 * core**2)


CORE = brentq(lambda core: closed_form(1.0, core) - 1, 0.01, 1)


def concentration() -> np.ndarray:
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(POINTS, POINTS))
    minus_laplacian = sparse.kronsum(sparse.kronsum(line, line), line, "csr") / SPACING**2
    inside, given = RADIUS < 1 - SPACING / 2, closed_form(RADIUS, CORE)
    bounds = Bounds(np.where(inside, 0, given), np.where(inside, np.inf, given))
    result = solve_lcp(minus_laplacian, np.full(RADIUS.shape, RATE), bounds=bounds, tol=1e-6)
    if not result.success:
        sys.exit(result.message)
    return result.x


def draw(u: np.ndarray, filename: str) -> None:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 3, figsize=(11, 3.7), layout="constrained", sharey=True)
    colours = plt.get_cmap("YlOrRd").with_extremes(under="0.3")
    for axes, k in zip(panels, np.searchsorted(AXIS, [-0.01, 0.39, 0.69]), strict=True):
        cut = np.ma.masked_where(RADIUS[..., k] > 1, u[..., k])
        image = axes.pcolormesh(AXIS, AXIS, cut, cmap=colours, vmin=1e-9, vmax=1)
        if AXIS[k] < CORE:
            edge = np.sqrt(CORE**2 - AXIS[k] ** 2)
            axes.add_patch(plt.Circle((0, 0), edge, fill=False, ls="--", color="C0", lw=2))
        axes.set(xlabel="x", aspect="equal", title=f"The cut at z = {AXIS[k]:.1f}")
    panels[0].set_ylabel("y")
    figure.colorbar(image, ax=panels, extend="min", label="oxygen")
    figure.suptitle("Grey: the computed core. Dashed: its exact edge")
    figure.savefig(filename, dpi=150)
    plt.close(figure)


def main() -> None:
    u = concentration()
    dead = np.count_nonzero(u == 0)
    radius = SPACING * np.cbrt(3 * dead / (4 * np.pi))  # of a ball with the same volume
    print(f"No oxygen at {dead} of {u.size} grid points")
    print(f"Radius of the core: {radius:.4f} (closed form: {CORE:.4f})")
    error = abs(u - closed_form(RADIUS, CORE)).max()
    print(f"Largest difference from the closed form: {error:.1e}")
    draw(u, "dead_core.png")
    print("Saved dead_core.png")


if __name__ == "__main__":
    main()
