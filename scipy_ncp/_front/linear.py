"""The checked problem for `M` and `q`."""

import sys
from collections.abc import Mapping
from contextvars import Context, copy_context
from typing import Any

import numpy as np

from .._core.box import Box, first_non_finite
from .._core.functions import DenseAffine, Function, PythonFunction, SparseAffine
from .._core.types import Vector
from .._inputs.arrays import finite_vector, real_array, require_finite
from .._inputs.labels import Axis, Side, along, cell_index, is_labelled, sides_of
from .._inputs.matrices import Checked, read_matrix, reordered
from .._inputs.variables import Variables
from .._jacobians.holes import entries_of, without_holes
from .._jacobians.sources import Constant
from .._linalg.csr import Csr
from .._linalg.products import Products
from .functions import Reader
from .task import Task
from .units import read_scales


def linear_task(
    M: Any, q: Any, x0: Any, *, bounds: Any = None, x_scale: Any = None, f_scale: Any = None
) -> Task:
    """From the public arguments."""
    context = copy_context()
    matrix, offset, start, variables = _read(M, q, x0, context)
    if is_labelled(bounds) or is_labelled(x_scale):
        variables.settle()
    box = variables.box(bounds)
    matrix, offset = _finite(matrix, offset, box)
    scales = read_scales(variables, x_scale, f_scale)
    task = Task(variables, _affine(matrix, offset), start, box, scales, context)
    task.source, task.q = Constant(task.units.matrix(matrix)), box.without_holes(offset)
    if scales is not None:
        with np.errstate(all="ignore"):
            task.q = task.q / task.units.f_scale
    return task


def _read(M: Any, q: Any, x0: Any, context: Context) -> tuple[Checked, Vector, Vector, Variables]:
    """M and q are matched with each other first, since their order pairs the rows with the columns.
    Then both take the order of x0, or else of q."""
    if isinstance(x0, Mapping) or isinstance(q, Mapping):
        raise TypeError("solve_lcp takes no names in `x0` or `q`: use Series, or solve_ncp.")
    array = real_array(q, "`q`")
    offset, shape = array.reshape(-1), array.shape or (1,)
    own, q_side = Axis(Side(offset.size, None, None)), _cells(q, x0)
    sides = tuple(getattr(M, "shape", None) or _list_shape(M))
    if is_labelled(M) and len(sides) == 2:
        own = Axis(sides_of(M)[0])
        M = along(M, [own, own], "`M`")
    if q_side is not None and (order := own.order(q_side, "`q`")) is not None:
        offset = offset[order]
    if len(sides) == 2 and sides[0] == sides[1] != offset.size:
        raise ValueError(
            f"`q` must have one value for each row of `M`, but it has shape {array.shape}, and `M` "
            f"has {sides}."
        )
    matrix = read_matrix(M, shape, "`M`", context)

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
            matrix, offset = reordered(matrix, order), offset[order]
        if x_side is None and q_side is not None and array.shape == shape:
            variables = Variables(shape, q)
        variables.labels.flat.known += [index[order] for index in own.known]
    return matrix, offset, start, variables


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


def _list_shape(M: Any) -> tuple[int, ...]:
    nested = isinstance(M, list | tuple) and M and hasattr(M[0], "__len__")
    return (len(M), len(M[0])) if nested else ()


def _finite(M: Checked, q: Vector, box: Box) -> tuple[Checked, Vector]:
    """Only the rows of fixed variables may have holes. Those of M move to q."""
    entries = q[:0] if isinstance(M, Products) else entries_of(M)
    if first_non_finite(entries) >= 0:
        places = np.flatnonzero(~np.isfinite(entries))
        rows = M.indptr.searchsorted(places, "right") - 1 if isinstance(M, Csr) else places // box.n
        if (used := np.broadcast_to(box.lower < box.upper, box.n)[rows]).any():
            raise ValueError(f"`M` must be finite, but it holds {entries[places[used][0]]}.")
        M, q = without_holes(M, box), q.copy()
        q[rows] = np.nan
    require_finite(box.without_holes(q), "`q`")
    return M, q


def _affine(M: Checked, q: Vector) -> Function:
    if isinstance(M, Products):
        reader = Reader(Variables(q.shape), notes=False)
        return PythonFunction(lambda x: M.plain(x) + q, (), q.shape, reader, linear=True)
    return SparseAffine(M, q) if isinstance(M, Csr) else DenseAffine(M, q)
