"""Pairing equations with variables so that the diagonal has entries.

The equations of free variables may stand in any order, and in a model that is stacked over time
they often do. An order of elimination for A + A.T would then join unrelated parts of the model.
SciPy's matching cannot start from the given pairs, nor be interrupted.
"""

cimport numpy as cnp
from libc.math cimport fabs

from ..._core.arrays cimport empty_indices, filled_ints, int_view, new_ints
from ..._core.meter cimport Meter
from ..csr cimport Csr

cnp.import_array()


cdef int find(Csr matrix, int row, int column) noexcept nogil:
    """The place of an entry in a matrix with sorted rows, or -1."""
    cdef int low = matrix.starts[row], high = matrix.starts[row + 1], middle
    while low < high:
        middle = low + (high - low) // 2
        if matrix.columns[middle] == column:
            return middle
        if matrix.columns[middle] < column:
            low = middle + 1
        else:
            high = middle
    return -1


def match_rows(Csr matrix, const cnp.npy_bool[::1] movable, Meter meter):
    """For each column the row to pair it with, or None if the rows had better stay.

    A row that is not `movable` counts as having a diagonal entry. The rows stay if the others have
    one too, or mirror their columns, as the constraints in KKT conditions do.
    """
    cdef list memory = []
    cdef cnp.ndarray result = empty_indices(matrix.n)
    cdef int[::1] row_of = int_view(result)
    cdef int[::1] loose = new_ints(memory, matrix.n)
    cdef int i, k, count = 0, entries = 0, mirrored = 0
    for i in range(matrix.n):
        row_of[i] = i
        if movable[i] and find(matrix, i, i) < 0:
            row_of[i], loose[count], count = -1, i, count + 1
            for k in range(matrix.starts[i], min(matrix.starts[i + 1], matrix.starts[i] + 4)):
                entries += 1
                mirrored += find(matrix, matrix.columns[k], i) >= 0
    if 2.0 * mirrored >= entries:
        return None
    cdef Search search = Search(matrix, movable, result, meter)
    cdef int unmatched = 0
    for k in range(count):
        if not search.augment(loose[k]):
            loose[unmatched], unmatched = loose[k], unmatched + 1
    for i in range(matrix.n):
        if row_of[i] < 0:
            unmatched -= 1
            row_of[i] = loose[unmatched]
    return result


cdef class Search:
    """Breadth first, so that few pairs change and they stay close to where they were."""

    cdef list memory
    cdef Csr matrix
    cdef Meter meter
    cdef const cnp.npy_bool[::1] movable
    cdef int[::1] row_of
    cdef int[::1] seen_by  # for each column; n once it is known to lead nowhere
    cdef int[::1] reached  # the columns, in the order of the search
    cdef int[::1] came_from  # for each column: the column whose row reached it, or -1

    def __init__(self, Csr matrix, movable, cnp.ndarray row_of, Meter meter):
        self.memory, self.matrix, self.movable, self.meter = [], matrix, movable, meter
        self.row_of, self.seen_by = int_view(row_of), filled_ints(self.memory, matrix.n, -1)
        self.reached = new_ints(self.memory, matrix.n)
        self.came_from = new_ints(self.memory, matrix.n)

    cdef bint augment(self, int start) except -1:
        """Give this row a column, and move others along to make room."""
        cdef Csr matrix = self.matrix
        cdef int row = start, held = -1, done = 0, count = 0, k, j, end, best
        cdef double size, largest
        while True:
            best, largest, end = -1, -1, matrix.starts[row + 1]
            for k in range(matrix.starts[row], end + (not self.movable[row])):
                j = matrix.columns[k] if k < end else row
                size = fabs(matrix.values[k]) if k < end else 0
                if self.row_of[j] < 0:
                    if size > largest:
                        best, largest = j, size
                elif self.seen_by[j] != start and self.seen_by[j] != matrix.n:
                    self.seen_by[j], self.came_from[j], self.reached[count] = start, held, j
                    count += 1
            self.meter.spend(10 + 3 * (end - matrix.starts[row]))
            if best >= 0:
                while held >= 0:
                    self.row_of[best], best, held = self.row_of[held], held, self.came_from[held]
                self.row_of[best] = start
                return True
            if done == count:
                for k in range(count):
                    self.seen_by[self.reached[k]] = matrix.n
                return False
            held, done = self.reached[done], done + 1
            row = self.row_of[held]
