"""`comm`: what the ranks must agree on before a solve, and the user's code called on them all."""

import sys
import zlib
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import LinearOperator

from .._core.box import Box
from .._core.communicator import Communicator
from .._linalg.products import Products
from .._methods.parameters import Settings
from .task import Task

_ALONE = nullcontext()
_OWN = {"maxiter", "maxfev", "maxtime", "disp", "rng", "undefined"}  # options that may differ


class Choices(NamedTuple):
    jac: Any
    jac_sparsity: Any
    preconditioner: Any
    callback: Any


def make_communicator(comm: Any) -> AbstractContextManager[Communicator | None]:
    if comm is None:
        return _ALONE
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise TypeError(
            f"`comm` must be an mpi4py communicator such as MPI.COMM_WORLD, not {comm!r}. It needs "
            "`pip install mpi4py`."
        )
    return Communicator(comm) if comm.size > 1 else _ALONE


def agree(comm: Communicator, task: Task, settings: Settings, choices: Choices) -> Settings:
    """Check that the ranks have parts of one problem. Returns the settings that hold for all."""
    jac, preconditioner, options = choices.jac, choices.preconditioner, settings.options
    for given, what in (
        (not task.variables.takes_arrays, "`x0` must be an array, not a mapping of names"),
        (choices.jac_sparsity is not None, "differences are matrix-free: drop `jac_sparsity`"),
        (not isinstance(preconditioner, LinearOperator | None),
         "`preconditioner` must be a LinearOperator on the local variables"),
    ):  # fmt: skip
        if given:
            raise ValueError(f"With more than one rank, {what}.")
    common = {name: value for name, value in options.items() if name not in _OWN}
    kinds = settings.method, callable(jac), jac is True, preconditioner is None
    mark = zlib.crc32(repr((kinds, sorted(common.items()))).encode())
    highest, lowest, watched, disp = comm.largest(
        mark, -mark, choices.callback is not None, options["disp"]
    )
    if highest != -lowest:
        raise ValueError(
            "All ranks must give the same `method`, `tol` and parameters of the method, and the "
            "same kinds of `jac` and `preconditioner`."
        )
    seed: Any = options["rng"] or 0
    if not isinstance(seed, int) or seed >= 2**53:
        seed = int(np.random.default_rng(seed).integers(2**53))
    limits = [np.inf if options[name] is None else options[name] for name in ("maxiter", "maxfev")]
    maxiter, maxfev, seed, default = comm.largest(
        -limits[0], -limits[1], seed if comm.rank == 0 else 0, settings.has_default_tol
    )
    task.watched = watched > 0
    disp = disp > 0 and comm.rank == 0
    settings = settings.replaced(maxiter=-maxiter, maxfev=-maxfev, rng=int(seed), disp=disp)
    if default > 0:  # on some rank
        return settings._replace(given={k: v for k, v in settings.given.items() if k != "tol"})
    return settings


def on_all_ranks(box: Box, get: Callable[..., Any]) -> Callable[..., Any]:
    """`get` gives a checked Jacobian. If there are ranks, it and its products run on them all."""
    return partial(_shared_jacobian, box.comm, box, get) if box.comm else get


def _shared_jacobian(comm: Communicator, box: Box, get: Callable[..., Any], *args: Any) -> Products:
    def operator() -> Products:
        if not isinstance(value := get(*args), Products):
            raise ValueError(
                "With more than one rank, `jac` must return a LinearOperator on the local "
                "variables, not a dense or sparse matrix."
            )
        return value

    def transposed(v: Any) -> Any:
        product = comm.together(products.transposed, v)
        return None if box.anywhere(product is None) else product

    products = comm.together(operator)
    return Products(partial(comm.together, products.plain), transposed)
