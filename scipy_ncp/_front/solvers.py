"""`NCPSolver` and `LCPSolver`: what they were given, their checked problem, and their pickles."""

import pickle
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import Bounds, OptimizeResult
from scipy.sparse.linalg import LinearOperator

from .._core.types import Vector
from .._inputs.alerts import warn
from .._inputs.bounds import BoundsLike
from .._inputs.containers import snapshot
from .._inputs.labels import is_labelled
from .._jacobians.adaptive import AdaptiveDifferences
from .._strategy.cache import WarmStartCache
from .functions import checked_jac
from .linear import Linear, shape_of
from .measures import Point
from .methods import check_linear, check_nonlinear, preconditioner_for
from .nonlinear import Nonlinear, as_tuple
from .options import method_name, resolve
from .sensitivity import differentiate
from .sequence import Start, solve_next
from .task import Task

_BUSY = "This solver is in the middle of a call. Give each thread, or a nested solve, its own."


class _Solution(NamedTuple):
    x: Vector  # flat
    data: Any  # `args` or the checked q; None if they have been lost in a pickle
    later: dict[str, Any]


class _Solver:
    """The state is `_given`, copies of the inputs up to the first solve, which fixes the order of
    the variables; `_later`, copies of the bounds and the M that have come since; and `_solution`.
    None of these is changed in place. All else can be made again from them.
    """

    _given: dict[str, Any]
    _later: dict[str, Any]
    _solution: _Solution | None = None
    _started = False
    _failed = False  # whether the last solve found none
    _probing = False  # whether `args`, which may lead back here, are being tried in a pickle

    def _begin(self, method: str | None, tol: Any, options: Any, **given: Any) -> None:
        table = resolve(method, tol, options).options
        known = {key: value for key, value in (options or {}).items() if key in table}
        self._given, self._later = {"method": method, "tol": tol, "options": known, **given}, {}
        self._set_up()
        task = self._trial_task()
        if (value := given["preconditioner"]) is not None:
            if preconditioner_for(method, value, task) is None:
                self._given["preconditioner"] = None
                self._set_up()

    def _set_up(self) -> None:
        given, self._lock = self._given, threading.Lock()
        self._settings = resolve(given["method"], given["tol"], given["options"])
        self._cache: WarmStartCache | None = None
        self._problem: Any = None

    def _trial_task(self) -> Task:
        """Check as much as can be checked before the first solve."""
        raise NotImplementedError

    def _check(self, given: dict[str, Any], data: Any) -> Any:
        """The checked problem, with `args` or q."""
        raise NotImplementedError

    def _data(self, problem: Any, data: Any) -> Any:
        """`args` or q as the problem takes them, and as they can be kept."""
        raise NotImplementedError

    def _replay(self, later: dict[str, Any], data: Any) -> Any:
        problem = self._check(self._given, data)
        return problem.updated(**later) if later else problem

    def _solve(self, data: Any, x0: Any, new: dict[str, Any], callback: Any) -> OptimizeResult:
        if self._lock.locked():
            raise RuntimeError(_BUSY)
        with self._lock:  # unlike acquire and release, this is safe from Ctrl-C
            given, later, last, self._failed = self._given, self._later, self._solution, True
            if self._started:
                problem, later = self._problem, later | new if new else later
                if problem is None:
                    problem = self._replay(later, data)
                elif new:
                    problem = problem.updated(**new)
                data = self._data(problem, data)
            else:
                problem, data, given = self._first(given | new, data)
            origin: Start
            if x0 is not None:
                start, origin = problem.variables.point(x0, "`x0`").copy(), "given"
            else:
                start, origin = (problem.start, "first") if last is None else (last.x, "last")
            task = problem.task(data, start)
            self._given, self._later, self._problem, self._started = given, later, problem, True
            again = partial(task.context.run, problem.task, data, start)  # in the caller's context
            from_first = partial(task.context.run, problem.task, data)
            cache, self._cache = self._cache, None
            result, x, self._cache = solve_next(
                task, origin, again, from_first, cache, self._settings, given["preconditioner"],
                callback,
            )  # fmt: skip
            if x is not None:
                self._solution, self._failed = _Solution(x, data, later), False
            return result

    def _first(self, given: dict[str, Any], data: Any) -> tuple[Any, Any, dict[str, Any]]:
        return self._check(given, data), data, given

    def _sensitivity_task(self, problem: Any, solution: _Solution) -> Task:
        return problem.task(solution.data, solution.x)

    def sensitivity(self) -> LinearOperator:
        """How the last solution moves when f changes: see `scipy_ncp.sensitivity`.

        It takes the arguments of the solve that found it. Further solves leave the operator valid.

        Raises
        ------
        ValueError
            If there has been no solution yet.

        Warns
        -----
        OptimizeWarning
            If the last solve failed, so that the solution is an earlier one.
        """
        if self._lock.locked():
            raise RuntimeError(_BUSY)
        with self._lock:
            if (last := self._solution) is None:
                raise ValueError("There is no solution yet: `solve` must succeed first.")
            if last.data is None:
                raise ValueError("The last `args` could not be pickled: call `solve` again first.")
            if self._failed:
                warn("The last solve failed. This is the sensitivity of the solution before it.")
            problem = self._problem if last.later is self._later else None
            task = self._sensitivity_task(problem or self._replay(last.later, last.data), last)
            return differentiate(task, self._settings.options["tol"])

    def _state(self) -> dict[str, Any]:
        solution = self._solution and tuple(self._solution)
        return {
            "format": 1, "given": self._given, "later": self._later, "solution": solution,
            "started": self._started, "failed": self._failed,
        }  # fmt: skip

    def __getstate__(self) -> dict[str, Any]:
        state = self._state()
        if self._solution is not None and not self._probing:
            self._probing = True
            try:
                pickle.dumps(self._solution.data)
            except Exception:  # of whatever kind: only `sensitivity` needs these
                state["solution"] = tuple(self._solution._replace(data=None))
            finally:
                self._probing = False
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["format"] != 1:
            raise ValueError("This solver was pickled by a later version of scipy_ncp.")
        self._given, self._later = state["given"], state["later"]
        self._started, self._failed = state["started"], state["failed"]
        self._solution = state["solution"] and _Solution(*state["solution"])
        self._set_up()

    def __copy__(self) -> Self:
        other = object.__new__(type(self))
        other.__setstate__(self._state())
        return other

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        other = memo[id(self)] = self.__copy__()
        other._given = deepcopy(self._given, memo)
        with suppress(Exception):  # `args` that cannot be copied are shared
            other._solution = deepcopy(self._solution, memo)
        other._set_up()
        return other


