"""Numbers to CSV rows. Python's own formatting would take a fifth of a replay."""

from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport fabs, isfinite
from libc.stdint cimport uint64_t
from libc.stdio cimport snprintf
from libc.string cimport memcpy

cdef enum:
    MAX_CELLS = 32
    MAX_CELL_BYTES = 32  # with its comma
    MAX_DECIMALS = 12

cdef double[MAX_DECIMALS + 1] POWERS_OF_TEN = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12
]


def fixed_point_row(tuple cells not None, bytes decimals not None):
    if not (len(cells) <= len(decimals) and 0 < len(decimals) <= MAX_CELLS):
        raise ValueError(f"a row has 1 to {MAX_CELLS} cells, each with its decimals")
    cdef char[MAX_CELLS * MAX_CELL_BYTES] text
    cdef char* end = text
    cdef Py_ssize_t i
    for i in range(len(decimals)):
        cell = cells[i] if i < len(cells) else ""
        if isinstance(cell, str):
            end = write_word(end, cell)
        else:
            end = write_number(end, cell, min(<int>decimals[i], <int>MAX_DECIMALS))
        end[0] = c","
        end += 1
    end[-1] = c"\n"
    return text[: end - &text[0]].decode()


cdef inline char* write_word(char* text, word) except NULL:
    """Return the end of what was written."""
    cdef Py_ssize_t size
    cdef const char* letters = PyUnicode_AsUTF8AndSize(word, &size)
    if size >= MAX_CELL_BYTES:
        raise ValueError(f"a word has fewer than {MAX_CELL_BYTES} bytes, unlike {word!r}")
    memcpy(text, letters, size)
    return text + size


cdef inline char* write_number(char* text, double number, int decimals) noexcept nogil:
    """Return the end of what was written."""
    cdef char[2 * MAX_CELL_BYTES] digits
    cdef char* end = &digits[<int>MAX_CELL_BYTES]
    cdef char* first = end
    cdef double power = POWERS_OF_TEN[decimals]
    if not isfinite(number):
        return text
    if fabs(number) * power >= 9e15:  # no longer an exact integer
        return text + snprintf(text, MAX_CELL_BYTES, "%.17g", number)

    cdef uint64_t units = <uint64_t>(fabs(number) * power + 0.5)
    cdef bint is_negative = number < 0.0 and units
    for _ in range(decimals):
        first = put_digit(first, &units)
    if decimals:
        first -= 1
        first[0] = c"."
    first = put_digit(first, &units)
    while units:
        first = put_digit(first, &units)
    first[-1] = c"-"
    first -= is_negative
    memcpy(text, first, MAX_CELL_BYTES)  # a fixed size needs no call
    return text + (end - first)


cdef inline char* put_digit(char* first, uint64_t* units) noexcept nogil:
    """Move the last digit of `units` to before `first`."""
    first[-1] = c"0" + units[0] % 10
    units[0] //= 10
    return first - 1
