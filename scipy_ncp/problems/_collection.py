"""Look a problem up by name."""

from numbers import Integral
from typing import SupportsIndex

from ._classic import CLASSIC_MODELS
from ._large import LARGE_MODELS
from ._model import Model
from ._nonlinear import NONLINEAR_MODELS
from ._paper import PAPER_EXAMPLES
from ._problem import Problem

_MODELS: dict[str, type[Model]] = PAPER_EXAMPLES | CLASSIC_MODELS | LARGE_MODELS | NONLINEAR_MODELS


def names() -> list[str]:
    """List the problems of the collection.

    Returns
    -------
    list of str
        The names that `get` takes: ``'5.1'`` to ``'5.15'``, the classic models, and the large ones.

    See Also
    --------
    get

    Examples
    --------
    >>> from scipy_ncp import problems
    >>> problems.names()[:3]
    ['5.1', '5.2', '5.3']
    >>> "nash-cournot" in problems.names()
    True
    """
    return list(_MODELS)


def get(name: str, n: SupportsIndex | None = None) -> Problem:
    """Return a problem of the collection.

    Nothing of size `n` is allocated until the problem is used.

    Parameters
    ----------
    name : str
        One of `names`.
    n : int, optional
        The number of variables; by default the smallest of the problem's ``sizes``. The paper's
        examples, ``'murty'`` and ``'obstacle'`` take other sizes too: a perfect square for
        ``'5.1'``, ``'5.2'`` and ``'obstacle'``, at least 2 for ``'5.13'``, else any positive one.
        The large models take those of `scipy_ncp.problems`'s table.

    Returns
    -------
    Problem
        The function, its Jacobian, bounds and starting points.

    Raises
    ------
    TypeError
        If `name` is not a string or `n` is not an integer.
    ValueError
        If there is no such problem, or it cannot have `n` variables.

    See Also
    --------
    names, Problem

    Examples
    --------
    >>> from scipy_ncp import problems
    >>> problem = problems.get("5.1")
    >>> problem
    <Problem '5.1', n=2500>
    >>> problem.sizes
    (2500, 10000)
    >>> problems.get("5.1", n=30 * 30).x0().shape
    (900,)
    """
    if not isinstance(name, str):
        raise TypeError(f"`name` must be a string such as '5.1', got {_describe(name)}.")
    if name not in _MODELS:
        raise ValueError(f"`name` must be one of {', '.join(map(repr, _MODELS))}; got {name!r}.")
    model = _MODELS[name]

    if n is None:
        size = min(model.sizes)
    elif isinstance(n, Integral) and not isinstance(n, bool):
        size = int(n)
    else:
        raise TypeError(f"`n` must be an integer or None, got {_describe(n)}.")
    if rule := model.unmet_size_rule(size):
        raise ValueError(f"`n` must be {rule} for problem {name!r}, got {size}.")
    return Problem(name, model(size))


def _describe(value: object) -> str:
    return f"{value!r} of type {type(value).__name__}"
