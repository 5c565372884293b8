"""The Jacobian at a run's current point, as a matrix that Newton's method can solve with."""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs

from .._core.arrays cimport empty, empty_indices, int_view, is_plain, view, zeros
from .._core.box cimport Box
from .._core.functions cimport Point
from .._linalg.csr cimport Csr
from .._linalg.dense cimport DenseMatrix
from .._linalg.equilibration cimport equilibrate

from .._linalg.bordered import Bordered, BorderedMatrix
from .._linalg.csr import from_dense
from .._linalg.products import OperatorMatrix, Products
from .._linalg.sparse import SparseMatrix
from .holes import without_holes

cnp.import_array()

# A guard, and an estimate.
cdef double POLE_DISTANCE = 1e-7
cdef double CALL = 5000  # the work that a Jacobian is taken to cost, besides that of its entries


cdef class Jacobian:
    """`read` checks what a source gives, and turns it into an array, a `Csr` or `Products`.

    `given` is the first source, which a stage may have replaced by differences.
    """

    def __init__(self, Run run, Source source, read, preconditioner=None, primal=None):
        self.preconditioner, self.given, self.primal = preconditioner, source, primal
        self.run, self.source, self.read, self.stamp = run, source, read, -1

    def renew(self, Source source, read, preconditioner, bint changed):
        """For the run's next solve, of a problem of the same size. The scales stay, and so do
        differences with their pattern, and the last `matrix` with its analysis. A constant one is
        read again if it has `changed`."""
        self.given, self.read = source, read
        if not self.source.by_differences or changed and self.source.constant:
            self.source = source
        if preconditioner is not self.preconditioner:
            self.preconditioner, self.matrix = preconditioner, None
        if changed or self.matrix is None or not self.source.constant:
            self.stamp, self.monotone = -1, None

    cpdef Matrix current(self):
        cdef Run run = self.run
        if self.stamp == run.current.stamp or (self.source.constant and self.stamp >= 0):
            return self.matrix
        cdef double before = run.work
        run.check_clock()
        self.adopt(self.source.at_current(run))
        if not self.matrix.finite:
            # As for sqrt(x) at 0: the slope just inside the bounds is steep but usable.
            value = self.source.near(run, run.box.inside(run.x, POLE_DISTANCE))
            if value is not None:
                self.adopt(value)
        self.stamp, self.work = run.current.stamp, run.work - before
        return self.matrix

    cpdef bint may_be_monotone(self) except -1:
        """For a linear f: whether M is known, with no negative principal minor of order 1 or 2."""
        cdef Box box = self.run.box
        cdef Py_ssize_t i
        if self.monotone is None:
            entries, bounded = self.current().entries(), empty_indices(box.n)
            for i in range(box.n):  # an equation may have any sign and any place
                int_view(bounded)[i] = box.low(i) < box.high(i) and (
                    box.low(i) > -INFINITY or box.high(i) < INFINITY)
            self.monotone = entries is not None and not entries.has_negative_minor(bounded)
        return self.monotone

    def scale_at_zero(self):
        """For a linear f: find the scales at zero, if M may be monotone. The tiny values in a warm
        start would mislead."""
        self.at_zero = True

    cpdef Scales scales(self):
        """The units of x and f for every Newton stage, found at the point of the first call."""
        cdef Run run = self.run
        cdef Point point = run.current
        cdef Py_ssize_t i
        cdef double x, low, high
        if self.known_scales is None:
            matrix = self.current()
            if self.at_zero and self.may_be_monotone() and run.probe(zeros(run.box.n)) is not None:
                point = run.trial
            values, sizes = empty(run.box.n), empty(run.box.n)
            for i in range(run.box.n):
                x, low, high = point.x[i], run.box.low(i), run.box.high(i)
                view(sizes)[i] = fabs(x) if low < x < high or low == high else 0
                view(values)[i] = point.f[i] if low < high else 0
            rough = self.source.by_differences and not run.function.linear
            self.known_scales = equilibrate(matrix, values, sizes, rough, self.primal)
        return self.known_scales

    cpdef Scales local_scales(self):
        """Those units, adapted to the current point."""
        return self.scales().adapted(self.current(), self.run.x, self.run.f)

    def step_work(self):
        """About the work of one Newton step: the Jacobian, a system, and two calls of f."""
        return self.current().cost() + self.work + 2 * self.run.function.work

    def fresh(self):
        """The Jacobian at the current point, in a matrix that leaves the last one as it is."""
        self.matrix, self.stamp = None, -1
        return self.current()

    def forget_scales(self):
        self.known_scales, self.at_zero = None, False

    def switch_to(self, Source source):
        self.source, self.stamp, self.known_scales = source, -1, None

    cdef int adopt(self, value) except -1:
        cdef Run run = self.run
        cdef Py_ssize_t n = run.box.n
        run.njev += not self.source.constant
        run.spend(CALL)
        if not (isinstance(value, (Csr, Products, Bordered)) or (
                is_plain(value) and cnp.PyArray_NDIM(value) == 2
                and cnp.PyArray_DIM(value, 0) == n and cnp.PyArray_DIM(value, 1) == n)):
            value = self.read(value)
        if run.box.fixed is not None:
            value = without_holes(value, run.box)
        if self.preconditioner is None:
            if isinstance(value, Csr) and value.is_nearly_full():
                value = value.toarray()
        elif cnp.PyArray_Check(value):
            value = from_dense(value)
        elif isinstance(value, Products) and self.preconditioner.needs_entries:
            raise ValueError(
                "This `preconditioner` needs the entries of the Jacobian, but only its products "
                "are known. Give a sparse Jacobian, or a LinearOperator as the preconditioner.")
        if cnp.PyArray_Check(value):
            if isinstance(self.matrix, DenseMatrix):
                (<DenseMatrix>self.matrix).load(value)
            else:
                self.matrix = DenseMatrix(value, run)
        elif isinstance(value, Products):
            if not isinstance(self.matrix, OperatorMatrix):
                self.matrix = OperatorMatrix(run.box, run, self.preconditioner)
            self.matrix.load(value, not self.source.by_differences)
        elif isinstance(value, Bordered):
            if not isinstance(self.matrix, BorderedMatrix):
                rough = SparseMatrix(value.rough, run, run.box, self.preconditioner)
                self.matrix = BorderedMatrix(rough)
            self.matrix.load(value)
        elif isinstance(self.matrix, SparseMatrix):
            self.matrix.load(value)
        else:
            self.matrix = SparseMatrix(value, run, run.box, self.preconditioner)
        return 0
