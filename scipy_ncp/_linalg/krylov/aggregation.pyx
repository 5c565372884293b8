"""Groups of about four strongly coupled variables, by pairing twice (Notay, 2010)."""

cimport numpy as cnp

from ..._core.arrays cimport filled_ints, new_ints
from ..._core.meter cimport Meter
from ..csr cimport new_csr

cnp.import_array()

# STRONG is from Notay (2010). COUPLED is a guard.
cdef double STRONG = 0.25  # a negative entry, beside the most negative in its row
cdef double COUPLED = 0.2  # a row whose negative entries are less of its diagonal needs no group


cdef class Aggregates:
    """Variable i is in group of[i], and entry k adds to entry slots[k] of `coarse`; or they are -1.

    The rows of `coarse` are not sorted, and its values are those of the matrix as it was given.
    """

    def __init__(self, Csr matrix, Meter meter, bint twice=True):
        cdef Aggregates later
        cdef Py_ssize_t k
        self.memory = []
        self.of = filled_ints(self.memory, matrix.n, -1)
        self.slots = new_ints(self.memory, matrix.count())
        self.coarse = add_up(matrix, self.of, pair(matrix, self.of), self.slots)
        meter.spend(10.0 * matrix.count())
        if twice:
            later = Aggregates(self.coarse, meter, False)
            for k in range(matrix.n):
                self.of[k] = later.of[self.of[k]] if self.of[k] >= 0 else -1
            for k in range(matrix.count()):
                self.slots[k] = later.slots[self.slots[k]] if self.slots[k] >= 0 else -1
            self.coarse = later.coarse


cdef int pair(Csr matrix, int[::1] of) noexcept nogil:
    """Pair each variable with its strongest neighbour that is still single, or else let it join
    the strongest of all. Returns the number of groups."""
    cdef int i, j, k, single, strongest, count = 0
    cdef double value, best, top, total, diagonal
    for i in range(matrix.n):
        if of[i] >= 0:
            continue
        single = strongest = -1
        best = top = total = diagonal = 0
        for k in range(matrix.starts[i], matrix.starts[i + 1]):
            j, value = matrix.columns[k], -matrix.values[k]
            if j == i:
                diagonal = -value
            elif value > 0:
                total += value
                if value > top:
                    strongest, top = j, value
                if value > 1.01 * best and of[j] < 0:  # ties go one way, whatever the rounding
                    single, best = j, value
        if total <= COUPLED * diagonal or strongest < 0:
            continue
        if single >= 0 and best >= STRONG * top:  # that product may underflow to 0
            of[i] = of[single] = count
            count += 1
        else:
            of[i] = of[strongest]
    return count


cdef Csr add_up(Csr matrix, const int[::1] of, int count, int[::1] slots):
    """The matrix with the rows, and the columns, of each group added together."""
    cdef list scratch = []
    cdef Csr coarse = new_csr(count, matrix.count())
    cdef int[::1] first = filled_ints(scratch, count, -1)  # of each group's chain of members
    cdef int[::1] following = new_ints(scratch, matrix.n)
    cdef int[::1] place = filled_ints(scratch, count, -1)
    cdef int group, i, j, k, used = 0
    with nogil:
        for i in range(matrix.n - 1, -1, -1):
            if of[i] >= 0:
                following[i], first[of[i]] = first[of[i]], i
            else:
                for k in range(matrix.starts[i], matrix.starts[i + 1]):
                    slots[k] = -1
        for group in range(count):
            i = first[group]
            while i >= 0:
                for k in range(matrix.starts[i], matrix.starts[i + 1]):
                    j = of[matrix.columns[k]]
                    if j < 0:
                        slots[k] = -1
                        continue
                    if place[j] < coarse.starts[group]:
                        place[j], coarse.columns[used], coarse.values[used] = used, j, 0
                        used += 1
                    slots[k] = place[j]
                    coarse.values[place[j]] += matrix.values[k]
                i = following[i]
            coarse.starts[group + 1] = used
    return coarse
