"""The kinds of f: a Python callable, a C function, and M @ x + q with M dense or CSR."""

import numpy as np

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetContext, PyCapsule_GetName, PyCapsule_GetPointer
from cpython.ref cimport Py_XDECREF, Py_XINCREF
from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport fabs, floor, frexp
from libc.stdint cimport intptr_t
from libc.string cimport memcpy, memset

from .arrays cimport data, empty, int_view, is_plain, view
from .blas cimport gemv
from .box cimport at

cnp.import_array()

cdef extern from "Python.h":
    Py_ssize_t references "Py_REFCNT"(PyObject*)

ctypedef int (*CFunction)(intptr_t, const double*, double*, void*) noexcept nogil

cdef cnp.ndarray NOTHING = empty(0)


cdef class Point:
    """x, f(x), their residual, and as `stamp` the number of the evaluation that gave f.

    It counts the references to its arrays itself, so that two points can swap without the GIL.
    """

    def __dealloc__(self):
        Py_XDECREF(self.x_owner)
        Py_XDECREF(self.f_owner)

    cdef int set_f(self, cnp.ndarray f) except -1:
        cdef PyObject* old = self.f_owner
        self.f, self.f_owner = view(f), <PyObject*>f
        Py_XINCREF(self.f_owner)
        Py_XDECREF(old)
        return 0

    cdef void swap(self, Point other) noexcept nogil:
        self.x, other.x = other.x, self.x
        self.f, other.f = other.f, self.f
        self.x_owner, other.x_owner = other.x_owner, self.x_owner
        self.f_owner, other.f_owner = other.f_owner, self.f_owner
        self.residual, other.residual = other.residual, self.residual
        self.stamp, other.stamp = other.stamp, self.stamp


cdef Point make_point(cnp.ndarray x, cnp.ndarray f):
    cdef Point point = Point.__new__(Point)
    point.x, point.x_owner = view(x), <PyObject*>x
    Py_XINCREF(point.x_owner)
    point.set_f(f)
    return point


cdef class Function:
    """f over float64 vectors.

    User code may spoil its argument, so it gets a copy of x. `mirror` is where that copy must be
    written before `evaluate`, which lets a pass write both at once. It is NULL if none is needed.
    `epsilon` is the relative precision of f, which sets the steps of differences. `work` is what
    a call is taken to cost, with the passes around it. A `linear` f is M @ x + q.
    """

    def __cinit__(self):
        self.epsilon = DBL_EPSILON

    cdef Point new_point(self):
        return make_point(empty(self.n), empty(self.n))

    cdef int evaluate(self, Point point) except -1 nogil:
        with gil:
            raise NotImplementedError

    cdef void note_precision(self, const double* f) noexcept nogil:
        """Recognise values that were computed in float32 and then widened: all of them fit one,
        and some fraction needs most of its digits."""
        cdef bint telling = False
        cdef double digits
        cdef int exponent
        cdef Py_ssize_t i
        for i in range(self.n):
            digits = frexp(f[i], &exponent) * 262144.0  # 18 bits before the point
            if digits * 64.0 != floor(digits * 64.0):
                return
            telling |= digits != floor(digits) and f[i] != floor(f[i]) and fabs(f[i]) > 1e-3
        if telling:
            self.epsilon = max(self.epsilon, FLT_EPSILON)


cdef bint is_ours_alone(PyObject* value) noexcept:
    # Whether one reference, the caller's, is the only way to reach this array's memory.
    cdef PyObject* base
    if references(value) != 1 or not is_plain(<object>value):
        return False
    if not cnp.PyArray_ISWRITEABLE(<cnp.ndarray>value):
        return False
    if cnp.PyArray_CHKFLAGS(<cnp.ndarray>value, cnp.NPY_ARRAY_OWNDATA):
        return True
    base = cnp.PyArray_BASE(<cnp.ndarray>value)
    return (base != NULL and is_ours_alone(base)
            and cnp.PyArray_SIZE(<cnp.ndarray>base) == cnp.PyArray_SIZE(<cnp.ndarray>value))


