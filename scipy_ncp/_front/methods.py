"""The arguments that suit each method."""

from typing import Any

import numpy as np

from .._inputs.alerts import warn
from .._linalg.krylov.preconditioners import Preconditioner
from .._methods import lemke
from .preconditioner import make_preconditioner
from .task import Task

_NEWTON = None, "fbsn"  # the methods that take a Jacobian from `jac`, and a preconditioner


def check_nonlinear(name: str | None, jac: Any, jac_sparsity: Any) -> None:
    if name == "lemke":
        raise ValueError(
            f"`method` {name!r} is for solve_lcp; solve_ncp takes None, 'mbnls', 'fbsn' or 'lqp'."
        )
    if name not in _NEWTON and (jac is not None or jac_sparsity is not None):
        unused = "jac" if jac is not None else "jac_sparsity"
        warn(f"Method {name!r} does not use the Jacobian (`{unused}`).", RuntimeWarning)


def check_linear(name: str | None, q: Any) -> None:
    if name == "lemke" and np.size(q) > (limit := lemke.MAX_SIZE):
        raise ValueError(
            f"`method` {name!r} takes at most n = {limit} variables, but this problem has "
            f"{np.size(q)}. Use method=None."
        )


def preconditioner_for(name: str | None, value: Any, task: Task) -> Preconditioner | None:
    preconditioner = make_preconditioner(value, task)
    if name in _NEWTON:
        return preconditioner
    warn(f"Method {name!r} does not use `preconditioner`.", RuntimeWarning)
    return None
