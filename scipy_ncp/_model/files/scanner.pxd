cimport cython


@cython.final
cdef class Scanner:
    cdef bytes content
    cdef const unsigned char[::1] data
    cdef Py_ssize_t at, mark, size
    cdef object header
    cdef bint binary, big_endian
    cdef int integer_size, opcode_size

    cdef int fail(self, str text) except -1
    cdef int expected(self, str what) except -1
    cdef bint has_more(self) noexcept
    cdef int key(self, str what) except -1
    cdef long long whole(self, str what, int size) except? -1
    cdef int index(self, str what, long long count) except -1
    cdef double real(self, str what, bint finite=*) except? -1
    cdef str name(self)
    cdef int end_line(self) except -1
    cdef unsigned long long bits(self, str what, int size) except? 0
    cdef void skip_blanks(self) noexcept
    cdef bint at_break(self) noexcept
