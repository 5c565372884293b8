# Arrays through NumPy's C interface, which costs a tenth of np.empty and memoryviews. That decides
# the time of a small solve.

cimport numpy as cnp
from libc.string cimport memcpy


cdef inline cnp.ndarray empty(cnp.npy_intp n):
    return cnp.PyArray_SimpleNew(1, &n, cnp.NPY_DOUBLE)


cdef inline cnp.ndarray zeros(cnp.npy_intp n):
    return cnp.PyArray_ZEROS(1, &n, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray copy_of(const double* source, cnp.npy_intp n):
    cdef cnp.ndarray vector = empty(n)
    if n:
        memcpy(data(vector), source, n * sizeof(double))
    return vector


cdef inline cnp.ndarray empty_indices(cnp.npy_intp n):
    return cnp.PyArray_SimpleNew(1, &n, cnp.NPY_INT32)


cdef inline double* data(cnp.ndarray vector) noexcept nogil:
    return <double*>cnp.PyArray_DATA(vector)


cdef inline int* indices(cnp.ndarray vector) noexcept nogil:
    return <int*>cnp.PyArray_DATA(vector)


# Views that borrow their memory. Loops index these and not pointers, so that a build with
# `boundscheck` sees a stray index. Cython's own conversion would take half a microsecond each time.
# As with a pointer, something else must keep the memory alive, and Python sees only None.

cdef extern from * nogil:
    """
    #define NCP_BORROWED(type, start, n) \\
        ((__Pyx_memviewslice){(void *)Py_None, (char *)(start), {n}, {sizeof(type)}, {-1}})
    #define ncp_doubles_at(start, n) NCP_BORROWED(double, start, n)
    #define ncp_ints_at(start, n) NCP_BORROWED(int, start, n)
    #define ncp_view(array) ncp_doubles_at(PyArray_DATA(array), PyArray_DIM(array, 0))
    #define ncp_int_view(array) ncp_ints_at(PyArray_DATA(array), PyArray_DIM(array, 0))
    """
    double[::1] doubles_at "ncp_doubles_at"(const double* start, Py_ssize_t n)
    int[::1] ints_at "ncp_ints_at"(const int* start, Py_ssize_t n)
    double[::1] view "ncp_view"(cnp.ndarray vector)
    int[::1] int_view "ncp_int_view"(cnp.ndarray vector)


cdef inline bint is_plain(object value) noexcept:
    # An exact ndarray of native, aligned, C-ordered float64.
    return (cnp.PyArray_CheckExact(value)
            and cnp.PyArray_TYPE(<cnp.ndarray>value) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>value))


cdef inline const double[::1] checked_view(object vector):
    # Of an argument from Python. Only an unusual one takes Cython's conversion, with its errors.
    if is_plain(vector) and cnp.PyArray_NDIM(<cnp.ndarray>vector) == 1:
        return view(<cnp.ndarray>vector)
    return vector


# Bare memory, which lasts as long as the list that owns it.

cdef inline void* reserve(list owner, cnp.npy_intp size) except NULL:
    cdef cnp.ndarray block = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_UINT8)
    owner.append(block)
    return cnp.PyArray_DATA(block)


cdef inline int[::1] new_ints(list owner, Py_ssize_t n):
    return ints_at(<int*>reserve(owner, n * sizeof(int)), n)


cdef inline double[::1] new_doubles(list owner, Py_ssize_t n):
    return doubles_at(<double*>reserve(owner, n * sizeof(double)), n)


cdef inline int[::1] filled_ints(list owner, Py_ssize_t n, int value):
    cdef int[::1] block = new_ints(owner, n)
    cdef Py_ssize_t i
    for i in range(n):
        block[i] = value
    return block


cdef inline double[::1] filled_doubles(list owner, Py_ssize_t n, double value):
    cdef double[::1] block = new_doubles(owner, n)
    cdef Py_ssize_t i
    for i in range(n):
        block[i] = value
    return block
