# cython: boundscheck=False, wraparound=False
"""STIM300 datagrams: where they lie in a byte stream, and the integers in them."""

from libc.stdint cimport int32_t, uint8_t, uint32_t

cdef enum:
    CRC_BYTES = 4
    TRAILER_BYTES = 7  # counter, latency and CRC
    SENSOR_BYTES = 10
    TEMPERATURE_BYTES = 7
    INPUT_BYTES = 4  # AUX or PPS

cdef struct Layout:
    uint8_t length  # 0 for a byte that is no identifier
    bint is_normal
    bint has_acc
    bint has_pulse

cdef Layout[256] LAYOUTS
cdef uint32_t[256] CRC_TABLE


cdef void fill_layouts():
    cdef int content, sensors, length, identifier
    # The index holds a bit each for acceleration, inclination and temperature.
    for content, identifier in enumerate((0x90, 0x91, 0x92, 0x93, 0x94, 0xA5, 0xA6, 0xA7)):
        sensors = 1 + (content & 1) + (content >> 1 & 1)
        length = 1 + sensors * (SENSOR_BYTES + (content >> 2) * TEMPERATURE_BYTES) + TRAILER_BYTES
        LAYOUTS[identifier] = Layout(length, True, content & 1, False)
        LAYOUTS[identifier + 8] = Layout(length + INPUT_BYTES, True, content & 1, False)
        LAYOUTS[0xF0 + content] = Layout(length + INPUT_BYTES, True, content & 1, True)
    for identifiers, length in (
        ((0xB1, 0xB3, 0xB5, 0xB7), 20), ((0xBC, 0xBD), 26), ((0xBE, 0xBF), 21), ((0xD1, 0xD2), 40)
    ):
        for identifier in identifiers:
            LAYOUTS[identifier] = Layout(length, False, False, False)


cdef void fill_crc_table() noexcept nogil:
    cdef uint32_t byte, crc
    for byte in range(256):
        crc = byte << 24
        for _ in range(8):
            crc = (crc << 1) ^ (0x04C11DB7U if crc >> 31 else 0U)
        CRC_TABLE[byte] = crc


fill_layouts()
fill_crc_table()


def datagram_bytes(uint8_t identifier):
    return LAYOUTS[identifier].length


cdef class Framer:
    cdef readonly long long discarded_bytes
    cdef bytes tail  # shorter than the longest datagram
    cdef bint may_end_line

    def __cinit__(self):
        self.tail = b""

    def feed(self, bytes data not None):
        return self.split(self.tail + data, False)

    def flush(self):
        datagrams = self.split(self.tail, True)
        self.may_end_line = False
        return datagrams

    cdef list split(self, bytes stream, bint is_last):
        cdef const uint8_t* data = stream
        cdef Py_ssize_t size = len(stream), at = 0, start, length
        cdef list datagrams = []
        while at < size:
            if self.may_end_line and data[at] == c"\r":
                if at + 1 == size and not is_last:
                    break
                if at + 1 < size and data[at + 1] == c"\n":
                    at += 2
            self.may_end_line = False
            start = next_start(data, at, size, is_last)
            self.discarded_bytes += start - at
            at = start
            if at == size:
                break
            length = LAYOUTS[data[at]].length
            if at + length > size:
                break
            datagrams.append(stream[at : at + length])
            at += length
            self.may_end_line = True
        self.tail = stream[at:]
        return datagrams


def unpack_normal(bytes datagram not None):
    cdef const uint8_t* data = datagram
    cdef Layout layout = LAYOUTS[data[0]]
    if not layout.length or len(datagram) != layout.length:
        raise ValueError("not a whole datagram")
    if not layout.is_normal:
        return None
    cdef const uint8_t* gyro = data + 1
    cdef const uint8_t* acc = gyro + SENSOR_BYTES
    cdef const uint8_t* trailer = data + layout.length - TRAILER_BYTES
    cdef const uint8_t* pulse = trailer - INPUT_BYTES
    return (
        data[0],
        trailer[0],
        trailer[1] << 8 | trailer[2],
        axes(gyro),
        gyro[9],
        axes(acc) if layout.has_acc else None,
        acc[9] if layout.has_acc else 0,
        int24(pulse) if layout.has_pulse and not pulse[3] else None,
    )


cdef Py_ssize_t next_start(
    const uint8_t* data, Py_ssize_t at, Py_ssize_t size, bint is_last
) noexcept nogil:
    """Where a valid datagram starts, or one that more bytes may complete; else `size`."""
    cdef int length
    while at < size:
        length = LAYOUTS[data[at]].length
        if at + length > size:
            if not is_last:
                break
        elif length and has_valid_crc(data + at, length):
            break
        at += 1
    return at


cdef bint has_valid_crc(const uint8_t* data, int length) noexcept nogil:
    """CRC-32/MPEG-2, over the content and zeros up to a multiple of four bytes."""
    cdef uint32_t crc = 0xFFFFFFFFU, sent = 0
    cdef int content = length - CRC_BYTES, i
    for i in range(content):
        crc = (crc << 8) ^ CRC_TABLE[(crc >> 24) ^ data[i]]
    for i in range(-content & 3):
        crc = (crc << 8) ^ CRC_TABLE[crc >> 24]
    for i in range(content, length):
        sent = sent << 8 | data[i]
    return crc == sent


cdef inline int32_t int24(const uint8_t* data) noexcept nogil:
    return ((data[0] << 16 | data[1] << 8 | data[2]) ^ 0x800000) - 0x800000


cdef inline tuple axes(const uint8_t* data):
    return int24(data), int24(data + 3), int24(data + 6)
