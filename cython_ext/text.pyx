"""Numbers to CSV cells. Python's own formatting would take a fifth of a replay."""

from libc.math cimport fabs, isfinite
from libc.stdint cimport uint64_t
from libc.stdio cimport snprintf

cdef enum:
    MAX_CELLS = 32
    MAX_CELL_BYTES = 32
    MAX_DECIMALS = 12


def fixed_point_cells(tuple numbers, bytes decimals):
    if not len(numbers) <= len(decimals) <= MAX_CELLS:
        raise ValueError(f"at most {MAX_CELLS} numbers, each with its decimals")
    cdef char[MAX_CELLS * MAX_CELL_BYTES] text
    cdef char* end = text
    cdef Py_ssize_t i
    for i in range(len(decimals)):
        if i:
            end[0] = c","
            end += 1
        if i < len(numbers):
            end = write_cell(end, numbers[i], min(<int>decimals[i], <int>MAX_DECIMALS))
    return text[: end - &text[0]].decode("ascii")


cdef char* write_cell(char* text, double number, int decimals) noexcept nogil:
    """Return the end of what was written."""
    cdef char[MAX_CELL_BYTES] digits
    cdef double power = 1.0
    cdef int count = 0, i
    if not isfinite(number):
        return text
    for i in range(decimals):
        power *= 10.0
    if fabs(number) * power >= 9e15:  # no longer an exact integer
        return text + snprintf(text, MAX_CELL_BYTES, "%.17g", number)

    cdef uint64_t units = <uint64_t>(fabs(number) * power + 0.5)
    if number < 0.0 and units:
        text[0] = c"-"
        text += 1
    while units or count <= decimals:
        digits[count] = c"0" + units % 10
        units //= 10
        count += 1
    for i in range(count - 1, -1, -1):
        text[0] = digits[i]
        text += 1
        if i == decimals and decimals:
            text[0] = c"."
            text += 1
    return text
