"""The problems of `scipy_ncp.problems`, each with a start, in the form that solvers get."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scipy_ncp import problems

Vector = NDArray[np.float64]
Function = Callable[[Vector], Vector]

EXAMPLES = [name for name in problems.names() if name.startswith("5.")]
LARGE = ["spatial-market", "road-network", "growth", "power-dispatch"]
CLASSICS = problems.names()[len(EXAMPLES) : problems.names().index(LARGE[0])]
DENSE_LIMIT = 500  # up to this n, a classic model's Jacobian is handed over as a dense array


@dataclass(frozen=True)
class Case:
    name: str
    fun: Function
    jac: Callable[[Vector], Any]
    x0: Vector
    box: tuple[Vector, Vector] | None = None  # None is the NCP's x >= 0
    dense: bool = False  # whether `jac` gives a dense array


def from_collection(name: str, n: int | None = None) -> Case:
    problem = problems.get(name, n)
    lb, ub = problem.bounds.lb, problem.bounds.ub
    box = None if (lb == 0).all() and (ub == np.inf).all() else (lb, ub)
    case = Case(name, problem.fun, problem.jac, problem.x0(), box)
    if name in CLASSICS and problem.n <= DENSE_LIMIT:
        return replace(case, jac=lambda x: problem.jac(x).toarray(), dense=True)
    return case


def planted(name: str, n: int | None = None) -> Case:
    """An example plus a constant, chosen so that a random point, half of it zero, solves it."""
    case, rng = from_collection(name, n), np.random.default_rng(1)
    gap = rng.uniform(0.2, 0.9, case.x0.size)
    positive = rng.random(gap.size) < 0.5
    shift = gap * ~positive - case.fun(gap * positive)

    def fun(x: Vector) -> Vector:
        f = case.fun(x)
        f += shift
        return f

    return replace(case, name=f"{name} planted", fun=fun)


def from_several_starts(name: str, most: int) -> list[Case]:
    """A classic model at its largest customary size, from its default start and a few others."""
    problem = problems.get(name, problems.get(name).sizes[-1])
    starts = dict.fromkeys(tuple(problem.x0(seed)) for seed in (None, *range(50)))
    case = from_collection(name, problem.n)
    return [
        replace(case, name=f"{name} #{number}", x0=np.array(start))
        for number, start in enumerate(list(starts)[:most], 1)
    ]
