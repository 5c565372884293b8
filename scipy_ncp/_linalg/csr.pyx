"""A square sparse matrix by rows, with 32-bit indices that compiled code can trust.

SciPy's class takes longer to construct than a small problem takes to solve.
"""

import numpy as np
import scipy.sparse as sp

cimport numpy as cnp
from libc.limits cimport INT_MAX
from libc.string cimport memcmp, memcpy, memset

from .._core.arrays cimport data, doubles_at, empty, empty_indices, indices, int_view, view, zeros

cnp.import_array()

ctypedef fused Index:
    cnp.int32_t
    cnp.int64_t


cdef class Csr:
    """The arrays have SciPy's names, and may have room to spare after the last row."""

    cdef void multiply(self, const double* v, double* product) noexcept nogil:
        cdef const int[::1] columns = self.columns
        cdef const double[::1] values = self.values, factor = doubles_at(v, self.n)
        cdef Py_ssize_t i, k
        cdef double total
        for i in range(self.n):
            total = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += values[k] * factor[columns[k]]
            product[i] = total

    cdef void multiply_transposed(self, const double* v, double* product) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double[::1] sums = doubles_at(product, self.n)
        memset(product, 0, self.n * sizeof(double))
        for i in range(self.n):
            for k in range(self.starts[i], self.starts[i + 1]):
                sums[self.columns[k]] += self.values[k] * v[i]

    cdef bint has_pattern_of(self, Csr other) noexcept:
        return not (
            memcmp(indices(self.indptr), indices(other.indptr), (self.n + 1) * sizeof(int))
            or memcmp(indices(self.indices), indices(other.indices), self.count() * sizeof(int)))

    cdef Csr spread_over(self, Csr other):
        """The same matrix, with a stored zero wherever only `other` has an entry. Rows of both
        must be sorted."""
        cdef Csr both = new_csr(self.n, <Py_ssize_t>self.count() + other.count())
        cdef int i, mine = 0, theirs = 0, count = 0, a, b
        for i in range(self.n):
            while mine < self.starts[i + 1] or theirs < other.starts[i + 1]:
                a = self.columns[mine] if mine < self.starts[i + 1] else self.n
                b = other.columns[theirs] if theirs < other.starts[i + 1] else self.n
                both.columns[count] = min(a, b)
                both.values[count] = self.values[mine] if a <= b else 0
                mine, theirs, count = mine + (a <= b), theirs + (b <= a), count + 1
            both.starts[i + 1] = count
        return both

    cdef Csr transposed(self):
        """The transpose, with sorted rows."""
        cdef Csr flipped = new_csr(self.n, self.count())
        cdef int[::1] ends = flipped.starts[1:]
        cdef int i, k, j, total = 0
        ends[:] = 0
        for k in range(self.count()):
            ends[self.columns[k]] += 1
        for j in range(self.n):
            ends[j], total = total, total + ends[j]
        for i in range(self.n):
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.columns[k]
                flipped.columns[ends[j]], flipped.values[ends[j]] = i, self.values[k]
                ends[j] += 1
        return flipped

    @property
    def nnz(self):
        return self.count()

    def is_nearly_full(self):
        """Then a dense copy takes about as much memory as the factors would, and is quicker."""
        return <double>self.n * self.n <= 3.0 * self.count() + 500

    def diagonal(self):
        cdef cnp.ndarray result = zeros(self.n)
        cdef int i, k
        for i in range(self.n):
            for k in range(self.starts[i], self.starts[i + 1]):
                if self.columns[k] == i:
                    view(result)[i] += self.values[k]
        return result

    def has_negative_minor(self, const int[::1] among):
        """Whether a principal minor of order 1 or 2 is plainly negative, `among` the rows that are
        marked. If so, the matrix is not monotone in any units. The rows must be sorted."""
        cdef cnp.ndarray own = self.diagonal()
        cdef const double[::1] diagonal = view(own)
        cdef Csr mirror = self.transposed()
        cdef int i, j, k, m
        for i in range(self.n):
            if not among[i]:
                continue
            if diagonal[i] < 0:
                return True
            m = mirror.starts[i]
            for k in range(self.starts[i], self.starts[i + 1]):
                j = self.columns[k]
                while m < mirror.starts[i + 1] and mirror.columns[m] < j:
                    m += 1
                if m < mirror.starts[i + 1] and mirror.columns[m] == j and among[j] and (
                        self.values[k] * mirror.values[m] > 1.01 * diagonal[i] * diagonal[j]):
                    return True
        return False

    def rescaled(self, const double[::1] rows, const double[::1] columns):
        """A copy, with each entry multiplied by the factors of its row and its column."""
        cdef Csr result = copy_pattern(self.n, <cnp.int32_t*>indices(self.indptr),
                                       <cnp.int32_t*>indices(self.indices), self.count())
        cdef int i, k
        for i in range(self.n):
            for k in range(self.starts[i], self.starts[i + 1]):
                result.values[k] = rows[i] * self.values[k] * columns[self.columns[k]]
        return result

    def to_scipy(self):
        """A csr_array on the same memory."""
        parts = self.data[:self.count()], self.indices[:self.count()], self.indptr
        return sp.csr_array(parts, shape=(self.n, self.n))

    def toarray(self):
        cdef cnp.ndarray array = zeros(<Py_ssize_t>self.n * self.n)
        cdef Py_ssize_t i, k
        for i in range(self.n):
            for k in range(self.starts[i], self.starts[i + 1]):
                view(array)[i * self.n + self.columns[k]] += self.values[k]
        return array.reshape(self.n, self.n)


