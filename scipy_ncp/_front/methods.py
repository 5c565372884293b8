"""The methods, in one table, and the arguments that suit each.

A method continues a run from its current point. It returns only if it has stalled: success and
the limits end it through `Stop`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._inputs.alerts import warn
from .._linalg.krylov.preconditioners import Preconditioner
from .._methods import fbsn, lemke, lqp, mbnls
from .._strategy import stages
from .preconditioner import make_preconditioner
from .task import Task


class Method(NamedTuple):
    solve: Callable[..., object]  # of the run, the Jacobian, and `options` if it has a name
    uses_jacobian: bool
    linear_only: bool = False
    max_size: int | None = None


METHODS: dict[str | None, Method] = {
    None: Method(stages.solve, True),
    "mbnls": Method(lambda run, _, options: mbnls.solve(run, options), False),
    "fbsn": Method(fbsn.solve, True),
    "lqp": Method(lambda run, _, options: lqp.solve(run, options), False),
    "lemke": Method(
        lambda run, jacobian, options: lemke.solve(run, jacobian), True, True, lemke.MAX_SIZE
    ),
}


def check_nonlinear(name: str | None, jac: Any, jac_sparsity: Any) -> None:
    if METHODS[name].linear_only:
        raise ValueError(
            f"`method` {name!r} is for solve_lcp; solve_ncp takes None, 'mbnls', 'fbsn' or 'lqp'."
        )
    if not METHODS[name].uses_jacobian and (jac is not None or jac_sparsity is not None):
        unused = "jac" if jac is not None else "jac_sparsity"
        warn(f"Method {name!r} does not use the Jacobian (`{unused}`).", RuntimeWarning)


def check_linear(name: str | None, q: Any) -> None:
    if (limit := METHODS[name].max_size) is not None and np.size(q) > limit:
        raise ValueError(
            f"`method` {name!r} takes at most n = {limit} variables, but this problem has "
            f"{np.size(q)}. Use method=None."
        )


def preconditioner_for(name: str | None, value: Any, task: Task) -> Preconditioner | None:
    preconditioner = make_preconditioner(value, task)
    if METHODS[name].uses_jacobian and not METHODS[name].linear_only:
        return preconditioner
    warn(f"Method {name!r} does not use `preconditioner`.", RuntimeWarning)
    return None
