"""The Jacobian at a run's current point, from whatever the user gave."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

cimport numpy as cnp
from libc.string cimport memcpy

from .._core.arrays cimport data, empty, is_plain
from .._core.box cimport at
from .._linalg.dense cimport DenseMatrix

from .._front.arrays import dense_matrix, real_array, require_square, sparse_matrix
from .differences import Differences, directional
from .._linalg.krylov import OperatorMatrix
from .pattern import find_pattern
from .._linalg.sparse import SparseMatrix

cnp.import_array()

cdef enum:
    SEARCH_ABOVE = 200  # with f alone, a sparsity pattern is looked for above this n
    DENSE_LIMIT = 2000  # if there is none, differences are matrix-free above this n

cdef double NOISY = 1e-8  # the precision assumed of an f whose usual differences prove wrong
cdef double POLE_DISTANCE = 1e-7
NAME = "The Jacobian from `jac`"


cdef class Jacobian:
    """`given` is a function of a private vector x, True if f's function keeps the Jacobian, a
    difference scheme, or a constant matrix. `pattern` is a canonical CSR array or None. The
    products of a user's operator run in `context`."""

    def __init__(self, Run run, given, pattern, context):
        self.run, self.pattern, self.context, self.stamp = run, pattern, context, -1
        self.given, self.scheme = (None, given) if isinstance(given, str) else (given, "2-point")
        self.constant = hasattr(given, "shape")

    cpdef Matrix current(self):
        cdef Run run = self.run
        if self.stamp != run.current.stamp:
            self.refresh()
            if not (self.matrix.finite or self.given is None or self.constant):
                # As for sqrt(x) at 0: the slope just inside the bounds is steep but usable.
                inside = run.box.inside(run.x, POLE_DISTANCE)
                if self.given is not True:
                    run.njev += 1
                    self.adopt(self.given(inside))
                elif run.probe(inside) is not None:
                    run.njev += 1
                    self.adopt(run.function.jacobian)
            self.stamp = run.current.stamp
        return self.matrix

    cdef int refresh(self) except -1:
        cdef Run run = self.run
        cdef cnp.ndarray x
        run.check_clock()
        if self.given is None:
            if self.differences is None:
                self.differences = self.plan_differences()
            value = self.differences()
        elif self.given is True:
            if run.current.stamp != run.nfev:
                run.write_trial(run.current.x)
                run.evaluate()
            value = run.function.jacobian
        elif self.constant:
            return 0 if self.matrix is not None else self.adopt(self.given)
        else:
            x = empty(run.box.n)
            memcpy(data(x), at(run.current.x), run.box.n * sizeof(double))
            value = self.given(x)
        run.njev += 1
        return self.adopt(value)

    cdef int adopt(self, value) except -1:
        cdef Py_ssize_t n = self.run.box.n
        if not (is_plain(value) and cnp.PyArray_NDIM(value) == 2
                and cnp.PyArray_DIM(value, 0) == n and cnp.PyArray_DIM(value, 1) == n):
            if isinstance(value, Matrix):
                self.matrix = value
                return 0
            if sp.issparse(value):
                value = sparse_matrix(value, n, NAME)
                self.matrix = SparseMatrix(value, self.matrix, self.run.tick)
                return 0
            if isinstance(value, LinearOperator):
                require_square(value.shape, n, NAME)
                self.matrix = OperatorMatrix(
                    partial(product, self.run, self.context, value.matvec),
                    partial(transposed_product, self.run, self.context, value))
                self.matrix.multiply(np.ones(n))  # shows whether it is finite
                return 0
            value = dense_matrix(value, n, NAME)
        if isinstance(self.matrix, DenseMatrix):
            (<DenseMatrix>self.matrix).load(value)
        else:
            self.matrix = DenseMatrix(value)
        return 0

    def plan_differences(self):
        cdef Run run = self.run
        if self.pattern is None and run.box.n > SEARCH_ABOVE:
            self.pattern = find_pattern(run)
            self.guessed = self.pattern is not None
        if self.pattern is not None or run.box.n <= DENSE_LIMIT:
            return Differences(run, self.scheme, self.pattern)
        return partial(OperatorMatrix, partial(directional, run))

    def prefer_entries(self):
        """Give up the user's operator if differences can make a matrix to factorise."""
        differences = self.plan_differences()
        if isinstance(differences, Differences):
            self.given, self.differences, self.constant, self.stamp = None, differences, False, -1

    @property
    def source(self):
        """The argument that the Jacobian rests on, or None if it comes from f alone."""
        if self.given is not None or self.scheme == "cs":
            return "jac"
        return None if self.pattern is None or self.guessed else "jac_sparsity"

    def use_differences(self):
        """Go by f alone. If that was so already, take f to be noisy and start afresh."""
        if self.source is None:
            self.run.function.epsilon = max(self.run.function.epsilon, NOISY)
        self.given = self.pattern = self.differences = None
        self.scheme, self.stamp, self.guessed = "2-point", -1, False


def product(Run run, context, multiply, v):
    run.check_clock()
    return real_array(context.run(multiply, v.copy()), NAME).flatten()


def transposed_product(Run run, context, operator, v):
    try:
        return product(run, context, operator.rmatvec, v)
    except NotImplementedError:
        return None
