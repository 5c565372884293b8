"""Krylov methods: conjugate gradients for symmetric positive definite matrices, and a restarted
method of least residuals for the rest.

Both are flexible: the preconditioner may vary, as a multigrid cycle with these very methods inside
it does. SciPy's solvers cannot do that, nor sum across ranks, and they swallow some exceptions.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, sqrt

from ..._core.arrays cimport filled_doubles
from ..._core.box cimport Conjugate, at, breadth

cnp.import_array()

cdef enum:
    PATIENCE = 300  # steps within which the residual must halve, or as many as came before


cdef class System:
    """A square matrix A with its preconditioner."""

    cdef int apply(self, const double* r, double* z, double* image) except -1 nogil:
        """Write an approximate solution of A z = r, and its exact image A z."""
        return 0


cdef class Krylov:
    """The work space for systems of one size.

    A method adds to x, keeps the residual r up to date, and returns its norm. That is above `goal`
    if it has not converged: after `steps` steps, once the count of work reaches `limit`, or if it
    stalls. Conjugate gradients also give up, and set `indefinite`, if the matrix proves to be so.
    """

    def __init__(self, System like, int steps):
        self.memory, self.span, self.passes, self.meter = [], like.span, like.passes, like.meter
        self.steps, self.limit = steps, INFINITY

    cdef double* vector(self, int k) except NULL nogil:
        if self.vectors[k] == NULL:
            with gil:
                self.vectors[k] = at(filled_doubles(self.memory, self.span.n + 1, 0))
        return self.vectors[k]

    cdef double conjugate_gradients(self, System system, double* r, double* x,
                                    const double* weights, double goal) except -1 nogil:
        """The norm is that of weights * r, unless they are NULL."""
        cdef double* z = self.vector(0)
        cdef double* image = self.vector(1)
        cdef Conjugate state = Conjugate(x, r, self.vector(2), self.vector(3), z, image, weights)
        cdef double sums[3]
        cdef double size = INFINITY, mark = INFINITY, curvature = 0, energy = 0, had = 0, beta
        cdef int step, marked = 0
        for step in range(self.steps):
            system.apply(r, z, image)
            self.passes.three_dots(self.span, z, r, image, state.q if step else r, sums)
            beta = sums[2] / curvature if step else 0
            curvature = sums[1] - (beta * sums[2] if step else 0)
            if not 0 < curvature < INFINITY:
                self.indefinite = True
                break
            size = sqrt(self.passes.conjugate(self.span, state, sums[0] / curvature, beta))
            self.meter.spend(50 + 5.0 * breadth(self.span))
            energy += sums[0] * (sums[0] / curvature)
            if size < mark / 2 or energy > 1.1 * had:  # the residual may rise for a long time
                mark, had, marked = min(size, mark), energy, step
            if not size > goal or self.meter.work > self.limit or step > 2 * marked + PATIENCE:
                break
        return size if size < INFINITY else INFINITY

    cdef double least_residuals(self, System system, double* r, double* x,
                                double goal) except -1 nogil:
        """Generalised conjugate residuals, with two changes. After a step that gains little, the
        next starts from the last image instead of r, so it cannot break down where GMRES would not
        (Jiránek and Rozložník, 2010). And a cycle's whole correction opens the next."""
        cdef Span span = self.span
        cdef double shares[CYCLE][CYCLE]  # [j][k]: of orthogonal image j in image k
        cdef double squares[CYCLE]
        cdef double lengths[CYCLE]
        cdef double* image
        cdef const double* source = r
        cdef double size = sqrt(self.passes.dot(span, r, r)), mark = size, overlap, before
        cdef int j, k = 0, step = 0, marked = 0
        cdef bint ended = not goal < size < INFINITY
        while not ended:
            image = self.vector(2 * k + 1)
            system.apply(source, self.vector(2 * k), image)
            overlap = self.passes.dot(span, image, self.vectors[1])
            before = 0
            for j in range(k):
                shares[j][k] = overlap / squares[j]
                before += shares[j][k] * overlap
                overlap = self.passes.subtract(
                    span, image, shares[j][k], self.vectors[2 * j + 1], self.vectors[2 * j + 3])
            ended = not 1e-24 * before < overlap < INFINITY  # the image is nothing new
            if not ended:
                squares[k], before = overlap, size
                lengths[k] = self.passes.dot(span, image, r) / overlap
                size = sqrt(self.passes.subtract(span, r, lengths[k], image, r))
                source, k, step = r if size < 0.9 * before else image, k + 1, step + 1
                self.meter.spend(50 + (4.0 + k) * breadth(span))
                if size < mark / 2:
                    mark, marked = size, step
                ended = (not size > goal or step == self.steps or self.meter.work > self.limit
                         or step > 2 * marked + PATIENCE)
            if ended or k == CYCLE:
                self.close_cycle(k, &shares[0][0], lengths, x, not ended)
            if k == CYCLE and not ended:
                squares[0] = self.passes.dot(span, self.vectors[1], self.vectors[1])
                lengths[0], source, k, ended = 0, r, 1, not squares[0] > 0
        return size if size < INFINITY else INFINITY

    cdef void close_cycle(self, int count, const double* shares, double* lengths, double* x,
                          bint keep) noexcept nogil:
        """Add the correction to x. With `keep`, leave it and its image as the first direction."""
        cdef Span span = self.span
        cdef double** vectors = self.vectors
        cdef int j, k
        if keep:
            self.passes.subtract(span, vectors[1], 1 - lengths[0], vectors[1], NULL)
            for k in range(1, count):
                self.passes.subtract(span, vectors[1], -lengths[k], vectors[2 * k + 1], NULL)
        for k in range(count - 1, 0, -1):  # from the orthogonal images back to the directions
            for j in range(k):
                lengths[j] -= shares[j * CYCLE + k] * lengths[k]
        if keep:
            self.passes.subtract(span, vectors[0], 1 - lengths[0], vectors[0], NULL)
            for k in range(1, count):
                self.passes.subtract(span, vectors[0], -lengths[k], vectors[2 * k], NULL)
            lengths[0], count = 1, 1
        for k in range(count):
            self.passes.subtract(span, x, -lengths[k], vectors[2 * k], NULL)
