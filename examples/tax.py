"""A tax in a general-equilibrium model that is stated by names.

Two sectors make food and cloth from labour and capital, and one household owns both factors and
gets the tax back. All functions are Cobb-Douglas. Each variable is paired with what pushes it down:

    output     cost - price after tax          wage, rent   supply - demand for the factor
    price      supply - demand for the good    income       income - what the household earns

Only relative prices matter, so equal bounds fix the wage as the numeraire. That drops the labour
market from the equations. By Walras's law it clears all the same.
"""

import sys
from typing import Any

import numpy as np

from scipy_ncp import errors, solve_ncp

LABOUR_SHARE = np.array([0.4, 0.6])  # in the cost of food and of cloth
BUDGET_SHARE = np.array([0.5, 0.5])
LABOUR = CAPITAL = 100.0
BENCHMARK = {"output": [100.0, 100.0], "price": [1.0, 1.0], "wage": 1, "rent": 1, "income": 200}
NUMERAIRE = {"wage": (1, 1)}


def economy(x: dict[str, Any], tax: np.ndarray) -> dict[str, Any]:
    cost = x["wage"] ** LABOUR_SHARE * x["rent"] ** (1 - LABOUR_SHARE)
    spent = cost * x["output"]
    return {
        "output": (1 + tax) * cost - x["price"],
        "price": x["output"] - BUDGET_SHARE * x["income"] / x["price"],
        "wage": LABOUR - LABOUR_SHARE @ spent / x["wage"],
        "rent": CAPITAL - (1 - LABOUR_SHARE) @ spent / x["rent"],
        "income": x["income"] - x["wage"] * LABOUR - x["rent"] * CAPITAL - tax @ spent,
    }


def closed_form_rent(tax: np.ndarray) -> float:
    """Each factor earns fixed shares of the sectors' receipts."""
    receipts = BUDGET_SHARE / (1 + tax)
    return ((1 - LABOUR_SHARE) @ receipts / CAPITAL) / (LABOUR_SHARE @ receipts / LABOUR)


def unsatisfied(x: dict[str, Any], tax: np.ndarray) -> list[str]:
    start = {name: np.asarray(value, float) for name, value in x.items()}
    return [name for name, error in errors(x, economy(start, tax)).items() if np.any(error > 1e-9)]


def main() -> None:
    no_tax, tax = np.zeros(2), np.array([0.5, 0.0])
    print("Equations that the benchmark misses:", unsatisfied(BENCHMARK, no_tax))
    print("The same with a tax on food:", unsatisfied(BENCHMARK, tax))

    with np.errstate(divide="ignore", invalid="ignore"):  # demand is infinite at a price of zero
        result = solve_ncp(economy, BENCHMARK, args=(tax,), bounds=NUMERAIRE)
    if not result.success:
        sys.exit(result.message)
    print("Food {:.4f}, cloth {:.4f}".format(*result.x["output"]))
    print(f"Rent: {result.x['rent']:.6f} (closed form: {closed_form_rent(tax):.6f})")
    print(f"Excess supply of labour, which was not imposed: {result.fun['wage']:z.6f}")


if __name__ == "__main__":
    main()
