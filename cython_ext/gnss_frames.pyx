"""Finds UBX, NMEA and RTCM3 frames in one stream.

A frame is taken if its checksum holds; otherwise the search moves on by one byte. A header that
encloses two intact frames back to back is false, whatever follows. So a false length need not be
waited out, and the verdict is the same for every chunking.

Checksums come from running sums, so a false header costs the same whatever length it claims.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t
from libc.string cimport memmove

cdef enum:
    UBX_OVERHEAD = 8
    LONGEST_UBX_PAYLOAD = 8192
    RTCM_OVERHEAD = 6
    LONGEST_RTCM = 1023 + RTCM_OVERHEAD
    LONGEST_NMEA = 2048  # PUBX,03 lists every satellite in one sentence
    CAPACITY = 4 * LONGEST_UBX_PAYLOAD
    CRC24Q = 0x1864CFB

cdef enum:  # what `measure` gives in place of a length
    NO_FRAME = 0
    UNFINISHED = -1

cdef struct Sums:  # of all the bytes before a position
    uint32_t crc
    uint8_t fletcher_a
    uint8_t fletcher_b

cdef uint32_t[256] CRC_OF_BYTE
cdef uint32_t[LONGEST_RTCM + 1] CRC_SHIFT  # x ** (8 * n), modulo the polynomial


cdef uint32_t crc_product(uint32_t left, uint32_t right) noexcept nogil:
    cdef uint32_t product = 0
    cdef int bit
    for bit in range(23, -1, -1):
        product = (product << 1) ^ ((product >> 23) * CRC24Q) ^ (((right >> bit) & 1) * left)
    return product


cdef void fill_tables() noexcept nogil:
    cdef int i
    CRC_SHIFT[0] = 1
    for i in range(LONGEST_RTCM):
        CRC_SHIFT[i + 1] = crc_product(CRC_SHIFT[i], 1 << 8)
    for i in range(256):
        CRC_OF_BYTE[i] = crc_product(i, CRC_SHIFT[3])


fill_tables()


cdef int hex_digit(uint8_t letter) noexcept nogil:
    """Anything else gives a value that no checksum has."""
    if c"0" <= letter <= c"9":
        return letter - c"0"
    letter |= 0x20
    return letter - c"a" + 10 if c"a" <= letter <= c"f" else 256


cdef int measure_nmea(const uint8_t* text, int available) noexcept nogil:
    cdef int at = 1, checksum = 0
    while at < available and text[at] != c"*":
        if not c" " <= text[at] <= c"~" or text[at] == c"$" or at == LONGEST_NMEA:
            return NO_FRAME
        checksum ^= text[at]
        at += 1
    if at + 3 >= available:
        return UNFINISHED
    if not c"A" <= text[1] <= c"Z":
        return NO_FRAME
    if 16 * hex_digit(text[at + 1]) + hex_digit(text[at + 2]) != checksum:
        return NO_FRAME
    at += 4 if text[at + 3] == c"\r" else 3
    if at == available:
        return UNFINISHED
    return at + 1 if text[at] == c"\n" else NO_FRAME


cdef class Scanner:
    cdef uint8_t[CAPACITY] data
    cdef Sums[CAPACITY + 1] sums
    cdef uint16_t[1 << 16] longest_payload  # by UBX class and id
    cdef int start, end  # of the bytes not yet judged
    cdef int pair_start, pair_end  # the last two frames found inside another
    cdef readonly long long discarded_bytes

    def __init__(self, longest_ubx_payloads):
        cdef int i
        for i in range(1 << 16):
            self.longest_payload[i] = LONGEST_UBX_PAYLOAD
        for (group, number), length in longest_ubx_payloads.items():
            i = <uint8_t>group << 8 | <uint8_t>number
            self.longest_payload[i] = min(length, LONGEST_UBX_PAYLOAD)

    def feed(self, bytes data not None):
        cdef const uint8_t* source = data
        cdef Py_ssize_t taken = 0
        cdef list frames = []
        while taken < len(data):
            taken += self.append(source + taken, len(data) - taken)
            self.collect(frames, False)
        return frames

    def flush(self):
        cdef list frames = []
        self.collect(frames, True)
        return frames

    cdef int collect(self, list frames, bint ended) except -1:
        cdef int length
        while (length := self.seek(ended)):
            frames.append((<char*>self.data)[self.start : self.start + length])
            self.start += length
        return 0

    cdef int append(self, const uint8_t* source, Py_ssize_t offered) noexcept nogil:
        """Take what fits, and return how much that is."""
        cdef int i
        if self.end == CAPACITY:
            self.end -= self.start
            memmove(self.data, &self.data[self.start], self.end)
            memmove(self.sums, &self.sums[self.start], (self.end + 1) * sizeof(Sums))
            self.start = self.pair_start = self.pair_end = 0
        cdef int count = min(offered, CAPACITY - self.end)
        cdef Sums sums = self.sums[self.end]
        for i in range(count):
            sums.crc = ((sums.crc & 0xFFFF) << 8) ^ CRC_OF_BYTE[(sums.crc >> 16) ^ source[i]]
            sums.fletcher_a += source[i]
            sums.fletcher_b += sums.fletcher_a
            self.data[self.end + i] = source[i]
            self.sums[self.end + i + 1] = sums
        self.end += count
        return count

    cdef int seek(self, bint ended) noexcept nogil:
        """Discard up to the next frame and return its length, or 0 if more bytes must come."""
        cdef int length
        while self.start < self.end:
            length = self.measure(self.start, self.end)
            if length == UNFINISHED:
                if not ended and not self.encloses_pair(self.end):
                    return 0
            elif length and not self.encloses_pair(self.start + length):
                return length
            self.start += 1
            self.discarded_bytes += 1
        return 0

    cdef bint encloses_pair(self, int end) noexcept nogil:
        cdef int at, first, second
        if self.start < self.pair_start and self.pair_end <= end:
            return True
        for at in range(self.start + 1, end):
            first = self.measure(at, end)
            if first > 0 and at + first < end:
                second = self.measure(at + first, end)
                if second > 0:
                    self.pair_start, self.pair_end = at, at + first + second
                    return True
        return False

    cdef inline int measure(self, int at, int end) noexcept nogil:
        """The length of the intact frame that starts at `at`, judging by the bytes before `end`."""
        if self.data[at] == 0xB5:
            return self.measure_ubx(at, end - at)
        if self.data[at] == 0xD3:
            return self.measure_rtcm(at, end - at)
        if self.data[at] == c"$":
            return measure_nmea(&self.data[at], end - at)
        return NO_FRAME

    cdef inline int measure_ubx(self, int at, int available) noexcept nogil:
        cdef const uint8_t* frame = &self.data[at]
        if available > 1 and frame[1] != 0x62:
            return NO_FRAME
        if available < 6:
            return UNFINISHED
        cdef int payload = frame[4] | frame[5] << 8
        if payload > self.longest_payload[frame[2] << 8 | frame[3]]:
            return NO_FRAME
        if available < payload + UBX_OVERHEAD:
            return UNFINISHED
        cdef int summed = 4 + payload
        cdef Sums before = self.sums[at + 2], after = self.sums[at + 2 + summed]
        cdef uint8_t a = after.fletcher_a - before.fletcher_a
        cdef uint8_t b = after.fletcher_b - before.fletcher_b - summed * before.fletcher_a
        if frame[2 + summed] == a and frame[3 + summed] == b:
            return payload + UBX_OVERHEAD
        return NO_FRAME

    cdef inline int measure_rtcm(self, int at, int available) noexcept nogil:
        cdef const uint8_t* frame = &self.data[at]
        if available > 1 and frame[1] > 3:
            return NO_FRAME
        if available < 3:
            return UNFINISHED
        cdef int length = (frame[1] << 8 | frame[2]) + RTCM_OVERHEAD
        if available < length:
            return UNFINISHED
        # A frame with its CRC adds nothing to the running CRC: it only shifts it.
        if self.sums[at + length].crc == crc_product(self.sums[at].crc, CRC_SHIFT[length]):
            return length
        return NO_FRAME
