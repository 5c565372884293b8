"""Weights that bring the rows of f to one size, from a few calls of f.

One step length for all cannot suit rows in different units. The size of a row is the largest change
of its f under four small moves. Their signs follow the bits of the index, so that the terms of
neighbouring variables cannot cancel in all of them.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, fabs, isfinite

from .._core.arrays cimport empty, view
from .._core.box cimport at
from .._core.run cimport Run, map_pages

from .._linalg.probing import RowSizes

cnp.import_array()

# UNLIKE is tuned on the paper's examples, and the others are guards.
cdef double MOVE = 1e-4  # relative to max(1, |x|)
cdef double UNLIKE = 0.02  # the share of other rows from which weights pay
cdef double RANGE = 1e8  # of the weights, either way


cdef inline double move_at(double x) noexcept nogil:
    return MOVE * max(1.0, fabs(x))


cdef bint probe(Run run, long long bit, double[::1] changes) except -1:
    """Move down where the index has this bit, and up elsewhere. Raise `changes` to those of f, or
    set them if the move is the first. Returns whether f is finite."""
    cdef long long offset = 0 if run.comm is None else run.comm.offset
    cdef const double[::1] x = run.current.x, f = run.current.f
    cdef double[2] signs = [1, -1]
    cdef Py_ssize_t i
    run.open_trial()
    cdef double[::1] moved = run.trial.x
    for i in range(x.shape[0]):
        moved[i] = x[i] + signs[(offset + i) & bit != 0] * move_at(x[i])
    run.write_trial(moved)
    run.evaluate()
    cdef const double[::1] new_f = run.trial.f
    for i in range(x.shape[0]):
        changes[i] = max(fabs(new_f[i] - f[i]), changes[i] if bit else 0.0)
    return isfinite(run.trial.residual)


def row_weights(Run run):
    """At the current point: the weights, which are typically 1, and the step that suits them."""
    each = empty(run.box.n)
    cdef double[::1] sizes = view(each)
    cdef const double[::1] x = run.current.x
    cdef Py_ssize_t i
    map_pages(at(sizes), run.box.n)
    for bit in (0, 1, 2, 4):
        if not probe(run, bit, sizes):
            return None
    for i in range(x.shape[0]):
        sizes[i] /= move_at(x[i])
    rows = RowSizes(run.box, each)
    if not 0 < rows.typical < INFINITY or rows.count_unlike() <= UNLIKE * run.box.total:
        return None
    weights = np.where(each > 0, rows.typical / each, 1)
    return weights.clip(1 / RANGE, RANGE), 1 / rows.typical
