"""`solve_ncp` and `scipy.optimize.root` behind one interface."""

import warnings
from typing import Any

import numpy as np
from _cases import Case, Vector
from _equations import Equation
from _measure import TOL, Solver
from scipy.optimize import Bounds, OptimizeResult, root

from scipy_ncp import solve_ncp

_UNLIMITED = 10**8  # the caps are those of `measure`, the same for every solver


def ours(method: str | None = None, jac: bool = False, **keywords: Any) -> Solver:
    def solve(case: Case) -> OptimizeResult:
        bounds = case.box and Bounds(*case.box)
        given = case.jac if jac else None
        return solve_ncp(case.fun, case.x0, (), method, given, bounds=bounds, tol=TOL, **keywords)

    return solve


def rival(method: str, form: type[Equation]) -> Solver:
    """`root` on one reformulation. After an exception, the answer is the start."""

    def solve(case: Case) -> OptimizeResult:
        equation = form(case)
        with np.errstate(all="ignore"):
            try:
                v = (_minpack if method in ("hybr", "lm") else _matrix_free)(equation, method)
            except Exception:
                return OptimizeResult(x=case.x0)
        return OptimizeResult(x=equation.point(v))

    warnings.filterwarnings("ignore", module=r"scipy\.optimize\.")
    return solve


def _max_norm(values: Vector) -> float:
    return abs(values).max()


def _matrix_free(equation: Equation, method: str) -> Vector:
    options = {
        "df-sane": {"ftol": 0, "fnorm": _max_norm, "maxfev": _UNLIMITED},
        "krylov": {"tol_norm": _max_norm, "maxiter": _UNLIMITED},
    }[method] | {"fatol": equation.tol}
    return root(equation, equation.start, method=method, options=options).x


class _Converged(Exception):
    pass


def _minpack(equation: Equation, method: str) -> Vector:
    """MINPACK has no test on the residual, so the function applies it. f is never repeated."""
    last: tuple[bytes, Vector] = (b"", equation.start)

    def f_at(v: Vector) -> Vector:
        nonlocal last
        if (key := v.tobytes()) != last[0]:
            last = key, equation.case.fun(equation.point(v))
        return last[1]

    def value(v: Vector) -> Vector:
        values = equation.value(v, f_at(v))
        if _max_norm(values) <= equation.tol:
            raise _Converged(v.copy())
        return values

    def jacobian(v: Vector) -> Vector:
        by_v, by_f, chain = equation.slopes(v, f_at(v))
        matrix = by_f[:, None] * equation.case.jac(equation.point(v))
        if chain is not None:
            matrix *= chain
        matrix.flat[:: v.size + 1] += by_v
        return matrix

    options = {
        "hybr": {"xtol": 1e-15, "maxfev": _UNLIMITED},
        "lm": {"xtol": 1e-15, "ftol": 1e-15, "maxiter": _UNLIMITED},
    }[method]
    try:
        return root(value, equation.start, method=method, jac=jacobian, options=options).x
    except _Converged as converged:
        return converged.args[0]