class NCPSolver(_Solver):
    """A solver for a sequence of nearby problems, which keeps its work from one to the next.

    For time steps, predictive control, scenarios and calibration. It keeps the checked input, the
    Jacobian with its pattern and its factors, and the set of bounds that hold. Those are only
    shortcuts: where they fail, it does what `solve_ncp` does from the same start and from `x0`.

    Parameters
    ----------
    fun, x0, method, jac, bounds, jac_sparsity, tol, options, x_scale, f_scale, preconditioner
        As for `solve_ncp`. Arrays are copied. The limits in `options` are for each solve.

    See Also
    --------
    LCPSolver, solve_ncp

    Notes
    -----
    It serves one call at a time. A pickle or a copy has its problem and its last solution.

    Examples
    --------
    >>> import numpy as np
    >>> from scipy_ncp import NCPSolver
    >>> solver = NCPSolver(lambda x, demand: x**2 - demand, np.ones(2))
    >>> solver.solve(args=np.array([4.0, -1.0])).x.round(6)
    array([2., 0.])
    >>> solver.solve(args=np.array([4.41, -1.0])).x.round(6)
    array([2.1, 0. ])
    """

    __module__ = "scipy_ncp"

    def __init__(
        self,
        fun: Callable[..., Any] | LowLevelCallable,
        x0: Point,
        method: str | None = None,
        jac: Callable[..., Any] | bool | str | None = None,
        *,
        bounds: BoundsLike | None = None,
        jac_sparsity: Any = None,
        tol: float | None = None,
        options: Mapping[str, Any] | None = None,
        x_scale: Point | None = None,
        f_scale: Point | None = None,
        preconditioner: Any = None,
    ) -> None:
        name, jac = method_name(method), checked_jac(jac)
        check_nonlinear(name, jac, jac_sparsity)
        arrays = _copies(
            x0=x0, bounds=bounds, jac_sparsity=jac_sparsity, x_scale=x_scale, f_scale=f_scale
        )
        self._begin(name, tol, options, fun=fun, jac=jac, preconditioner=preconditioner, **arrays)

    def solve(
        self,
        args: Any = (),
        *,
        x0: Point | None = None,
        bounds: BoundsLike | None = None,
        callback: Callable[..., Any] | None = None,
    ) -> OptimizeResult:
        """Solve the next problem, and return the same result as `solve_ncp`.

        Parameters
        ----------
        args : tuple, optional
            Further arguments for `fun` and `jac`, for this solve only.
        x0 : array_like or mapping, optional
            The start. By default the last solution, or else the constructor's `x0`.
        bounds : optional
            New bounds, which stay in force.
        callback : callable, optional
            As for `solve_ncp`, for this solve only.
        """
        new = {} if bounds is None else _copies(bounds=bounds)
        return self._solve(as_tuple(args), x0, new, callback)

    def _trial_task(self) -> Task:
        return self._check(self._given, None).task(())

    def _check(self, given: dict[str, Any], data: Any) -> Nonlinear:
        keys = "fun", "x0", "jac", "bounds", "jac_sparsity", "x_scale", "f_scale"
        parts = {key: given[key] for key in keys}
        return Nonlinear(args=data, undefined=self._settings.options["undefined"], **parts)

    def _replay(self, later: dict[str, Any], data: Any) -> Nonlinear:
        problem = super()._replay(later, data)
        if problem.variables.guessed and not problem.calls:  # f has yet to show its order
            return self._check(self._given | later, data)
        return problem

    def _data(self, problem: Nonlinear, data: Any) -> Any:
        return data

    def _sensitivity_task(self, problem: Nonlinear, solution: _Solution) -> Task:
        return problem.task(solution.data, solution.x, AdaptiveDifferences)


