"""The public, read-only view of a model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from numpy.typing import ArrayLike
from scipy.optimize import Bounds
from scipy.sparse import csr_array

from ._model import Jacobian, Model, Seed, Vector


@dataclass(frozen=True, repr=False)
class Problem:
    """A complementarity problem of the collection, at one size.

    Use `get` to make one. It is immutable, hashable and picklable, and equals any other of the
    same name and size.

    Attributes
    ----------
    name : str
        Its name in `names`.
    description : str
        What it is and where it comes from.
    n : int
        The number of variables.
    fun : callable
        ``fun(x)`` gives f at an array-like of shape (n,), as a new array. `x` may be complex, for
        complex-step differences. Where f overflows or is undefined the result holds inf or nan,
        and there is no warning.
    jac : callable
        ``jac(x)`` gives the exact Jacobian at a real `x`: a `scipy.sparse.csr_array`, or a
        `scipy.sparse.linalg.LinearOperator` for the large dense ones of ``'5.8'`` and ``'5.15'``.
        At a kink it holds a one-sided derivative.
    jac_sparsity : scipy.sparse.csr_array or None
        True wherever the Jacobian can be non-zero; None if most of it can. Built at each access.
    bounds : scipy.optimize.Bounds
        The bounds on x: 0 and inf for a plain NCP. Built at each access.
    sizes : tuple of int
        The customary values of `n`, ascending. For ``'5.1'`` to ``'5.15'`` they are the paper's.
    solution : ndarray or None
        A read-only solution, where one is known exactly. There may be others.

    See Also
    --------
    get, names

    Examples
    --------
    >>> from scipy_ncp import problems
    >>> problem = problems.get("5.14", n=3)
    >>> problem.fun([1, 0, 2])
    array([ 3.5, -4. ,  5. ])
    >>> problem.jac([1, 0, 2]).toarray()
    array([[ 2., -2.,  0.],
           [-1.,  3., -2.],
           [ 0., -1.,  1.]])
    >>> problem.solution
    array([0., 0., 0.])
    """

    name: str
    _model: Model

    @property
    def description(self) -> str:
        """What the problem is and where it comes from."""
        return self._model.description

    @property
    def n(self) -> int:
        """The number of variables."""
        return self._model.n

    @property
    def fun(self) -> Callable[[ArrayLike], Vector]:
        """The function f, called as ``fun(x)``."""
        return self._model.fun

    @property
    def jac(self) -> Callable[[ArrayLike], Jacobian]:
        """The Jacobian of f, called as ``jac(x)``."""
        return self._model.jac

    @property
    def jac_sparsity(self) -> csr_array | None:
        """The pattern of the Jacobian, or None if it is dense."""
        pattern = self._model.sparsity()
        return None if pattern is None else pattern.astype(bool)

    @property
    def bounds(self) -> Bounds:
        """The bounds on x."""
        return self._model.bounds()

    @property
    def sizes(self) -> tuple[int, ...]:
        """The customary values of `n`."""
        return self._model.sizes

    @cached_property
    def solution(self) -> Vector | None:
        """A read-only exact solution, or None if none is known."""
        x = self._model.solution()
        if x is not None:
            x.flags.writeable = False
        return x

    def x0(self, rng: Seed = None) -> Vector:
        """Return a starting point.

        Parameters
        ----------
        rng : int or numpy.random.Generator, optional
            Anything that `numpy.random.default_rng` takes. If left out, every call gives the
            same point.

        Returns
        -------
        ndarray of shape (n,)
            A new array, within the bounds. For ``'5.1'`` to ``'5.15'`` it is uniform on [0, 1).
            A classic model has a list of starts: it gives the first, or with `rng` one at random.
            A large model has one start.

        Examples
        --------
        >>> from scipy_ncp import problems
        >>> problems.get("5.7", n=3).x0(rng=1).round(2)
        array([0.51, 0.95, 0.14])
        >>> problems.get("josephy").x0()
        array([0., 0., 0., 0.])
        """
        return self._model.start(rng)

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}, n={self.n}>"

    def __reduce__(self) -> tuple[type[Self], tuple[str, Model]]:
        # Leave the cached solution out of a pickle: it may be large, and would come back writeable.
        return type(self), (self.name, self._model)