cdef Csr new_csr(int n, Py_ssize_t room):
    """A matrix with room for this many entries, and all but starts[0] still to be written."""
    if room > INT_MAX:
        raise MemoryError(f"A sparse matrix with {room} entries is beyond 32-bit indices.")
    cdef Csr matrix = Csr.__new__(Csr)
    matrix.n = n
    matrix.indptr, matrix.indices = empty_indices(n + 1), empty_indices(room)
    matrix.data = empty(room)
    matrix.starts, matrix.columns = int_view(matrix.indptr), int_view(matrix.indices)
    matrix.values = view(matrix.data)
    matrix.starts[0] = 0
    return matrix


cdef Csr copy_pattern(int n, const Index* starts, const Index* columns, Py_ssize_t room):
    cdef Py_ssize_t i
    cdef bint valid = starts[0] == 0 and starts[n] <= room
    for i in range(n):
        valid &= starts[i] <= starts[i + 1]
    if not valid:
        return None
    cdef Csr matrix = new_csr(n, starts[n])
    for i in range(n + 1):
        matrix.starts[i] = <int>starts[i]
    for i in range(starts[n]):
        valid &= (0 <= columns[i]) & (columns[i] < n)
        matrix.columns[i] = <int>columns[i]
    return matrix if valid else None


cdef bint is_canonical(Csr matrix) noexcept:
    cdef Py_ssize_t i, k
    cdef bint rising = True
    for i in range(matrix.n):
        for k in range(matrix.starts[i] + 1, matrix.starts[i + 1]):
            rising &= matrix.columns[k - 1] < matrix.columns[k]
    return rising


cdef void sum_repeats(Csr matrix) noexcept:
    cdef int i, k, first = 0, count = 0
    for i in range(matrix.n):
        for k in range(first, matrix.starts[i + 1]):
            if k > first and matrix.columns[k] == matrix.columns[count - 1]:
                matrix.values[count - 1] += matrix.values[k]
            else:
                matrix.columns[count], matrix.values[count] = matrix.columns[k], matrix.values[k]
                count += 1
        first, matrix.starts[i + 1] = matrix.starts[i + 1], count


def from_arrays(int n, indptr, index_array, value_array, bint by_columns=False):
    """A copy of a CSR or CSC matrix with sorted rows and no repeated entry; None if it is invalid.

    Stored zeros stay.
    """
    cdef bint narrow = indptr.dtype == index_array.dtype == np.int32
    cdef int kind = cnp.NPY_INT32 if narrow else cnp.NPY_INT64
    cdef int flags = cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST
    cdef cnp.ndarray starts = cnp.PyArray_FROM_OTF(indptr, kind, flags)
    cdef cnp.ndarray columns = cnp.PyArray_FROM_OTF(index_array, kind, flags)
    cdef cnp.ndarray values = cnp.PyArray_FROM_OTF(value_array, cnp.NPY_DOUBLE, flags)
    cdef Py_ssize_t room = min(cnp.PyArray_SIZE(columns), cnp.PyArray_SIZE(values))
    cdef Csr matrix
    if cnp.PyArray_SIZE(starts) != n + 1:
        return None
    cdef void* pointers = cnp.PyArray_DATA(starts)
    if narrow:
        matrix = copy_pattern(n, <cnp.int32_t*>pointers, <cnp.int32_t*>indices(columns), room)
    else:
        matrix = copy_pattern(n, <cnp.int64_t*>pointers, <cnp.int64_t*>indices(columns), room)
    if matrix is None:
        return None
    memcpy(data(matrix.data), data(values), matrix.count() * sizeof(double))
    if by_columns:
        matrix = matrix.transposed()
    elif is_canonical(matrix):
        return matrix
    else:
        matrix = matrix.transposed().transposed()
    sum_repeats(matrix)
    return matrix


def from_triplets(int n, row_array, column_array, value_array):
    """The same from the row, the column and the value of each entry."""
    cdef const cnp.int64_t[::1] rows = np.ascontiguousarray(row_array, np.int64)
    cdef const cnp.int64_t[::1] columns = np.ascontiguousarray(column_array, np.int64)
    cdef const double[::1] values = np.ascontiguousarray(value_array, float)
    cdef Py_ssize_t k, count = values.shape[0]
    if not rows.shape[0] == columns.shape[0] == count:
        return None
    cdef Csr flipped = new_csr(n, count), matrix
    cdef int[::1] ends = flipped.starts[1:]
    cdef int j, total = 0
    ends[:] = 0
    for k in range(count):
        if not (0 <= rows[k] < n and 0 <= columns[k] < n):
            return None
        ends[columns[k]] += 1
    for j in range(n):
        ends[j], total = total, total + ends[j]
    for k in range(count):
        j = <int>columns[k]
        flipped.columns[ends[j]], flipped.values[ends[j]] = <int>rows[k], values[k]
        ends[j] += 1
    matrix = flipped.transposed()
    sum_repeats(matrix)
    return matrix


def from_scipy(matrix):
    """The same from a square matrix that the package made itself."""
    matrix = matrix.tocsr()
    return from_arrays(matrix.shape[0], matrix.indptr, matrix.indices, matrix.data)


def from_dense(array):
    return from_scipy(sp.csr_array(array))
