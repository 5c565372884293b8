# Arrays through NumPy's C interface, which costs a tenth of np.empty and memoryviews. That decides
# the time of a small solve.

cimport numpy as cnp
from libc.string cimport memcpy


cdef inline cnp.ndarray empty(cnp.npy_intp n):
    return cnp.PyArray_EMPTY(1, &n, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray zeros(cnp.npy_intp n):
    return cnp.PyArray_ZEROS(1, &n, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray copy_of(const double* source, cnp.npy_intp n):
    cdef cnp.ndarray vector = empty(n)
    if n:
        memcpy(data(vector), source, n * sizeof(double))
    return vector


cdef inline cnp.ndarray empty_indices(cnp.npy_intp n):
    return cnp.PyArray_EMPTY(1, &n, cnp.NPY_INT32, 0)


cdef inline double* data(cnp.ndarray vector) noexcept nogil:
    return <double*>cnp.PyArray_DATA(vector)


cdef inline int* indices(cnp.ndarray vector) noexcept nogil:
    return <int*>cnp.PyArray_DATA(vector)


cdef inline bint is_plain(object value) noexcept:
    # An exact ndarray of native, aligned, C-ordered float64.
    return (cnp.PyArray_CheckExact(value)
            and cnp.PyArray_TYPE(<cnp.ndarray>value) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>value))


# Bare memory, which lasts as long as the list that owns it.

cdef inline void* reserve(list owner, cnp.npy_intp size) except NULL:
    cdef cnp.ndarray block = cnp.PyArray_EMPTY(1, &size, cnp.NPY_UINT8, 0)
    owner.append(block)
    return cnp.PyArray_DATA(block)


cdef inline int* new_ints(list owner, Py_ssize_t n) except NULL:
    return <int*>reserve(owner, n * sizeof(int))


cdef inline double* new_doubles(list owner, Py_ssize_t n) except NULL:
    return <double*>reserve(owner, n * sizeof(double))


cdef inline int* filled_ints(list owner, Py_ssize_t n, int value) except NULL:
    cdef int* block = new_ints(owner, n)
    cdef Py_ssize_t i
    for i in range(n):
        block[i] = value
    return block


cdef inline double* filled_doubles(list owner, Py_ssize_t n, double value) except NULL:
    cdef double* block = new_doubles(owner, n)
    cdef Py_ssize_t i
    for i in range(n):
        block[i] = value
    return block
