"""The checked problem for `M` and `q`."""

import sys
from collections.abc import Mapping
from contextvars import copy_context
from copy import copy
from typing import Any

import numpy as np

from .._core.box import first_non_finite
from .._core.functions import DenseAffine, Function, PythonFunction, SparseAffine
from .._core.types import Vector
from .._inputs.alerts import warn
from .._inputs.arrays import finite_vector, real_array, require_finite
from .._inputs.labels import Axis, Side, along, cell_index, is_labelled, sides_of
from .._inputs.matrices import Checked, read_matrix, reordered, rescaled
from .._inputs.variables import Variables
from .._jacobians.holes import entries_of, without_holes
from .._jacobians.sources import Constant
from .._linalg.csr import Csr
from .._linalg.products import Products
from .functions import Reader
from .task import Task
from .units import read_scales

_KEPT = (
    "The result keeps the order of the first solve. To set that order, give the solver an `x0` "
    "with labels."
)


class Linear:
    """From the public arguments. `q` is flat, in the order of the variables. If it is `pending`,
    it stands in for one that is still to come, and that may have labels."""

    _order: Any = None  # the rows of M in the order of the variables, if that is another
    _labelled = False  # whether M's own labels say so

    def __init__(
        self,
        M: Any,
        q: Any,
        x0: Any,
        bounds: Any = None,
        x_scale: Any = None,
        f_scale: Any = None,
        pending: bool = False,
    ) -> None:
        self._x0 = x0
        self._read(M, q, x0)
        if not pending and (is_labelled(bounds) or is_labelled(x_scale)):
            self.variables.settle()
        self.box = self.variables.box(bounds)
        self._scales = read_scales(self.variables, x_scale, f_scale)
        self._clear_holes()

    def _read(self, M: Any, q: Any, x0: Any) -> None:
        """M and q are matched with each other first, since their order pairs the rows with the
        columns. Then both take the order of x0, or else of q."""
        if isinstance(x0, Mapping) or isinstance(q, Mapping):
            raise TypeError("solve_lcp takes no names in `x0` or `q`: use Series, or solve_ncp.")
        array = real_array(q, "`q`")
        offset, shape = array.reshape(-1), array.shape or (1,)
        own, q_side, sides = Axis(Side(offset.size, None, None)), _cells(q, x0), shape_of(M)
        if is_labelled(M) and len(sides) == 2:
            own, self._labelled = Axis(sides_of(M)[0]), True
            M = along(M, [own, own], "`M`")
        if q_side is not None and (order := own.order(q_side, "`q`")) is not None:
            offset = offset[order]
        if len(sides) == 2 and sides[0] == sides[1] != offset.size:
            raise _misfit(array.shape, sides)
        matrix = read_matrix(M, shape, "`M`", copy_context())

        start, shape = (np.zeros(offset.size), shape) if x0 is None else finite_vector(x0, "`x0`")
        variables = Variables(shape, x0)
        if (x_side := _cells(x0, q)) is not None:
            own.check(x_side, "`x0`")
        if start.size != offset.size:
            raise ValueError(f"`x0` must have the size of `q`, {offset.size}, not {start.size}.")
        if own.known:
            leaders = (own.find(side.index) for side in (x_side, q_side) if side is not None)
            back = next((back for back in leaders if back is not None), slice(None))
            order = back if isinstance(back, slice) else np.argsort(back)
            if not isinstance(order, slice):
                matrix, offset, self._order = reordered(matrix, order), offset[order], order
            if x_side is None and q_side is not None and array.shape == shape:
                variables = Variables(shape, q)
            variables.labels.flat.known += [index[order] for index in own.known]
        self._given, self.q, self.start, self.variables = matrix, offset, start, variables

    def _clear_holes(self) -> None:
        """Only the rows of fixed variables may have holes. Those of M move to q."""
        M, box, holes = self._given, self.box, None
        if not isinstance(M, Products) and first_non_finite(entries := entries_of(M)) >= 0:
            at = np.flatnonzero(~np.isfinite(entries))
            holes = M.indptr.searchsorted(at, "right") - 1 if isinstance(M, Csr) else at // box.n
            if (used := np.broadcast_to(box.lower < box.upper, box.n)[holes]).any():
                raise ValueError(f"`M` must be finite, but it holds {entries[at[used][0]]}.")
            M = without_holes(rescaled(M, np.ones(box.n), np.ones(box.n)), box)  # of a copy
        self._matrix, self._holes = M, holes
        self._source: Constant | None = None

    def _is_matched(self, side: Side | None, what: str) -> bool:
        """Whether a later input goes by its labels, and not by position along the rows of M."""
        if side is None or self._order is None:
            return side is not None
        self.variables.labels.flat.check(side, what)
        return self.variables.labels.flat.find(side.index) is not None

    def offset(self, q: Any) -> Vector:
        """Another q, as `task` takes it."""
        array, order = real_array(q, "`q`"), self._order
        if array.size != (n := self.box.n):
            raise _misfit(array.shape, (n, n))
        if type(q) is not np.ndarray and self._is_matched(side := _cells(q, self._x0), "`q`"):
            assert side is not None
            order = self.variables.labels.flat.order(side, "`q`")
            if order is not None and not is_labelled(self._x0):
                warn(f"`q` has its labels in another order than the variables. {_KEPT}")
        elif order is not None and not (self._labelled and is_labelled(self._x0)):
            warn(f"`q` goes by the rows of `M`, in another order than the variables. {_KEPT}")
        offset = array if array.ndim == 1 else array.reshape(-1)
        return offset if order is None else offset[order]

    def updated(self, bounds: Any = None, M: Any = None, q: Any = None) -> "Linear":
        """With other bounds or another M, matched to the order that the variables have. A `q` only
        shows its labels."""
        other, variables = copy(self), self.variables
        if (side := _cells(q, self._x0)) is not None and not variables.labels.flat.known:
            variables.labels.flat.order(side, "`q`")
        variables.settle()
        if bounds is not None:
            other.box = variables.box(bounds)
        if M is not None:
            rows = sides_of(M)[0] if is_labelled(M) and M.ndim == 2 else None
            if rows is not None:
                M = along(M, [own := Axis(rows), own], "`M`")
            other._labelled = self._is_matched(rows, "`M`")
            if rows is not None and other._labelled:
                other._order = variables.labels.flat.order(rows, "`M`")
            elif self._order is not None:
                warn("`M` has none of the labels of the variables, and takes the last one's order.")
            matrix = read_matrix(M, variables.shape, "`M`", copy_context())
            other._given = matrix if other._order is None else reordered(matrix, other._order)
        if M is not None or self._holes is not None:
            other._clear_holes()
        return other

    def share_matrix(self, other: "Linear") -> None:
        """Take the other's `source` if its sparse M and its scales are the same, so that factors
        of that stay good."""
        A, B = self._matrix, other._matrix
        if isinstance(A, Csr) and isinstance(B, Csr):
            mine: tuple[Any, ...] = A.indptr, A.indices, A.data, self._scales
            theirs: tuple[Any, ...] = B.indptr, B.indices, B.data, other._scales
            if all(map(np.array_equal, mine, theirs)):
                self._source = other._source

    def task(self, q: Vector, start: Vector | None = None) -> Task:
        """All those for one M have the same `source`."""
        if self._holes is not None:
            q = q.copy()
            q[self._holes] = np.nan
        require_finite(finite := self.box.without_holes(q), "`q`")
        start, function = self.start if start is None else start, _affine(self._matrix, q)
        task = Task(self.variables, function, start, self.box, self._scales, copy_context())
        if self._source is None:
            self._source = Constant(task.units.matrix(self._matrix))
        task.source, task.q = self._source, finite
        if self._scales is not None:
            task.as_given = self._matrix, task.units.f_scale
            with np.errstate(all="ignore"):
                task.q = finite / task.units.f_scale
        return task


