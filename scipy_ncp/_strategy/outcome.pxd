from .._core.run cimport Run


cdef class Reached:
    cdef readonly object problem, status, judgement
    cdef readonly Run run
    cdef readonly double residual

    cdef bint beats(self, Reached other) noexcept


cdef class Outcome:
    cdef readonly object settings, properties, exit, active_mask
    cdef readonly Reached last, best
    cdef readonly list stages
    cdef list found  # pairs of a problem and a list of its findings
    cdef readonly Py_ssize_t calls, restarts, held
    cdef readonly bint solved, final, closed, exhausted, gave_way
