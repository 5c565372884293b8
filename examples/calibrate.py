"""Find the costs of three firms from their outputs in markets of different sizes.

The firms compete as in Cournot's model, at the price (size / total output)^(1 / 1.5), and one more
unit costs firm i c_i + q_i / 10. In a small market the costliest stays out. `least_squares` moves
the costs c until the equilibria match the observed outputs. Each market has an `NCPSolver`, which
goes on from its last equilibrium, and whose `sensitivity` gives the Jacobian: a rise of c_i raises
f_i by as much, so dq/dc = S.
"""

import sys

import numpy as np
from scipy.optimize import least_squares

from scipy_ncp import NCPSolver

SIZES = [50.0, 500.0, 5000.0]
TRUE_COSTS = np.array([2.0, 3.0, 5.0])  # from which the observations are made


def marginal_loss(q: np.ndarray, costs: np.ndarray, size: float) -> np.ndarray:
    price = (size / q.sum()) ** (1 / 1.5)
    return costs + q / 10 - price * (1 - q / (1.5 * q.sum()))


def outputs(costs: np.ndarray, markets: dict[float, NCPSolver]) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):  # the price is infinite with no output
        results = [solver.solve(args=(costs, size)) for size, solver in markets.items()]
    for result in results:
        if not result.success:
            sys.exit(result.message)
    return np.concatenate([result.x for result in results])


def slopes(costs: np.ndarray, markets: dict[float, NCPSolver]) -> np.ndarray:
    outputs(costs, markets)  # one call of f for each market that was last solved with these costs
    return np.vstack([solver.sensitivity() @ np.eye(3) for solver in markets.values()])


def main() -> None:
    markets = {size: NCPSolver(marginal_loss, np.ones(3)) for size in SIZES}
    observed = outputs(TRUE_COSTS, markets)
    print("Outputs in the smallest market:", observed[:3].round(4))

    def misfit(costs: np.ndarray, markets: dict[float, NCPSolver]) -> np.ndarray:
        return outputs(costs, markets) - observed

    fit = least_squares(misfit, np.ones(3), slopes, (0, np.inf), args=(markets,))
    print(f"Costs after {fit.nfev} steps:", fit.x.round(6))
    print("True costs:", TRUE_COSTS)


if __name__ == "__main__":
    main()
