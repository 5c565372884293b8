"""Find the costs of three firms from their outputs in markets of different sizes.

The firms compete as in Cournot's model, at the price (size / total output)^(1 / 1.5), and one more
unit costs firm i c_i + q_i / 10. In a small market the costliest stays out. `least_squares` moves
the costs c until the equilibria match the observed outputs, and `sensitivity` gives its Jacobian:
a rise of c_i raises f_i by as much, so dq/dc = S.
"""

import sys

import numpy as np
from scipy.optimize import least_squares

from scipy_ncp import sensitivity, solve_ncp

SIZES = [50.0, 500.0, 5000.0]
TRUE_COSTS = np.array([2.0, 3.0, 5.0])  # from which the observations are made


def marginal_loss(q: np.ndarray, costs: np.ndarray, size: float) -> np.ndarray:
    price = (size / q.sum()) ** (1 / 1.5)
    return costs + q / 10 - price * (1 - q / (1.5 * q.sum()))


def equilibrium(costs: np.ndarray, size: float) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):  # the price is infinite with no output
        result = solve_ncp(marginal_loss, np.ones(3), args=(costs, size))
    if not result.success:
        sys.exit(result.message)
    return result.x


def outputs(costs: np.ndarray) -> np.ndarray:
    return np.concatenate([equilibrium(costs, size) for size in SIZES])


def slopes(costs: np.ndarray) -> np.ndarray:
    each = [sensitivity(marginal_loss, equilibrium(costs, s), args=(costs, s)) for s in SIZES]
    return np.vstack([S @ np.eye(3) for S in each])


def main() -> None:
    observed = outputs(TRUE_COSTS)
    print("Outputs in the smallest market:", observed[:3].round(4))
    fit = least_squares(lambda costs: outputs(costs) - observed, np.ones(3), slopes, (0, np.inf))
    print(f"Costs after {fit.nfev} steps:", fit.x.round(6))
    print("True costs:", TRUE_COSTS)


if __name__ == "__main__":
    main()
