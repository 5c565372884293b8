"""The processes that share one solve, through an mpi4py communicator.

Every decision of a method rests on sums and maxima over all the variables, so the ranks take the
same ones, and meet in the same all-reduces. What happens to one rank alone, such as its clock or an
exception, must not part it from the rest. So it only becomes that rank's `wish`, which the next
all-reduce makes `agreed`. All ranks then stop together in `check`, before the next call of user
code. A rank that leaves in any other way goes on answering all-reduces until all have left.

Once a call of MPI itself has failed, the communicator is `broken`. It calls MPI no more, stops at
the next `check`, and raises that error whatever else it has found.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from .errors import pack
from .status import Status, Stop

# An all-reduce always has this form, so that a rank can join one without knowing what it is for.
cdef enum:
    SUMS = 8
    WISH = SUMS + 4  # the maxima lie between
    EPSILON, PRESENT, LENGTH


class Abandoned(BaseException):
    """Some rank has an exception, which takes this one's place when the communicator is left."""


cdef void reduce_over(void* owner, double* values, int sums, int maxima) noexcept with gil:
    (<Communicator>owner).all_reduce(values, sums, maxima)


def merge(given, kept, datatype):
    """The operation of the all-reduce."""
    cdef const double[::1] a = memoryview(given).cast("B").cast("d")
    cdef double[::1] b = memoryview(kept).cast("B").cast("d")
    cdef Py_ssize_t k
    for k in range(b.shape[0]):
        b[k] = a[k] + b[k] if k % LENGTH < SUMS else max(a[k], b[k])


@cython.final
cdef class Communicator:
    """A context manager, which must enclose everything that can fail on one rank alone."""

    def __init__(self, comm):
        from mpi4py import MPI

        self.comm = comm.Dup()  # so that no all-reduce can meet one of the user's
        self.rank, self.ranks = comm.rank, Ranks(reduce_over, <void*>self, 0)
        self.record = MPI.DOUBLE.Create_contiguous(LENGTH).Commit()
        self.operation = MPI.Op.Create(merge, commute=True)
        self.message = np.empty(LENGTH), np.empty(LENGTH)

    cdef bint all_reduce(self, double* values, int sums, int maxima) except -1:
        """Returns whether any rank is still at work."""
        cdef double[::1] mine = self.message[0], whole = self.message[1]
        cdef int k
        mine[:SUMS], mine[SUMS:] = 0, -INFINITY
        for k in range(sums + maxima):
            mine[k if k < sums else SUMS + k - sums] = values[k]
        mine[WISH], mine[PRESENT] = <int>self.wish, <int>self.present
        mine[EPSILON] = self.epsilon[0] if self.epsilon else 0
        if self.broken is None:
            try:
                self.comm.Allreduce((self.message[0], 1, self.record),
                                    (self.message[1], 1, self.record), self.operation)
            except BaseException as error:  # which could not pass through the C passes
                self.broken = error
        if self.broken is not None:
            self.agreed = FAILED
            return False
        for k in range(sums + maxima):
            values[k] = whole[k if k < sums else SUMS + k - sums]
        self.agreed = <Wish><int>whole[WISH]
        if self.epsilon:
            self.epsilon[0] = whole[EPSILON]
        return whole[PRESENT] > 0

    cdef int check(self) except -1 nogil:
        if self.agreed == FAILED:
            raise Abandoned
        if self.agreed != NOTHING:
            raise Stop(Status.MAXTIME if self.agreed == OUT_OF_TIME else Status.CALLBACK)
        return 0

    cpdef fail(self, error):
        if isinstance(error, Stop):
            self.wish = max(self.wish, CALLED_BACK)
        elif self.error is None:
            self.wish, self.error = FAILED, error

    def largest(self, *numbers):
        """The maxima over the ranks of up to four numbers."""
        cdef double[::1] values = np.array(numbers, float)
        self.all_reduce(&values[0], 0, <int>values.shape[0])
        self.check()
        return values.base.tolist()

    def count(self, Py_ssize_t n):
        """Number the variables, of which this rank has n, in the order of the ranks."""
        self.largest(0)  # so that no rank has left
        sizes = self.comm.allgather(n)
        self.offset, self.ranks.total = sum(sizes[:self.rank]), sum(sizes)

    def together(self, function, *args):
        """Call user code on all ranks. If it raises on one, the solve ends on all."""
        value = None
        self.check()
        try:
            value = function(*args)
        except BaseException as error:
            self.fail(error)
        self.largest(0)
        return value

    def __enter__(self):
        self.present = True
        return self

    def __exit__(self, kind, error, traceback):
        if error is not None and kind is not Abandoned:
            self.fail(error)
        self.present = False
        while self.all_reduce(NULL, 0, 0):
            pass
        self.operation.Free()
        self.record.Free()
        self.epsilon, self.keep, error, self.error = NULL, None, self.error, None
        if self.broken is not None:
            raise self.broken
        if self.agreed == FAILED:
            errors = self.comm.allgather(None if error is None else pack(error, self.rank))
        self.comm.Free()
        if self.agreed == FAILED:
            raise next(filter(None, errors)).unpack() if error is None else error
