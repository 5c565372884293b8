"""Uniform random numbers from a NumPy generator, without the GIL."""

import numpy as np

from cpython.pycapsule cimport PyCapsule_GetPointer

cdef enum:
    READY = 128  # draws of the fixed seed that are made once for all solves

cdef double[READY] FIRST = np.random.default_rng(0).random(READY)


cdef class Draws:
    """The stream of `np.random.default_rng(seed).random()`, with seed 0 for None.

    The generator is made when it is first needed, since that takes as long as a small solve.
    """

    def __init__(self, seed):
        self.seed = 0 if seed is None else seed
        self.shared = not isinstance(self.seed, int)
        self.ready = READY if seed is None else 0

    def numpy_generator(self):
        if self.made is None:
            self.made = np.random.default_rng(self.seed)
            self.made.random(self.taken)
            self.ready = 0
        return self.made

    cdef int connect(self) except -1 with gil:
        self.source = self.numpy_generator().bit_generator
        self.generator = <BitGenerator*>PyCapsule_GetPointer(self.source.capsule, "BitGenerator")
        return 0

    cdef double locked(self) except -1 with gil:
        with self.source.lock:
            return self.generator.next_double(self.generator.state)

    cdef double uniform(self) except -1 nogil:
        if self.taken < self.ready:
            self.taken += 1
            return FIRST[self.taken - 1]
        if self.generator == NULL:
            self.connect()
        if self.shared:  # the caller's generator, which other threads may be using
            return self.locked()
        return self.generator.next_double(self.generator.state)
