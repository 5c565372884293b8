"""Five vehicles cross a square at once, and each must keep 1 m from the others.

Each chooses its positions p_t at 20 times, from rest at its start. Its cost is the sum of its
squared accelerations, plus a weight times its squared distance from its goal at the end. Two
vehicles share a multiplier, the push between them, for their constraint at each time:

    d cost_i / d p_it - sum over j of 2 push_ijt (p_it - p_jt) = 0,
    push_ijt >= 0,   |p_it - p_jt|^2 - 1 >= 0,   and one of the two is 0.

The constraints are not convex, so these conditions also hold at saddles, such as the one where all
stop in a ring and wait. The start is the worst: straight lines that meet in the middle. SLSQP then
checks that no vehicle can lower its cost by itself.
"""

import sys

import numpy as np
from scipy.optimize import minimize

from scipy_ncp import solve_ncp

PLAYERS, STEPS, URGE = 5, 20, 0.05
ANGLES = 2 * np.pi * np.arange(PLAYERS) / PLAYERS
STARTS = 4 * np.c_[np.cos(ANGLES), np.sin(ANGLES)][:, None]
ONE, OTHER = np.triu_indices(PLAYERS, 1)
PAIRS = np.eye(PLAYERS)[ONE] - np.eye(PLAYERS)[OTHER]
# The accelerations, from the distances to the start.
BENDS = np.eye(STEPS) - 2 * np.eye(STEPS, k=-1) + np.eye(STEPS, k=-2)


def conditions(x: dict) -> dict:
    paths, offsets = x["paths"], x["paths"][ONE] - x["paths"][OTHER]
    slopes = 2 * BENDS.T @ BENDS @ (paths - STARTS)
    slopes[:, -1:] += 2 * URGE * (paths[:, -1:] + STARTS)
    slopes -= 2 * np.tensordot(PAIRS.T, x["pushes"][..., None] * offsets, 1)
    return {"paths": slopes, "pushes": (offsets**2).sum(axis=2) - 1}


def costs(paths: np.ndarray, player: int) -> tuple[float, float]:
    """A vehicle's cost, and the least that SLSQP finds nearby while the others keep their paths."""
    start, others = STARTS[player], np.delete(paths, player, axis=0)

    def cost(flat: np.ndarray) -> float:
        path = flat.reshape(STEPS, 2)
        return ((BENDS @ (path - start)) ** 2).sum() + URGE * ((path[-1] + start) ** 2).sum()

    def room(flat: np.ndarray) -> np.ndarray:
        return ((flat.reshape(STEPS, 2) - others) ** 2).sum(axis=2).ravel() - 1

    own = paths[player].ravel()
    nearby = own + np.random.default_rng(player).normal(0, 0.01, own.size)
    rule = {"type": "ineq", "fun": room}
    reply = minimize(cost, nearby, method="SLSQP", constraints=rule, tol=1e-10)
    return cost(own), reply.fun


def draw(paths: np.ndarray, moment: int, filename: str) -> None:
    import matplotlib.pyplot as plt

    figure, axes = plt.subplots(figsize=(6, 6), layout="constrained")
    for player, path in enumerate(np.concatenate([STARTS, paths], axis=1)):
        colour = f"C{player}"
        axes.plot(*path.T, ".-", color=colour)
        axes.plot(*path[0], "o", color=colour, markersize=9)
        axes.plot(*-path[0], "x", color=colour, markersize=9)
        axes.add_patch(plt.Circle(path[moment + 1], 0.5, color=colour, alpha=0.3))
    title = f"From o towards x, with the vehicles as they are after {moment + 1} steps"
    axes.set(xlabel="metres", ylabel="metres", aspect="equal", title=title)
    figure.savefig(filename, dpi=150)
    plt.close(figure)


def main() -> None:
    straight = STARTS * np.linspace(1, -1, STEPS + 1)[1:, None]
    x0 = {"paths": straight, "pushes": np.zeros((len(PAIRS), STEPS))}
    result = solve_ncp(conditions, x0, bounds={"paths": (None, None)})
    if not result.success:
        sys.exit(result.message)

    paths = result.x["paths"]
    print(f"Least distance: {np.sqrt(result.fun['pushes'].min() + 1):.6f} m")
    for player in range(PLAYERS):
        print("Cost {:.6f}, and of the best reply {:.6f}".format(*costs(paths, player)))
    draw(paths, int(result.x["pushes"].sum(axis=0).argmax()), "crossing.png")
    print("Saved crossing.png")


if __name__ == "__main__":
    main()