class LCPSolver(_Solver):
    """`NCPSolver` for f(x) = M @ x + q, with a new q for each solve.

    Parameters
    ----------
    M, x0, method, bounds, tol, options, x_scale, f_scale, preconditioner
        As for `solve_lcp`. Arrays are copied. The limits in `options` are for each solve.

    See Also
    --------
    NCPSolver, solve_lcp

    Examples
    --------
    >>> from scipy_ncp import LCPSolver
    >>> solver = LCPSolver([[2, 1], [1, 2]])
    >>> solver.solve([-4, 1]).x.round(6)
    array([2., 0.])
    >>> solver.solve([-4, -5]).x.round(6)
    array([1., 2.])
    """

    __module__ = "scipy_ncp"

    def __init__(
        self,
        M: Any,
        x0: ArrayLike | None = None,
        *,
        method: str | None = None,
        bounds: BoundsLike | None = None,
        tol: float | None = None,
        options: Mapping[str, Any] | None = None,
        x_scale: ArrayLike | None = None,
        f_scale: ArrayLike | None = None,
        preconditioner: Any = None,
    ) -> None:
        arrays = _copies(M=M, x0=x0, bounds=bounds, x_scale=x_scale, f_scale=f_scale)
        self._begin(method_name(method), tol, options, preconditioner=preconditioner, **arrays)

    def solve(
        self,
        q: ArrayLike,
        *,
        x0: ArrayLike | None = None,
        M: Any = None,
        bounds: BoundsLike | None = None,
        callback: Callable[..., Any] | None = None,
    ) -> OptimizeResult:
        """Solve the next problem, and return the same result as `solve_lcp`.

        Parameters
        ----------
        q : array_like
            n values.
        x0 : array_like, optional
            The start. By default the last solution, or else the constructor's `x0`.
        M, bounds : optional
            A new matrix of the same size, and new bounds. They stay in force.
        callback : callable, optional
            As for `solve_lcp`, for this solve only.
        """
        new = {} if bounds is None else _copies(bounds=bounds)
        if M is None:  # an operator cannot be copied, so it is read again each time
            M = self._later.get("M", self._given["M"])
            M = M if isinstance(M, LinearOperator) else None
        if M is not None:
            new["M"] = snapshot(M)
        if type(q) is not np.ndarray and self._started and "q" not in self._later:
            if is_labelled(q) and not is_labelled(self._given["q"]):
                new["q"] = snapshot(q)  # for its labels, which may be the first
        return self._solve(snapshot(q), x0, new, callback)

    def _trial_task(self) -> Task:
        given, sides = dict(self._given), shape_of(self._given["M"])
        given["q"] = q = np.zeros(sides[: max(1, len(sides) // 2)])
        if given["x0"] is None:  # so the first q may yet show that the variables are a table
            parts = ("bounds", "x_scale", "f_scale")
            given |= {key: None for key in parts if not _is_flat(given[key], q.size)}
        check_linear(given["method"], q)
        problem = self._check(given, None)
        return problem.task(problem.q)

    def _check(self, given: dict[str, Any], data: Any) -> Linear:
        parts = {key: given[key] for key in ("M", "q", "x0", "bounds", "x_scale", "f_scale")}
        return Linear(pending=data is None, **parts)

    def _first(self, given: dict[str, Any], data: Any) -> tuple[Linear, Vector, dict[str, Any]]:
        problem = self._check(given := given | {"q": data}, data)
        return problem, problem.q, given

    def _data(self, problem: Linear, data: Any) -> Vector:
        return problem.offset(data)


def _is_flat(value: Any, n: int) -> bool:
    """Whether bounds or scales suit n variables in a row, as far as their shape shows."""
    if isinstance(value, Bounds):
        return _is_flat(value.lb, n) and _is_flat(value.ub, n)
    if isinstance(value, tuple | list):
        return isinstance(value, tuple) or len(value) == n
    return shape_of(value) in ((), (1,), (n,))


def _copies(**inputs: Any) -> dict[str, Any]:
    return {key: snapshot(value) for key, value in inputs.items()}
