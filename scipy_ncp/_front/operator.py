"""The operator S that `sensitivity` returns."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from .._core.types import Vector
from .._inputs.arrays import real_array
from .._inputs.labels import is_labelled
from .._inputs.names import Named
from .._inputs.variables import Variables
from .._methods.derivative import Derivative
from .._methods.least_norm import LeastNorm, Unanswered
from .units import Units

_NAME = "The factor of S"


class Sensitivity(LinearOperator):
    """S or its transpose, times a number. SciPy's operators for those would drop labels."""

    def __init__(
        self,
        derivative: Derivative | LeastNorm,
        variables: Variables,
        units: Units,
        transposed: bool = False,
        multiple: float = 1.0,
    ) -> None:
        super().__init__(np.float64, (variables.n, variables.n))
        self._derivative, self._variables, self._units = derivative, variables, units
        self._transposed, self._multiple = transposed, multiple

    def _like(self, transposed: bool, multiple: float) -> "Sensitivity":
        return Sensitivity(self._derivative, self._variables, self._units, transposed, multiple)

    def _transpose(self) -> "Sensitivity":
        return self._like(not self._transposed, self._multiple)

    _adjoint = _transpose

    def __neg__(self) -> "Sensitivity":
        return self._like(self._transposed, -self._multiple)

    def __rmul__(self, other: Any) -> Any:
        if isinstance(other, Mapping):
            return self.T.dot(other)
        return self.dot(other) if isinstance(other, Real) else super().__rmul__(other)

    def __rmatmul__(self, other: Any) -> Any:
        return self.T.dot(other) if isinstance(other, Mapping) else super().__rmatmul__(other)

    def __matmul__(self, other: Any) -> Any:
        labelled = isinstance(other, Mapping) or is_labelled(other)
        return self.dot(other) if labelled else super().__matmul__(other)

    def __truediv__(self, other: Any) -> Any:
        return self.dot(1 / other) if isinstance(other, Real) else super().__truediv__(other)

    def dot(self, x: Any) -> Any:
        if isinstance(x, Real):
            return self._like(self._transposed, self._multiple * float(x))
        return self.matvec(x) if isinstance(x, Mapping) else super().dot(self._in_order(x))

    def matvec(self, x: Any) -> Any:
        if not isinstance(x, Mapping):
            return super().matvec(self._in_order(x))
        if not isinstance(variables := self._variables, Named):
            raise TypeError(f"{_NAME} can be a mapping only if `x` is one.")
        with self._derivative.lock:  # as the labels keep their last plan
            flat = variables.each(x, _NAME, 0.0)
        return variables.shaped(self._matvec(flat))

    def matmat(self, X: Any) -> Any:
        return super().matmat(self._in_order(X))

    def rmatvec(self, x: Any) -> Any:
        return self.T.matvec(x)

    def rmatmat(self, X: Any) -> Any:
        return self.T.matmat(X)

    def _in_order(self, value: Any) -> Any:
        """A row for each variable, or a table in the shape of x."""
        if not is_labelled(value):
            return value
        labels = self._variables.labels
        with self._derivative.lock:
            if value.ndim > 1 and len(value) != value.size == self._variables.n:
                return real_array(labels.cells(value, _NAME), _NAME).reshape(-1)
            return real_array(labels.rows(value, _NAME), _NAME)

    def _matvec(self, x: Any) -> Vector:
        """SciPy hands over a vector or a column, and from version 1.18 also a stack of rows."""
        if np.shape(x)[-1] != self.shape[1]:
            return self._matmat(x)
        return self._matmat(np.asarray(x)[..., None])[..., 0]

    def _matmat(self, X: Any) -> Vector:
        stack = np.moveaxis(real_array(X.toarray() if issparse(X) else X, _NAME), -2, 0)
        columns = stack.reshape(len(stack), np.prod(stack.shape[1:], dtype=int))
        before, after = 1 / self._units.f_scale, self._units.x_scale
        if self._transposed:
            before, after = after, before
        with np.errstate(all="ignore"):
            try:
                found = self._derivative.times((before * columns.T).T, self._transposed)
            except Unanswered as error:
                raise np.linalg.LinAlgError(
                    "No small change of x makes up for this change of f, since it sets "
                    f"{self._variables.rows(error.rows)} at odds. The solution jumps, or is lost."
                ) from None
            found = (self._multiple * after * found.T).T
        return np.moveaxis(found.reshape(stack.shape), 0, -2)