def shape_of(M: Any) -> tuple[int, ...]:
    """As far as that shows before M is read."""
    if shape := getattr(M, "shape", None):
        return tuple(shape)
    nested = isinstance(M, list | tuple) and M and hasattr(M[0], "__len__")
    return (len(M), len(M[0])) if nested else ()


def _misfit(shape: tuple[int, ...], sides: tuple[int, ...]) -> ValueError:
    return ValueError(
        f"`q` must have one value for each row of `M`, but it has shape {shape}, and `M` has "
        f"{sides}."
    )


def _cells(value: Any, other: Any) -> Side | None:
    """In a table, a dimension without coordinates has those of its namesake, or else counts."""
    if not is_labelled(value):
        return None
    sides = sides_of(value)
    namesakes = sides_of(other) if is_labelled(other) else []
    lent = {(side.name, side.size): side.index for side in namesakes if side.index is not None}
    for k, side in enumerate(sides):
        if side.index is None and len(sides) > 1:
            counting = sys.modules["pandas"].RangeIndex(side.size, name=side.name)
            sides[k] = side._replace(index=lent.get((side.name, side.size), counting))
    index = cell_index(sides)
    return None if index is None else Side(len(index), index, None)


def _affine(M: Checked, q: Vector) -> Function:
    if isinstance(M, Products):
        reader = Reader(Variables(q.shape), notes=False)
        return PythonFunction(lambda x: M.plain(x) + q, (), q.shape, reader, linear=True)
    return SparseAffine(M, q) if isinstance(M, Csr) else DenseAffine(M, q)
