# Float64 vectors through NumPy's C interface, which costs a tenth of np.empty and memoryviews.

cimport numpy as cnp


cdef inline cnp.ndarray empty(cnp.npy_intp n):
    return cnp.PyArray_EMPTY(1, &n, cnp.NPY_DOUBLE, 0)


cdef inline cnp.ndarray zeros(cnp.npy_intp n):
    return cnp.PyArray_ZEROS(1, &n, cnp.NPY_DOUBLE, 0)


cdef inline double* data(cnp.ndarray vector) noexcept nogil:
    return <double*>cnp.PyArray_DATA(vector)


cdef inline bint is_plain(object value) noexcept:
    # An exact ndarray of native, aligned, C-ordered float64.
    return (cnp.PyArray_CheckExact(value)
            and cnp.PyArray_TYPE(<cnp.ndarray>value) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISCARRAY_RO(<cnp.ndarray>value))
