"""CSV text to columns of numbers, without a string for each cell."""

from cpython.array cimport array, clone
from cpython.conversion cimport PyOS_string_to_double
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.stdint cimport uint64_t
from libc.string cimport memchr

cdef enum:
    EXACT_DIGITS = 15  # such an integer and its power of ten are exact, so one division rounds right

cdef double[EXACT_DIGITS + 1] POWERS_OF_TEN = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15
]
cdef array DOUBLES = array("d")


def count_lines(str text not None):
    cdef Py_ssize_t size, count = 0
    cdef const char* at = PyUnicode_AsUTF8AndSize(text, &size)
    cdef const char* end = at + size
    while True:
        at = <const char*>memchr(at, c"\n", end - at)
        if at == NULL:
            return count
        at += 1
        count += 1


def plain_columns(str text not None, str separator not None, Py_ssize_t width):
    cdef Py_ssize_t size, column, row, rows = count_lines(text)
    cdef const char* at = PyUnicode_AsUTF8AndSize(text, &size)  # it ends in a NUL
    cdef const char* end = at + size
    cdef const char* after
    cdef char between = ord(separator), closing
    cdef double number = 0.0
    if width < 1 or memchr(at, c'"', size):
        return None
    if rows * width > size:  # too few cells, and too much to allocate
        return None
    cdef list columns = [clone(DOUBLES, rows, False) for _ in range(width)]
    for row in range(rows):
        for column in range(width):
            closing = between if column < width - 1 else c"\n"
            after = read_number(at, &number)
            if after == at or after[0] != closing:
                while after < end and after[0] != between and after[0] != c"\n":
                    after += 1
                if column == 0 or after[0] != closing:
                    return None
                columns[column] = None
            elif columns[column] is not None:
                (<array>columns[column]).data.as_doubles[row] = number
            at = after + 1
    return columns if at == end else None


cdef inline const char* read_number(const char* start, double* number_out) except NULL:
    """Return its end, or `start` if there is none."""
    cdef uint64_t units = 0
    cdef const char* first = start + (start[0] == c"-")
    cdef const char* point = read_digits(first, &units)
    if point == first:
        return start
    cdef const char* fraction = point + (point[0] == c".")
    cdef const char* end = read_digits(fraction, &units)
    if (point - first) + (end - fraction) > EXACT_DIGITS or end[0] == c"e" or end[0] == c"E":
        number_out[0] = PyOS_string_to_double(start, <char**>&end, NULL)
    else:
        number_out[0] = <double>units / POWERS_OF_TEN[end - fraction]
        if first != start:
            number_out[0] = -number_out[0]
    return end


cdef inline const char* read_digits(const char* at, uint64_t* units) noexcept nogil:
    while c"0" <= at[0] <= c"9":
        units[0] = 10 * units[0] + (at[0] - c"0")
        at += 1
    return at
