"""Sweep the cap of a market for emission permits, with all the solves in one call.

Firm i emits e_i. One more unit earns it b_i exp(-e_i), and costs it the fuel price c and the
permit price p. A firm that cannot cover these shuts down, and permits are free unless all are used:

    e_i >= 0,   c + p - b_i exp(-e_i) >= 0,   e_i (c + p - b_i exp(-e_i)) = 0,
    p >= 0,     cap - sum(e) >= 0,            p (cap - sum(e)) = 0.

Each cap is a row of a batch. `market` gets the rows that are still at work, with their caps. It
closes over BENEFITS, which all rows share.
"""

import sys

import numpy as np

from scipy_ncp import batch

BENEFITS = np.array([80.0, 40.0, 20.0])  # b
FUEL_PRICE = 10.0  # c
CAPS = np.linspace(0.5, 5, 9001)


def market(x: np.ndarray, cap: np.ndarray) -> np.ndarray:
    emissions, price = x[:, :-1], x[:, -1:]
    loss = FUEL_PRICE + price - BENEFITS * np.exp(-emissions)
    return np.column_stack([loss, cap - emissions.sum(axis=1)])


def closed_form(cap: float) -> float:
    """With the k best firms in, c + p = (b_1 ... b_k exp(-cap))^(1 / k). The highest p holds."""
    k = np.arange(1, BENEFITS.size + 1)
    prices = (np.sort(BENEFITS)[::-1].cumprod() * np.exp(-cap)) ** (1 / k) - FUEL_PRICE
    return max(prices.max(), 0.0)


def main() -> None:
    result = batch.solve_ncp(market, np.ones((CAPS.size, BENEFITS.size + 1)), args=(CAPS,))
    if not result.success.all():
        sys.exit(result.message)

    print("cap  permit price  closed form  firms in")
    for cap, x in zip(CAPS[::1000], result.x[::1000], strict=True):
        emissions, price = x[:-1], x[-1]
        print(f"{cap:3.1f} {price:13.6f} {closed_form(cap):12.6f} {(emissions > 1e-6).sum():9}")


if __name__ == "__main__":
    main()