cdef class PythonFunction(Function):
    """fun(x, *args) on arrays of the user's shape. With `paired` it gives (f, Jacobian).

    An array that fun returns and does not keep becomes the point's f without a copy, and the
    argument is used again unless fun kept it. `reader` checks and converts any value that is not a
    plain array of that shape, and decides whether an exception means that f is undefined.
    """

    cdef readonly object jacobian
    cdef object fun, reader
    cdef tuple args, shape
    cdef cnp.ndarray argument
    cdef bint paired, takes_arrays, copying, started

    def __init__(self, fun, tuple args, tuple shape, reader, bint paired=False,
                 bint linear=False):
        self.fun, self.args, self.shape, self.paired = fun, args, shape, paired
        self.reader, self.takes_arrays, self.linear = reader, reader.takes_arrays, linear
        self.renew_argument()
        self.n = cnp.PyArray_SIZE(self.argument)
        self.work = 5000 + 20.0 * self.n

    cdef int renew_argument(self) except -1:
        self.argument = None
        self.argument = empty(self.shape[0]) if len(self.shape) == 1 else np.empty(self.shape)
        self.mirror = data(self.argument)
        return 0

    cdef bint has_shape(self, cnp.ndarray array) except -1:
        if len(self.shape) == 1:
            return cnp.PyArray_NDIM(array) == 1 and cnp.PyArray_DIM(array, 0) == self.n
        return (<object>array).shape == self.shape

    cdef Point new_point(self):
        return make_point(empty(self.n), NOTHING)

    cdef int evaluate(self, Point point) except -1 nogil:
        return self.call(point)

    cdef int call(self, Point point) except -1 with gil:
        cdef bint excused = False
        if not self.copying:
            point.set_f(NOTHING)  # so that fun's allocation finds this memory, still in cache
        self.jacobian = None
        try:
            value = self.fun(self.argument, *self.args) if self.args else self.fun(self.argument)
        except BaseException as error:
            if not self.reader.excuses(error, point.x_array() if self.started else None):
                raise
            value, excused = np.full(self.shape, np.nan), True
        self.started = True
        if self.paired and not excused:
            if not isinstance(value, (tuple, list)) or len(value) != 2:
                raise TypeError("With `jac=True`, `fun` must return a pair (f, Jacobian), "
                                f"but it returned {type(value).__name__}.")
            value, self.jacobian = value
        if not (is_ours_alone(<PyObject*>self.argument) and self.has_shape(self.argument)):
            self.renew_argument()
        self.mirror = data(self.argument)

        if not (excused or self.takes_arrays and is_plain(value) and self.has_shape(value)):
            value, epsilon = self.reader.read(value)
            self.epsilon = max(self.epsilon, <double>epsilon)
        self.copying = not is_ours_alone(<PyObject*>value)
        if self.copying:
            if point.f.shape[0] != self.n:
                point.set_f(empty(self.n))
            if self.n:
                memcpy(at(point.f), data(value), self.n * sizeof(double))
        elif cnp.PyArray_NDIM(value) == 1:
            point.set_f(value)
        else:
            point.set_f(value.reshape(-1))
        return PyErr_CheckSignals()

    def imaginary_part(self, z):
        """Im f(z) for a complex vector z."""
        try:
            value = self.fun(z.reshape(self.shape), *self.args)
        except BaseException as error:
            if not self.reader.excuses(error, z.real):
                raise
            return np.full(self.n, np.nan)
        return self.reader.read_imaginary(value)


cdef class CompiledFunction(Function):
    """The C function in a capsule. f is undefined after a non-zero return, and wherever it was not
    written: Numba and ctypes return 0 after an exception."""

    cdef object capsule, argument
    cdef CFunction pointer
    cdef void* user_data

    def __init__(self, capsule, Py_ssize_t n):
        self.capsule, self.n, self.argument = capsule, n, empty(n)
        self.mirror, self.work = data(self.argument), 5000 + 20.0 * n
        self.pointer = <CFunction>PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))
        self.user_data = PyCapsule_GetContext(capsule)

    cdef int evaluate(self, Point point) except -1 nogil:
        self.erase(point)
        if self.pointer(self.n, self.mirror, at(point.f), self.user_data):
            self.erase(point)
        return 0

    cdef void erase(self, Point point) noexcept nogil:
        if self.n:
            memset(at(point.f), 0xFF, self.n * sizeof(double))  # a nan


cdef class DenseAffine(Function):
    """M @ x + q for a C-ordered M."""

    cdef const double[:, ::1] matrix
    cdef const double[::1] offset

    def __init__(self, matrix, offset):
        self.matrix, self.offset, self.n = matrix, offset, len(offset)
        self.work, self.linear = 1000 + self.n * (5 + 0.3 * self.n), True

    cdef int evaluate(self, Point point) except -1 nogil:
        cdef int n = <int>self.n
        if n:
            memcpy(at(point.f), at(self.offset), n * sizeof(double))
            gemv("T", n, n, 1, &self.matrix[0, 0], n, at(point.x), 1, at(point.f))
        return 0


cdef class SparseAffine(Function):
    """M @ x + q for a `Csr` and a contiguous q."""

    cdef tuple owners
    cdef const int[::1] starts, columns
    cdef const double[::1] values, offset

    def __init__(self, matrix, cnp.ndarray offset):
        starts, columns, values = matrix.indptr, matrix.indices, matrix.data
        self.owners, self.n = (starts, columns, values, offset), len(offset)
        self.starts, self.columns = int_view(starts), int_view(columns)
        self.values, self.offset = view(values), view(offset)
        self.work, self.linear = 1000 + 5.0 * self.n + self.starts[self.n], True

    cdef int evaluate(self, Point point) except -1 nogil:
        cdef const int[::1] starts = self.starts, columns = self.columns
        cdef const double[::1] values = self.values, x = point.x
        cdef Py_ssize_t i, k
        cdef double total
        for i in range(self.n):
            total = 0
            for k in range(starts[i], starts[i + 1]):
                total += values[k] * x[columns[k]]
            point.f[i] = total + self.offset[i]
        return 0
