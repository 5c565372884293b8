"""`solve_ncp` and `solve_lcp`: each makes a checked problem, and has it solved."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import ArrayLike
from scipy import LowLevelCallable
from scipy.optimize import OptimizeResult

from .._inputs.bounds import BoundsLike
from .driver import solve_task
from .functions import checked_jac
from .linear import Linear
from .methods import check_linear, check_nonlinear, preconditioner_for
from .nonlinear import Nonlinear, as_tuple
from .options import method_name, resolve
from .ranks import Choices, agree, make_communicator


def solve_ncp(
    fun: Callable[..., Any] | LowLevelCallable,
    x0: ArrayLike | Mapping[Any, Any],
    args: Any = (),
    method: str | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    *,
    bounds: BoundsLike | None = None,
    jac_sparsity: Any = None,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    x_scale: ArrayLike | Mapping[Any, Any] | None = None,
    f_scale: ArrayLike | Mapping[Any, Any] | None = None,
    preconditioner: Any = None,
    comm: Any = None,
) -> OptimizeResult:
    """Solve a nonlinear complementarity problem.

    Find x >= 0 with f(x) >= 0 and x * f(x) = 0. With `bounds`, find lb <= x <= ub such that
    f_i >= 0 where x_i = lb_i, f_i <= 0 where x_i = ub_i, and f_i = 0 in between. That is not a
    root of f inside a box: on a bound, f_i need not be zero.

    Parameters
    ----------
    fun : callable or scipy.LowLevelCallable
        ``fun(x, *args)``, with one value for each variable. It is called inside the bounds only,
        and may return nan or inf where f is undefined. A low-level callable has the signature
        ``int (intptr_t n, const double *x, double *f, void *user_data)`` and returns non-zero
        where f is undefined.
    x0 : array_like or mapping
        The start, clipped to the bounds. Its shape is kept in `fun`'s argument and in the result.
        Other pandas or xarray inputs with the same labels are put in its order. With a mapping from
        names to numbers and arrays, with or without labels, `fun` takes and returns such mappings,
        the result holds them, and `bounds` and the scales may be given by name.
    args : tuple, optional
        Further arguments for `fun` and `jac`. Anything but a tuple is one argument.
    method : {None, 'mbnls', 'fbsn', 'lqp'}, optional
        None chooses a method and falls back on others. A name runs that method only: spectral
        steps, semismooth Newton, or a proximal method for monotone problems.
    jac : callable, True, '2-point', '3-point' or 'cs', optional
        ``jac(x, *args)`` gives the Jacobian over the flattened x, as a dense array, a sparse
        array or a `LinearOperator`. True means that `fun` returns ``(f, Jacobian)``. A string
        names a difference scheme; the default is '2-point'.
    bounds : scipy.optimize.Bounds or sequence, optional
        A `Bounds`, one ``(min, max)`` pair for each variable, or one pair for all, with None for
        no bound. The default is ``(0, None)``.
    jac_sparsity : array_like or sparse array, optional
        Where the Jacobian may be non-zero. Differences then go by groups of columns.
    tol : float, optional
        The absolute bound on `residual`; 1e-8 by default.
    callback : callable, optional
        Called after each iteration as ``callback(intermediate_result)``, with the fields `x`,
        `fun`, `nit`, `nfev` and `residual`, or under any other parameter name as
        ``callback(x)``. Raising `StopIteration` ends the solve.
    options : dict, optional
        `maxiter`, `maxfev`, `maxtime`, `disp`, `rng`, `tol`, `undefined` (exceptions from `fun`
        that count as nan), and for a named method its own parameters and ``preset='paper'``. See
        `show_options`.
    x_scale, f_scale : float or array_like, optional
        Typical sizes of x and f. The solver works on ``x / x_scale`` and ``f / f_scale``, and
        `tol` and `residual` are in those units. All else stays in yours.
    preconditioner : 'amg', LinearOperator or callable, optional
        For Newton steps by a Krylov method: PyAMG's multigrid, an approximate inverse of the
        Jacobian, or ``preconditioner(A)``, which returns a function or an operator that solves
        with the sparse Newton matrix A. By default the solver chooses between a factorisation and
        a preconditioner of its own.
    comm : mpi4py communicator, optional
        Every rank gives its own part of `x0` and of the bounds, and `fun` is called on all ranks
        together. `jac` and `preconditioner` can then only be operators on the local parts.

    Returns
    -------
    OptimizeResult
        With `x`, `fun` (f at x), `residual`, `success`, `status`, `reason`, `message`,
        `active_mask`, `nit`, `nfev`, `njev`, `method` and `stages`. `success` is true only if
        ``residual <= tol``, and f is finite but for fixed variables. Otherwise x is the best point
        seen, and `status` is 1, 2 or 3 for `maxiter`, `maxfev` or `maxtime`, 4 for a stall, 5 if f
        is not finite at the start, or 99 for the callback.

        `reason` says that in a word: 'converged', 'maxiter', 'maxfev', 'maxtime', 'not finite' or
        'callback', and for status 4 'infeasible' (which is proved), 'rounding' or 'stalled'.
        `active_mask` is -1 where x is on its lower bound, 1 on its upper, and else 0. `stages` has
        a record of each stage that ran, with its `name`, `nit`, `nfev`, `residual` and `exit`.

    Raises
    ------
    ValueError, TypeError
        For bad input, including bad values from `fun` and `jac`.

    See Also
    --------
    solve_lcp, residual, show_options

    References
    ----------
    X. Zhang and Z. Peng, A modulus-based nonmonotone line search method for nonlinear
    complementarity problems, Appl. Math. Comput. (2020), doi:10.1016/j.amc.2020.125175.

    Examples
    --------
    The first variable ends where its f is zero, the second on its bound with f positive.

    >>> import numpy as np
    >>> from scipy_ncp import solve_ncp
    >>> result = solve_ncp(lambda x: x**3 + np.array([-8.0, 1.0]), [1.0, 1.0])
    >>> result.success, result.x.round(6)
    (True, array([2., 0.]))
    """
    with make_communicator(comm) as comm:
        name, jac, args = method_name(method), checked_jac(jac), as_tuple(args)
        check_nonlinear(name, jac, jac_sparsity)
        settings = resolve(name, tol, options)
        task = Nonlinear(
            fun, x0, None if comm else args, jac, bounds, jac_sparsity, x_scale, f_scale,
            settings.options["undefined"],
        ).task(args, comm=comm)  # fmt: skip
        if comm:
            choices = Choices(jac, jac_sparsity, preconditioner, callback)
            settings = agree(comm, task, settings, choices)
        if preconditioner is not None:
            task.preconditioner = preconditioner_for(name, preconditioner, task)
        return solve_task(task, settings, callback)


def solve_lcp(
    M: Any,
    q: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    method: str | None = None,
    bounds: BoundsLike | None = None,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    x_scale: ArrayLike | None = None,
    f_scale: ArrayLike | None = None,
    preconditioner: Any = None,
) -> OptimizeResult:
    """Solve a linear complementarity problem: `solve_ncp` for f(x) = M @ x + q.

    Parameters
    ----------
    M : array_like, sparse array or LinearOperator
        An n x n matrix.
    q : array_like
        n values.
    x0 : array_like, optional
        The start, clipped to the bounds; zeros by default. The result has its shape, or q's.
    method : {None, 'mbnls', 'fbsn', 'lqp', 'lemke'}, optional
        As for `solve_ncp`. 'lemke' pivots on a dense copy of M, ignores the start unless it is
        a solution, and refuses n > 2000.
    bounds, tol, callback, options, x_scale, f_scale, preconditioner : optional
        As for `solve_ncp`.

    Returns
    -------
    OptimizeResult
        As for `solve_ncp`. `reason` is 'infeasible' if there is proof that it has no solution.

    Raises
    ------
    ValueError, TypeError
        For bad input.

    Examples
    --------
    >>> from scipy_ncp import solve_lcp
    >>> result = solve_lcp([[2, 1], [1, 2]], [-4, 1])
    >>> result.x.round(6), result.fun.round(6) + 0
    (array([2., 0.]), array([0., 3.]))
    """
    name = method_name(method)
    check_linear(name, q)
    problem, settings = Linear(M, q, x0, bounds, x_scale, f_scale), resolve(name, tol, options)
    task = problem.task(problem.q)
    if preconditioner is not None:
        task.preconditioner = preconditioner_for(name, preconditioner, task)
    return solve_task(task, settings, callback)
