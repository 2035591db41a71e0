"""Random numbers that depend on a key alone, so that they come out alike in any order."""

from libc.stdint cimport uint64_t


cdef inline uint64_t scramble(uint64_t bits) noexcept nogil:
    """The SplitMix64 finaliser."""
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9ULL
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EBULL
    return bits ^ bits >> 31


cdef inline double uniform(uint64_t bits) noexcept nogil:
    """Of the lowest 16 bits, and never 0 or 1."""
    return (<int>(bits & 0xFFFF) + 0.5) * (1.0 / 65536)
