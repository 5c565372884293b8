"""`solve_nl`."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from scipy.optimize import OptimizeResult

from .._front.options import method_name, resolve
from .attempts import Attempts
from .files.nl import NlFile


def solve_nl(
    path: str | os.PathLike,
    *,
    method: str | None = None,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Solve the complementarity problem in an AMPL .nl file, as Pyomo, AMPL and JuMP write them.

    The model must have as many plain equations as variables that are in no complementarity
    condition. Plain inequalities, and bounds on those variables, are side conditions: there is no
    success unless they hold. An objective is ignored.

    Parameters
    ----------
    path : str or path-like
        A text or binary file; the suffix .nl may be left out. Messages use the names in the .row
        and .col files beside it.
    method, tol, callback, options : optional
        As for `solve_ncp`. A linear model also takes ``method='lemke'``.

    Returns
    -------
    OptimizeResult
        As for `solve_ncp`, with `x` over the file's columns. `fun` has the f that was paired with
        each, and `residual` is the largest violation of any row or bound in the file.

    Raises
    ------
    ValueError
        If the file is damaged, is not square, or has integers or imported functions.
    OSError
        If it cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from scipy_ncp import solve_nl
    >>> header = "g3 1 1 0|1 1 0 0 0|1 0 0 1 0 0|0 0|1 0 0|0 0 0 1|0 0 0 0 0|1 0|0 0|0 0 0 0 0|"
    >>> body = "C0|o1|o44|v0|n2|r|5 1 1|b|2 0|k0|J0 1|0 0|"  # x >= 0 with exp(x) - 2 >= 0
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.nl")
    ...     _ = path.write_text((header + body).replace("|", "\\n"))
    ...     result = solve_nl(path)
    >>> result.success, result.x.round(6)
    (True, array([0.693147]))
    """
    name = method_name(method)
    settings = resolve(name, tol, options)
    return Attempts(NlFile(path).model(), name, settings, callback).solve().result
