"""A fixed variable's row and column of the Jacobian are never used, so they may hold nan or inf."""

from typing import Any

import numpy as np

from .._core.box import Box, first_non_finite
from .._core.types import Vector
from .._linalg.bordered import Bordered
from .._linalg.csr import Csr
from .._linalg.products import Products


def entries_of(J: Vector | Csr) -> Vector:
    return J.data[: J.nnz] if isinstance(J, Csr) else J.reshape(-1)


def without_holes(J: Any, box: Box) -> Any:
    """With zeros for those. A dense J may be the user's own, and is not changed."""
    if isinstance(J, Products):
        return J._replace(plain=lambda v: box.without_holes(J.plain(v)))
    if isinstance(J, Bordered):
        return J._replace(rough=without_holes(J.rough, box))
    if first_non_finite(values := entries_of(J)) < 0:
        return J
    fixed = np.broadcast_to(box.lower == box.upper, box.n)
    if not isinstance(J, Csr):
        return np.where((fixed[:, None] | fixed) & ~np.isfinite(J), 0.0, J)
    unused = np.repeat(fixed, np.diff(J.indptr)) | fixed[J.indices[: J.nnz]]
    values[unused & ~np.isfinite(values)] = 0
    return J
