"""The letters and numbers in the body of an .nl file, text or binary, and where a fault lies."""

cimport cython
from cpython.exc cimport PyErr_Clear
from libc.math cimport isfinite, isnan
from libc.string cimport memcpy

cdef extern from "Python.h":
    double parse_double "PyOS_string_to_double"(const char*, char**, void*)


@cython.final
cdef class Scanner:
    """Each method is told `what` it reads, for its error."""

    def __init__(self, bytes content, header):
        self.content, self.data, self.size, self.header = content, content, len(content), header
        self.binary, self.big_endian = header.format != "g", header.big_endian
        self.integer_size = 8 if header.format == "h" else 4
        self.opcode_size = 2 if header.format in "zh" else 4

    cdef int fail(self, str text) except -1:
        """At the item that was last begun."""
        if self.binary:
            raise self.header.damaged(f"offset {self.header.size + self.mark}", text)
        lines = self.content.count(b"\n", 0, min(self.mark, self.size - 1))
        raise self.header.damaged(f"line {self.header.lines + 1 + lines}", text)

    cdef int expected(self, str what) except -1:
        if self.binary:
            return self.fail(f"it ends where {what} should be")
        words = self.content[self.mark:self.mark + 40].split(b"\n")[0].split()
        if not words:
            place = "it" if self.mark == self.size else "the line"
            return self.fail(f"{place} ends where {what} should be")
        return self.fail(f"it has {words[0].decode(errors='replace')!r} where {what} should be")

    cdef void skip_blanks(self) noexcept:
        while self.at < self.size and self.data[self.at] in b" \t\r":
            self.at += 1
        self.mark = self.at

    cdef bint at_break(self) noexcept:
        return self.at == self.size or self.data[self.at] in b" \t\r\n#"

    cdef bint has_more(self) noexcept:
        """In a text it moves past blank lines and comments."""
        cdef bint comment = False
        while not self.binary and self.at < self.size and (comment or self.at_break()):
            comment = self.data[self.at] != b"\n" and (comment or self.data[self.at] == b"#")
            self.at += 1
        self.mark = self.at
        return self.at < self.size

    cdef int end_line(self) except -1:
        if not self.binary:
            self.skip_blanks()
            if not self.at_break():
                self.expected("the end of the line")
            self.has_more()
        return 0

    cdef int key(self, str what) except -1:
        if not self.has_more():
            self.expected(what)
        self.at += 1
        return self.data[self.at - 1]

    cdef unsigned long long bits(self, str what, int size) except? 0:
        cdef unsigned long long word = 0
        cdef int k
        self.mark = self.at
        if self.size - self.at < size:
            self.expected(what)
        for k in range(size):
            word = word << 8 | self.data[self.at + (k if self.big_endian else size - 1 - k)]
        self.at += size
        return word

    cdef long long whole(self, str what, int size) except? -1:
        """It has `size` bytes in a binary file."""
        cdef long long number = 0
        cdef int digits = 0
        cdef bint negative
        if self.binary:
            number = <long long>self.bits(what, size)
            return <short>number if size == 2 else <int>number if size == 4 else number
        self.skip_blanks()
        negative = self.at < self.size and self.data[self.at] == b"-"
        self.at += negative
        while self.at < self.size and digits < 18 and c"0" <= self.data[self.at] <= c"9":
            number, digits = 10 * number + (self.data[self.at] - c"0"), digits + 1
            self.at += 1
        if not (digits and self.at_break()):
            self.expected(what)
        return -number if negative else number

    cdef int index(self, str what, long long count) except -1:
        """A whole number from 0 to count - 1."""
        cdef long long number = self.whole(what, self.integer_size)
        if not 0 <= number < min(count, 2147483647):
            allowed = f"from 0 to {count - 1}" if count else "absent"
            self.fail(f"{what} is {number}, but it must be {allowed}")
        return <int>number

    cdef double real(self, str what, bint finite=True) except? -1:
        cdef unsigned long long word
        cdef double number
        cdef const char* start
        cdef char* end
        if self.binary:
            word = self.bits(what, 8)
            memcpy(&number, &word, 8)
        else:
            self.skip_blanks()
            start = <const char*>self.content + self.at  # bytes end in a zero
            number = parse_double(start, &end, NULL)
            self.at += end - start
            if end == start or not self.at_break():
                PyErr_Clear()
                self.expected(what)
        if isnan(number) or finite and not isfinite(number):
            self.fail(f"{what} is {number}")
        return number

    cdef str name(self):
        cdef Py_ssize_t length = 0
        if self.binary:
            length = self.whole("a name", 4)
            if not 0 <= length <= self.size - self.at:
                self.expected("a name")
            self.mark, self.at = self.at, self.at + length
        else:
            self.skip_blanks()
            while not self.at_break():
                self.at += 1
        return self.content[self.mark:min(self.at, self.mark + 100)].decode(errors="replace")
