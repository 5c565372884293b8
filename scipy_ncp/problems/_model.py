"""What a member of the collection has to define, and the handling of input that all share."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import Bounds
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator

Vector: TypeAlias = NDArray[Any]  # float64, or complex128 under complex-step differences
Jacobian: TypeAlias = csr_array | LinearOperator
Seed: TypeAlias = int | np.random.SeedSequence | np.random.BitGenerator | np.random.Generator | None


@dataclass(frozen=True)
class Model(ABC):
    """The formulas of one problem at size `n`.

    A subclass gives `value`, `derivative` and `start`. The first two get a vector of length n,
    which they must neither change nor keep. `n` is the whole state: anything that takes O(n)
    memory is a ``cached_property``, so that a model costs nothing until it is used.
    """

    n: int

    description: ClassVar[str]
    sizes: ClassVar[tuple[int, ...]]

    @classmethod
    def unmet_size_rule(cls, n: int) -> str | None:
        """Return what a size has to be if `n` will not do, else None."""
        return None if n >= 1 else "at least 1"

    @abstractmethod
    def value(self, x: Vector) -> Vector:
        """Return f(x) as a new array."""

    @abstractmethod
    def derivative(self, x: Vector) -> Jacobian:
        """Return the Jacobian at a real x as a new object."""

    @abstractmethod
    def start(self, rng: Seed) -> Vector:
        """Return a starting point as a new array."""

    def sparsity(self) -> csr_array | None:
        """Return a matrix that is non-zero wherever the Jacobian can be, or None if dense."""
        return None

    def bounds(self) -> Bounds:
        """Return the bounds on x."""
        return Bounds(0.0, np.inf)

    def solution(self) -> Vector | None:
        """Return an exact solution as a new array, or None if none is known."""
        return None

    def fun(self, x: ArrayLike) -> Vector:
        """Return f(x), with inf or nan where it overflows or is undefined."""
        point = self._as_point(x)
        with np.errstate(all="ignore"):
            return self.value(point)

    def jac(self, x: ArrayLike) -> Jacobian:
        """Return the Jacobian of f at a real x."""
        point = self._as_point(x)
        if point.dtype.kind == "c":
            raise TypeError(f"`x` must be real for the Jacobian, got dtype {point.dtype}.")
        with np.errstate(all="ignore"):
            return self.derivative(point)

    def _as_point(self, x: ArrayLike) -> Vector:
        point = np.atleast_1d(x)
        if point.dtype.kind not in "biufc":
            raise TypeError(f"`x` must hold numbers, got dtype {point.dtype}.")
        if point.shape != (self.n,):
            raise ValueError(f"`x` must have shape ({self.n},), got shape {point.shape}.")
        return point.astype(np.complex128 if point.dtype.kind == "c" else np.float64, copy=False)

    def __reduce__(self) -> tuple[type[Self], tuple[int]]:
        # Leave the cached arrays out of a pickle.
        return type(self), (self.n,)


class GridModel(Model):
    """A model with one variable at each node of a square grid, numbered row by row."""

    @classmethod
    def unmet_size_rule(cls, n: int) -> str | None:
        if n >= 1 and math.isqrt(n) ** 2 == n:
            return None
        return "a positive perfect square (the number of nodes of an m by m grid)"

    @property
    def side(self) -> int:
        """The number of nodes in a row of the grid."""
        return math.isqrt(self.n)


class Scalable(Model):
    """A model whose size follows from one whole number of at least 2, its `extent`."""

    @staticmethod
    @abstractmethod
    def size(extent: int) -> int:
        """Return the number of variables."""

    @classmethod
    def _extent_for(cls, n: int) -> int:
        return bisect_left(range(2**31), n, lo=2, key=cls.size)

    @classmethod
    def unmet_size_rule(cls, n: int) -> str | None:
        extent = cls._extent_for(n)
        if cls.size(extent) == n:
            return None
        extent = max(extent, 3)
        return f"a size that the model has, such as {cls.size(extent - 1)} or {cls.size(extent)}"

    @property
    def extent(self) -> int:
        """The number of regions, hours, years, streets or players."""
        return self._extent_for(self.n)

    def generator(self) -> np.random.RandomState:
        """Return the source of the data, whose stream is the same in every version of NumPy."""
        return np.random.RandomState(self.extent)
