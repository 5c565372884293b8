"""Whether weights d that make the slopes of d @ f vanish to rounding can make them vanish exactly.

A slope of 1e-16 in a direction that no bound closes still leads to a solution, at 1e16. So a Farkas
certificate counts only if exact weights exist. There are two ways to know:

- The weights are small whole numbers, up to a factor, and the sums are done without rounding.
- The equations for the slopes are eliminated twice in step: in floating point, which gives the
  correction to d, and modulo a prime, which is exact. One that cancels to rounding must cancel
  there too. It would do so by chance once in two thousand million times.
"""

from fractions import Fraction
from itertools import pairwise
from math import fsum, lcm

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._core.meter import Meter
from .._core.types import Vector

_PRIME = 2**31 - 19  # so that a product of two residues fits 63 bits
_SPLITTER = 2.0**27 + 1  # Dekker's (1971), which cuts a float into two halves
# Guards.
_DENOMINATOR, _WHOLE, _CLOSE = 10**4, 2**40, 1e-9  # of weights that are taken for fractions
_PIVOT = 1e-10  # beside the terms of its equation
_ENTRIES, _WORK = 4e6, 2e8  # the largest elimination


def exact_slopes(B: sp.csc_array, d: Vector) -> Vector:
    """B.T @ d, rounded once. So each has its true sign, and is 0 only if it truly is."""
    a, b = B.data, d[B.indices]
    (a1, a2), (b1, b2), products = _halves(a), _halves(b), a * b
    errors = a2 * b2 - (((products - a1 * b1) - a2 * b1) - a1 * b2)
    if not np.isfinite(errors).all():
        return np.full(B.shape[1], np.nan)
    parts = np.column_stack([products, errors]).ravel().tolist()
    return np.array([fsum(parts[i:j]) for i, j in pairwise((2 * B.indptr.astype(int)).tolist())])


def _halves(v: Vector) -> tuple[Vector, Vector]:
    high = _SPLITTER * v - (_SPLITTER * v - v)
    return high, v - high


def in_whole_numbers(d: Vector) -> Vector | None:
    """A multiple of about d, which has no zero, if there is such a one."""
    ratios, multiple = d / abs(d).min(), 1
    while multiple * abs(ratios).max() < _WHOLE:
        misses = abs(multiple * ratios - np.rint(multiple * ratios)) / abs(multiple * ratios)
        if misses.max() <= _CLOSE:
            return np.rint(multiple * ratios)
        worst = Fraction(ratios[misses.argmax()]).limit_denominator(_DENOMINATOR)
        if multiple % worst.denominator == 0:
            break
        multiple = lcm(multiple, worst.denominator)
    return None


def correction(B: sp.csc_array, d: Vector, meter: Meter) -> Vector | None:
    """A relative change of d that makes B.T @ d exactly zero, itself up to rounding. None if
    there is none, or if it would take too long to tell."""
    B = B[:, np.argsort(np.diff(B.indptr), kind="stable")]  # short equations make little fill
    if B.shape[0] * B.shape[1] > _ENTRIES:
        return None
    entries, terms = B.T.toarray(), abs(B).T @ abs(d)
    A = np.column_stack([entries * d, -exact_slopes(B, d)]) / terms[:, None]
    R, pivots, work = _residues(B).T.toarray(), [], 0
    for k in range(len(A)):
        j = int(abs(A[k, :-1]).argmax())
        if not R[k].any():  # it follows from those before it
            continue
        if not (abs(A[k, j]) > _PIVOT and R[k, j]) or work > _WORK:
            return None
        pivots.append((k, j))
        rows = k + 1 + np.flatnonzero((R[k + 1 :, j] != 0) | (A[k + 1 :, j] != 0))
        A[rows] -= np.outer(A[rows, j] / A[k, j], A[k])
        R[rows] = (R[rows] * R[k, j] - np.outer(R[rows, j], R[k])) % _PRIME
        A[rows, j], work = 0, work + rows.size * d.size
        meter.charge(1e4 + 5.0 * rows.size * d.size)
    change = np.zeros(d.size)
    for k, j in reversed(pivots):
        change[j] = (A[k, -1] - A[k, :-1] @ change) / A[k, j]
    return change


def _residues(B: sp.csc_array) -> sp.csc_array:
    """Each float is a whole number times a power of two, and so has a residue."""
    fractions, exponents = np.frexp(B.data)
    exponents, places = np.unique(exponents, return_inverse=True)
    powers: NDArray[np.int64] = np.array([pow(2, int(e), _PRIME) for e in exponents], np.int64)
    wholes = np.ldexp(fractions, 53).astype(np.int64) % _PRIME
    return sp.csc_array((wholes * powers[places] % _PRIME, B.indices, B.indptr), B.shape)
