"""Sweep the cap of a market for emission permits, with the solves spread over a process pool.

Firm i emits e_i. One more unit earns it b_i exp(-e_i), and costs it the fuel price c and the
permit price p. A firm that cannot cover these shuts down, and permits are free unless all are used:

    e_i >= 0,   c + p - b_i exp(-e_i) >= 0,   e_i (c + p - b_i exp(-e_i)) = 0,
    p >= 0,     cap - sum(e) >= 0,            p (cap - sum(e)) = 0.

A spawned worker imports this file, so `solve_market` must be at its top level and `main()` behind
the guard. The results come back by pickling. A pool pays once the solves take longer than starting
the workers; this model is kept small to be read.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from scipy.optimize import OptimizeResult

from scipy_ncp import solve_ncp

BENEFITS = np.array([80.0, 40.0, 20.0])  # b
FUEL_PRICE = 10.0  # c
CAPS = np.linspace(0.5, 5, 10)


def market(x: np.ndarray, cap: float) -> np.ndarray:
    emissions, price = x[:-1], x[-1]
    return np.append(FUEL_PRICE + price - BENEFITS * np.exp(-emissions), cap - emissions.sum())


def solve_market(cap: float) -> OptimizeResult:
    return solve_ncp(market, x0=np.ones(BENEFITS.size + 1), args=(cap,))


def closed_form(cap: float) -> float:
    """With the k best firms in, c + p = (b_1 ... b_k exp(-cap))^(1 / k). The highest p holds."""
    k = np.arange(1, BENEFITS.size + 1)
    prices = (np.sort(BENEFITS)[::-1].cumprod() * np.exp(-cap)) ** (1 / k) - FUEL_PRICE
    return max(prices.max(), 0.0)


def main() -> None:
    with ProcessPoolExecutor(max_workers=2, mp_context=get_context("spawn")) as pool:
        results = list(pool.map(solve_market, CAPS))

    print("cap  permit price  closed form  firms in")
    for cap, result in zip(CAPS, results, strict=True):
        if not result.success:
            sys.exit(f"Cap {cap}: {result.message}")
        emissions, price = result.x[:-1], result.x[-1]
        print(f"{cap:3.1f} {price:13.6f} {closed_form(cap):12.6f} {(emissions > 1e-6).sum():9}")


if __name__ == "__main__":
    main()
