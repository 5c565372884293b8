"""Solve the 15 examples of Zhang and Peng (2020), each at the paper's largest size.

Each is a nonlinear complementarity problem: find x with

    x >= 0,   f(x) >= 0,   x * f(x) = 0.

The method is the paper's modulus-based nonmonotone line search, 'mbnls', which needs no Jacobian.
It runs with this package's default settings. The residual is max |min(x, f(x))|.

X. Zhang and Z. Peng, Appl. Math. Comput. (2020), doi:10.1016/j.amc.2020.125175.
"""

import sys
import time

from scipy_ncp import problems, solve_ncp

NAMES = [f"5.{number}" for number in range(1, 16)]


def main() -> None:
    failures = []
    print("example        n  evaluations  residual  seconds")
    for name in NAMES:
        problem = problems.get(name, n=max(problems.get(name).sizes))
        x0 = problem.x0()

        start = time.perf_counter()
        result = solve_ncp(problem.fun, x0, method="mbnls")
        seconds = time.perf_counter() - start

        print(f"{name:7} {problem.n:8} {result.nfev:12} {result.residual:9.1e} {seconds:8.3f}")
        if not result.success:
            failures.append(f"Example {name} failed. {result.message}")

    if failures:
        sys.exit("\n".join(failures))
    print(f"Solved all {len(NAMES)} examples.")


if __name__ == "__main__":
    main()
