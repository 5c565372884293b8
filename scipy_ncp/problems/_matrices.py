"""The structured matrices that the problems are made of."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.sparse.linalg import LinearOperator

from ._model import Vector


def banded(n: int, diagonals: Mapping[int, Vector | float]) -> sparse.csr_array:
    """Return the n by n matrix with these diagonals, each a vector or a constant, by offset."""
    bands: list[Any] = [np.broadcast_to(band, n - abs(k)) for k, band in diagonals.items()]
    return sparse.diags_array(bands, offsets=list(diagonals), shape=(n, n)).tocsr()


def five_point(side: int, before: float = -1.0, after: float = -1.0) -> sparse.csr_array:
    """Return the five-point stencil on a square grid; by default, the negative Laplacian.

    A node has weight 4, its left and upper neighbours `before`, and the other two `after`.
    """
    line = banded(side, {-1: before, 0: 2.0, 1: after})
    return sparse.csr_array(sparse.kronsum(line, line, format="csr"))


def operator(
    n: int, product: Callable[[Vector], Vector], transposed_product: Callable[[Vector], Vector]
) -> LinearOperator:
    """Return the real n by n operator with these products, which only ever see flat vectors."""
    return LinearOperator(
        shape=(n, n),
        matvec=lambda v: product(np.ravel(v)),
        rmatvec=lambda v: transposed_product(np.ravel(v)),
        dtype=np.float64,
    )


class Hilbert:
    """The n by n matrix 1 / (i + j - 1), applied in O(n log n) time and O(n) memory.

    An entry depends on i + j alone, so a product is a correlation with 1, 1/2, ..., 1/(2n - 1).
    """

    def __init__(self, n: int) -> None:
        self._n = n
        self._length = fft.next_fast_len(2 * n - 1, real=True)
        self._kernel_spectrum = fft.rfft(1 / np.arange(1.0, 2 * n), self._length)

    def __matmul__(self, v: Vector) -> Vector:
        if np.iscomplexobj(v):
            # In one complex transform the rounding of the real part would swamp a complex step.
            return self @ v.real + 1j * (self @ v.imag)
        spectrum = fft.rfft(v.astype(np.float64, copy=False), self._length)
        np.conjugate(spectrum, out=spectrum)
        spectrum *= self._kernel_spectrum
        return fft.irfft(spectrum, self._length, overwrite_x=True)[: self._n]
