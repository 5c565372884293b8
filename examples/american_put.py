"""Price an American put by solving one linear complementarity problem for each time step.

The put may be exercised at any time for the payoff g(S) = max(K - S, 0), so its value V is never
below g. Where V is above g the holder waits, and V follows the Black-Scholes equation dV/dt = L V,
with t the time to expiry. An implicit Euler step from V_old gives f(V) = (I - dt L) V - V_old and

    V >= g,   f(V) >= 0,   (V - g) f(V) = 0.

The payoff is the lower bound. One `LCPSolver` takes all the steps: it starts each from the answer
of the step before, and factorises again only when the boundary of exercise has moved.
A binomial tree checks the prices. The picture needs Matplotlib (the extra `plot`).
"""

import sys

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds

from scipy_ncp import LCPSolver

STRIKE = 100.0  # K
RATE = 0.05
VOLATILITY = 0.2
YEARS = 1.0
STEPS = 500
SPOTS = np.linspace(0, 3 * STRIKE, 601)  # S; just beyond the last, the put counts as worthless


def payoff(spots: np.ndarray) -> np.ndarray:
    return np.maximum(STRIKE - spots, 0)


def black_scholes_operator() -> sparse.dia_array:
    """L V = volatility^2 S^2 V'' / 2 + rate S V' - rate V, by central differences."""
    index = np.arange(SPOTS.size)  # S / dS
    diffusion, drift = (VOLATILITY * index) ** 2 / 2, RATE * index / 2
    diagonals = [(diffusion - drift)[1:], -2 * diffusion - RATE, (diffusion + drift)[:-1]]
    return sparse.diags_array(diagonals, offsets=[-1, 0, 1])


def put_values() -> np.ndarray:
    """The value at each spot price, with a row for each time from expiry back to today."""
    matrix = sparse.eye_array(SPOTS.size) - YEARS / STEPS * black_scholes_operator()
    solver = LCPSolver(matrix, payoff(SPOTS), bounds=Bounds(payoff(SPOTS), np.inf))
    values = [payoff(SPOTS)]
    for _ in range(STEPS):
        result = solver.solve(-values[-1])
        if not result.success:
            sys.exit(result.message)
        values.append(result.x)
    return np.array(values)


def binomial_tree(spot: float, steps: int = 2000) -> float:
    """Today's value by the tree of Cox, Ross and Rubinstein."""
    up, growth = np.exp(VOLATILITY * np.sqrt(YEARS / steps)), np.exp(RATE * YEARS / steps)
    chance_up = (growth - 1 / up) / (up - 1 / up)
    spots = spot * up ** np.arange(-steps, steps + 1, 2)
    values = payoff(spots)
    for _ in range(steps):
        spots = spots[:-1] * up
        waiting = (chance_up * values[1:] + (1 - chance_up) * values[:-1]) / growth
        values = np.maximum(waiting, payoff(spots))
    return float(values[0])


def draw(values: np.ndarray, filename: str) -> None:
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    exercised = (values - payoff(SPOTS) < 1e-6) & (SPOTS <= STRIKE)
    boundary = np.array([SPOTS[row].max() for row in exercised])

    left.plot(SPOTS, values[-1], label="value today")
    left.plot(SPOTS, payoff(SPOTS), "k--", linewidth=1, label="payoff (the lower bound)")
    left.axvspan(0, boundary[-1], color="C1", alpha=0.3, label="exercise now")
    left.set(xlim=(0.6 * STRIKE, 1.4 * STRIKE), ylim=(-0.01 * STRIKE, 0.4 * STRIKE))
    left.set(xlabel="spot price", ylabel="value", title=f"American put with strike {STRIKE:g}")
    left.legend()

    years = np.linspace(0, YEARS, STEPS + 1)
    right.fill_between(years, boundary, color="C1", alpha=0.3, label="exercise now")
    right.plot(years, boundary, color="C1", label="boundary: wait above it")
    right.set(xlim=(0, YEARS), ylim=(0.7 * STRIKE, 1.05 * STRIKE))
    right.set(xlabel="years to expiry", ylabel="spot price", title="When to exercise")
    right.legend()
    figure.savefig(filename, dpi=150)
    plt.close(figure)


def main() -> None:
    values = put_values()
    print("spot    value  binomial tree")
    for spot in STRIKE * np.array([0.8, 0.9, 1.0, 1.1, 1.2]):
        value = np.interp(spot, SPOTS, values[-1])
        print(f"{spot:4.0f} {value:8.4f} {binomial_tree(spot):14.4f}")
    draw(values, "american_put.png")
    print("Saved american_put.png")


if __name__ == "__main__":
    main()
