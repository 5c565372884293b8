"""Partial LU of one dense front, with threshold pivoting. LAPACK has no routine for that.

The pivots are taken in panels. Within a panel a column is brought up to date only when its turn
comes, so one that has no acceptable pivot can still change places with any other.
"""

from libc.math cimport fabs
from libc.string cimport memcpy

from ..._core.blas cimport apply_panel, gemv
from .factors cimport ANYWHERE, DIAGONAL

# The sizes are tuned for speed on the large models. The thresholds are the usual ones of sparse
# LUs.
cdef enum:
    PANEL = 32
    STRIP = 512  # columns updated between looks at the clock
    PLAIN = 200  # up to this many multiplications, plain loops are quicker than a call of BLAS

cdef double KEEP_DIAGONAL = 0.01  # while it is this share of the largest candidate
cdef double THRESHOLD = 0.01  # of a pivot from ANYWHERE, beside the largest entry in its column


cdef int eliminate(Front front, Pivots pivots, const double* floors, double* column,
                   Meter meter) except -1 nogil:
    """Take pivots, leave L, U and the Schur complement in the front, and return their number.

    A pivot that is much smaller than the floor of its row is replaced by that. `column` is work
    space.
    """
    cdef Py_ssize_t size = front.size, i
    cdef int done = 0, candidates = front.ready, first, row
    cdef double floor, inverse
    while done < candidates:
        first = done
        while done < min(candidates, first + PANEL):
            memcpy(column + first, front.values + done * size + first,
                   (size - first) * sizeof(double))
            update_column(front, column, first, done)
            row = done if pivots == DIAGONAL else choose_row(front, column, done, pivots)
            if row < 0:
                candidates -= 1
                swap_columns(front, done, candidates)
                meter.spend(size * (2 + 0.2 * (done - first)))
                continue
            if row != done:
                swap_rows(front, row, done)
                column[row], column[done] = column[done], column[row]
            floor = floors[front.rows[done]]
            if not fabs(column[done]) > 0.1 * floor:
                column[done] = floor
            inverse = 1 / column[done]
            for i in range(first, done + 1):
                front.values[done * size + i] = column[i]
            for i in range(done + 1, size):
                front.values[done * size + i] = column[i] * inverse
            done += 1
        update_rest(front, first, done, meter)
    return done


cdef inline int choose_row(Front front, const double* column, int k, Pivots pivots) noexcept nogil:
    cdef int i, row = k
    cdef double best = fabs(column[k])
    for i in range(k + 1, front.ready):
        if fabs(column[i]) > best:
            row, best = i, fabs(column[i])
    if pivots == ANYWHERE:
        for i in range(front.ready, front.size):
            if best < THRESHOLD * fabs(column[i]):
                return -1
        return row
    return k if fabs(column[k]) >= KEEP_DIAGONAL * best else row


cdef inline void swap_rows(Front front, int a, int b) noexcept nogil:
    cdef double* column = front.values
    front.rows[a], front.rows[b] = front.rows[b], front.rows[a]
    for _ in range(front.size):
        column[a], column[b] = column[b], column[a]
        column += front.size


cdef inline void swap_columns(Front front, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    cdef double* one = front.values + a * front.size
    cdef double* other = front.values + b * front.size
    cdef int i
    front.columns[a], front.columns[b] = front.columns[b], front.columns[a]
    for i in range(front.size):
        one[i], other[i] = other[i], one[i]


cdef inline void update_column(Front front, double* column, int first, int end) noexcept nogil:
    """Apply the pivots from `first` up to `end` to one column."""
    cdef int width = end - first, below = front.size - end
    cdef int last = front.size if width * <double>below <= PLAIN / 2 else end
    cdef double multiple
    cdef const double* lower
    cdef Py_ssize_t k, i
    for k in range(first, end):
        lower, multiple = front.values + k * front.size, column[k]
        for i in range(k + 1, last):
            column[i] -= multiple * lower[i]
    if last < front.size:
        gemv("N", below, width, -1, front.values + <Py_ssize_t>first * front.size + end,
             front.size, column + first, 1, column + end)


cdef int update_rest(Front front, int first, int end, Meter meter) except -1 nogil:
    """Apply a panel to all the columns after it."""
    cdef Py_ssize_t size = front.size, j = end
    cdef int width = end - first, below = front.size - end, count
    cdef double* panel = front.values + first * size + first
    cdef double* top
    if width * <double>below * below <= PLAIN:
        for j in range(end, size):
            update_column(front, front.values + j * size, first, end)
        return 0
    while j < size:
        count, top = <int>min(STRIP, size - j), front.values + j * size + first
        apply_panel(width, below, count, panel, top, front.size)
        meter.spend(width * <double>below * count / 15)
        j += count
    return 0
