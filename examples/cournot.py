"""A Cournot market in which the firm with the highest cost stays out.

Firm i chooses its output q_i at the unit cost c_i, and all sell at the price p = a - b sum(q).
One more unit would lose the firm f_i(q) = c_i - p + b q_i. In equilibrium

    q_i >= 0,   f_i(q) >= 0,   q_i f_i(q) = 0:

a firm produces until one more unit gains nothing, or stays out because even the first would lose
money. Solving f(q) = 0 instead would give that firm a negative output.
"""

import sys

import numpy as np

from scipy_ncp import solve_ncp

COSTS = np.array([10.0, 20.0, 30.0, 60.0])
INTERCEPT = 100.0  # a
SLOPE = 1.0  # b


def price(output: np.ndarray) -> float:
    return INTERCEPT - SLOPE * output.sum()


def marginal_loss(output: np.ndarray) -> np.ndarray:
    return COSTS - price(output) + SLOPE * output


def closed_form() -> np.ndarray:
    """With the k cheapest firms in, p = (a + c_1 + ... + c_k) / (k + 1). The lowest p holds."""
    k = np.arange(1, COSTS.size + 1)
    prices = (INTERCEPT + np.sort(COSTS).cumsum()) / (k + 1)
    return np.maximum(prices.min() - COSTS, 0) / SLOPE


def main() -> None:
    result = solve_ncp(marginal_loss, x0=np.ones(COSTS.size))
    if not result.success:
        sys.exit(result.message)

    print("firm  cost     output  closed form  marginal loss")
    rows = zip(COSTS, result.x, closed_form(), result.fun, strict=True)
    for firm, (cost, output, exact, loss) in enumerate(rows, start=1):
        print(f"{firm:4} {cost:5.0f} {output:10.6f} {exact:12.6f} {loss:z14.6f}")
    print(f"Price: {price(result.x):.6f}")


if __name__ == "__main__":
    main()
