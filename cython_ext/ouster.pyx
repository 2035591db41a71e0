# cython: boundscheck=False, wraparound=False, initializedcheck=False
"""Ouster packets to pixels, and pixels to points. Like the wire, the host is little-endian.

A packet takes microseconds, so its kernels keep the GIL: taking it back could cost milliseconds.
"""

from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from cython_ext.simd cimport wide_void

cdef extern from *:
    """
    typedef float navcore_quad __attribute__((vector_size(16), aligned(4), may_alias));

    #if defined(__x86_64__)
    #include <immintrin.h>
    #define navcore_can_fold() __builtin_cpu_supports("pclmul")

    /* Reduce `blocks` of 64 bytes to one block with the same remainder. */
    __attribute__((target("pclmul"))) static void navcore_fold(
        uint64_t crc, const uint8_t* data, Py_ssize_t blocks, const uint64_t* powers, uint8_t* out
    ) {
        const __m128i* next = (const __m128i*)data;
        __m128i by = _mm_loadu_si128((const __m128i*)powers), lanes[4];
        for (int i = 0; i < 4; i++) lanes[i] = _mm_loadu_si128(next++);
        lanes[0] ^= _mm_cvtsi64_si128(crc);
        while (--blocks)
            for (int i = 0; i < 4; i++)
                lanes[i] = _mm_clmulepi64_si128(lanes[i], by, 0x00)
                    ^ _mm_clmulepi64_si128(lanes[i], by, 0x11) ^ _mm_loadu_si128(next++);
        memcpy(out, lanes, 64);
    }
    #else
    #define navcore_can_fold() 0
    #define navcore_fold(crc, data, blocks, powers, out)
    #endif
    """
    ctypedef float Quad "navcore_quad"  # x, y, z and padding
    bint can_fold "navcore_can_fold"() noexcept nogil
    void fold "navcore_fold"(
        uint64_t crc, const uint8_t* data, Py_ssize_t blocks, const uint64_t* powers, uint8_t* out
    ) noexcept nogil

cpdef enum Profile:
    LEGACY
    RNG19_RFL8_SIG16_NIR16
    RNG19_RFL8_SIG16_NIR16_DUAL
    RNG15_RFL8_NIR8

cdef enum:
    BLOCK_BYTES = 64
    CRC_BYTES = 8
    LIDAR_PACKET_TYPE = 1
    MAX_BEAMS = 256

cdef uint64_t POLYNOMIAL = 0xC96C5795D7870F42ULL
cdef uint64_t[16][256] SLICES  # [k][b]: the remainder of byte b followed by k zero bytes
cdef uint64_t[2] FOLD_POWERS


cdef inline uint16_t u16(const uint8_t* at) noexcept nogil:
    cdef uint16_t value
    memcpy(&value, at, 2)
    return value


cdef inline uint32_t u32(const uint8_t* at) noexcept nogil:
    cdef uint32_t value
    memcpy(&value, at, 4)
    return value


cdef inline uint64_t u64(const uint8_t* at) noexcept nogil:
    cdef uint64_t value
    memcpy(&value, at, 8)
    return value


cdef uint64_t times_x(uint64_t remainder, int power) noexcept nogil:
    """Polynomials are reflected: bit 63 is the constant term."""
    for _ in range(power):
        remainder = (remainder >> 1) ^ (POLYNOMIAL if remainder & 1 else 0)
    return remainder


cdef void fill_crc_tables() noexcept nogil:
    cdef int k, byte
    for byte in range(256):
        SLICES[0][byte] = times_x(byte, 8)
        for k in range(1, 16):
            SLICES[k][byte] = times_x(SLICES[k - 1][byte], 8)
    # Each half of a lane moves on by a block. A reflected product brings one factor x of its own.
    FOLD_POWERS[0] = times_x(1ULL << 63, 8 * BLOCK_BYTES + 63)
    FOLD_POWERS[1] = times_x(1ULL << 63, 8 * BLOCK_BYTES - 1)


fill_crc_tables()


cdef uint64_t sliced(uint64_t crc, const uint8_t* data, Py_ssize_t size) noexcept nogil:
    cdef uint64_t head
    cdef Py_ssize_t i
    while size >= 16:
        head, crc = crc ^ u64(data), 0
        for i in range(8):
            crc ^= SLICES[7 - i][data[8 + i]]
        for i in range(8):
            crc ^= SLICES[15 - i][(head >> 8 * i) & 0xFF]
        data += 16
        size -= 16
    for i in range(size):
        crc = (crc >> 8) ^ SLICES[0][(crc ^ data[i]) & 0xFF]
    return crc


cdef uint64_t crc64_kernel(const uint8_t* data, Py_ssize_t size, bint portable) noexcept nogil:
    cdef uint8_t[BLOCK_BYTES] folded
    cdef Py_ssize_t tail = size % BLOCK_BYTES
    if portable or size < BLOCK_BYTES or not can_fold():
        return ~sliced(~0ULL, data, size)
    fold(~0ULL, data, size // BLOCK_BYTES, FOLD_POWERS, folded)
    return ~sliced(sliced(0, folded, BLOCK_BYTES), data + size - tail, tail)


def crc64(bytes data not None, bint portable=False):
    return crc64_kernel(data, len(data), portable)


def ends_in_its_crc(bytes packet not None):
    cdef const uint8_t* data = packet
    cdef Py_ssize_t size = len(packet) - CRC_BYTES
    return size >= 0 and crc64_kernel(data, size, False) == u64(data + size)


cdef struct Pixels:  # of one column; the second return is `second` entries further on
    uint32_t* range_mm
    uint8_t* reflectivity
    uint16_t* signal
    uint16_t* near_ir
    Py_ssize_t second


cdef wide_void unpack(
    Profile profile, const uint8_t* data, Py_ssize_t beams, Pixels out
) noexcept nogil:
    """Whole words are read and then masked, which is the form that compilers vectorise."""
    cdef uint32_t word, mask = 0xFFFFF if profile == LEGACY else 0x7FFFF
    cdef Py_ssize_t i, echo
    if profile == RNG15_RFL8_NIR8:
        for i in range(beams):
            word = u32(data + 4 * i)
            out.range_mm[i] = (word & 0x7FFF) << 3
            out.reflectivity[i] = <uint8_t>(word >> 16)
            out.near_ir[i] = (word >> 24) << 4
    elif profile == RNG19_RFL8_SIG16_NIR16_DUAL:
        for echo in range(2):
            for i in range(beams):
                word = u32(data + 16 * i + 4 * echo)
                out.range_mm[echo * out.second + i] = word & mask
                out.reflectivity[echo * out.second + i] = word >> 24
                out.signal[echo * out.second + i] = <uint16_t>(u32(data + 16 * i + 8) >> 16 * echo)
        for i in range(beams):
            out.near_ir[i] = u16(data + 16 * i + 12)
    else:
        for i in range(beams):
            word = u32(data + 12 * i + 4)
            out.range_mm[i] = u32(data + 12 * i) & mask
            out.reflectivity[i] = <uint8_t>word
            out.signal[i] = word >> 16
            out.near_ir[i] = <uint16_t>u32(data + 12 * i + 8)


cdef class Layout:
    cdef readonly Profile profile
    cdef readonly Py_ssize_t beams, columns, columns_per_packet, packet_bytes
    cdef Py_ssize_t header_bytes, column_bytes, pixels_at, status_at

    def __cinit__(self, Profile profile, int beams, int columns, int columns_per_packet):
        if not (0 < beams <= MAX_BEAMS and 0 < columns_per_packet <= columns < 65536):
            raise ValueError("no sensor has these numbers of beams and columns")
        self.profile, self.beams = profile, beams
        self.columns, self.columns_per_packet = columns, columns_per_packet
        if profile == LEGACY:
            self.header_bytes, self.pixels_at, self.status_at = 0, 16, 16 + 12 * beams
            self.column_bytes = self.status_at + 4
        else:
            self.header_bytes, self.pixels_at, self.status_at = 32, 12, 10
            self.column_bytes = 12 + beams * (
                4 if profile == RNG15_RFL8_NIR8 else 12 if profile == RNG19_RFL8_SIG16_NIR16 else 16
            )
        self.packet_bytes = 2 * self.header_bytes + columns_per_packet * self.column_bytes

    cdef inline const uint8_t* valid_column(self, const uint8_t* data, Py_ssize_t i) noexcept nogil:
        cdef const uint8_t* column = data + self.header_bytes + i * self.column_bytes
        return column if column[self.status_at] & 1 else NULL

    cdef bint is_well_formed(self, const uint8_t* data, Py_ssize_t size) noexcept nogil:
        """Its valid columns are numbered consecutively, and all lie inside the frame."""
        cdef const uint8_t* column
        cdef Py_ssize_t i, first = -1
        if size != self.packet_bytes or (self.header_bytes and u16(data) != LIDAR_PACKET_TYPE):
            return False
        for i in range(self.columns_per_packet):
            column = self.valid_column(data, i)
            if column == NULL:
                continue
            if first < 0:
                first = u16(column + 8) - i
            if first < 0 or u16(column + 8) != first + i or first + i >= self.columns:
                return False
        return True

    def header(self, bytes packet not None):
        cdef const uint8_t* data = packet
        cdef const uint8_t* column = NULL
        cdef Py_ssize_t i
        if not self.is_well_formed(data, len(packet)):
            return None
        for i in range(self.columns_per_packet - 1, -1, -1):
            column = self.valid_column(data, i)
            if column != NULL:
                break
        last = -1 if column == NULL else <int>u16(column + 8)
        stamp_ns = 0 if column == NULL else u64(column)
        if self.profile == LEGACY:
            return 0, 0, u16((data if column == NULL else column) + 10), last, stamp_ns
        return u64(data + 4) >> 24, u32(data + 4) & 0xFFFFFF, u16(data + 2), last, stamp_ns


cdef class Frame:
    cdef readonly object stamps_ns, is_valid, range_mm, reflectivity, signal, near_ir
    cdef readonly Py_ssize_t packets, lost_columns
    cdef Layout layout
    cdef Py_ssize_t window_first, window_columns
    cdef uint64_t[::1] _stamps_ns
    cdef uint8_t[::1] _is_valid
    cdef uint32_t[:, :, ::1] _range_mm
    cdef uint8_t[:, :, ::1] _reflectivity
    cdef uint16_t[:, :, ::1] _signal
    cdef uint16_t[:, ::1] _near_ir

    def __cinit__(self, Layout layout not None, Py_ssize_t window_first, Py_ssize_t window_columns):
        shape = (1 + (layout.profile == RNG19_RFL8_SIG16_NIR16_DUAL), layout.columns, layout.beams)
        self.layout, self.window_first = layout, window_first
        self.lost_columns = self.window_columns = window_columns
        self._stamps_ns = self.stamps_ns = np.zeros(layout.columns, np.uint64)
        self.is_valid = np.zeros(layout.columns, np.bool_)
        self._is_valid = self.is_valid.view(np.uint8)
        self._range_mm = self.range_mm = np.zeros(shape, np.uint32)
        self._reflectivity = self.reflectivity = np.zeros(shape, np.uint8)
        self._signal = self.signal = np.zeros(shape, np.uint16)
        self._near_ir = self.near_ir = np.zeros(shape[1:], np.uint16)

    def add(self, bytes packet not None):
        if not self.layout.is_well_formed(packet, len(packet)):
            raise ValueError("the packet does not have this frame's layout")
        return self.add_kernel(packet)

    cdef bint add_kernel(self, const uint8_t* data) noexcept nogil:
        cdef const uint8_t* column
        cdef Py_ssize_t i, m, columns = self.layout.columns
        cdef bint is_new = False
        cdef Pixels out
        out.second = columns * self.layout.beams
        for i in range(self.layout.columns_per_packet):
            column = self.layout.valid_column(data, i)
            if column == NULL or self._is_valid[u16(column + 8)]:
                continue
            m = u16(column + 8)
            self._is_valid[m] = is_new = True
            self._stamps_ns[m] = u64(column)
            self.lost_columns -= (m - self.window_first + columns) % columns < self.window_columns
            out.range_mm, out.reflectivity = &self._range_mm[0, m, 0], &self._reflectivity[0, m, 0]
            out.signal, out.near_ir = &self._signal[0, m, 0], &self._near_ir[m, 0]
            unpack(self.layout.profile, column + self.layout.pixels_at, self.layout.beams, out)
        self.packets += is_new
        return is_new

    def has_time_step(self, double longest_column_ns):
        cdef Py_ssize_t m, before = -1
        for m in range(self.layout.columns):
            if not self._is_valid[m]:
                continue
            # The difference is unsigned, so a step backward is a very long one.
            if before >= 0 and (
                self._stamps_ns[m] - self._stamps_ns[before] > (m - before) * longest_column_ns
            ):
                return True
            before = m
        return False


def project(
    const uint32_t[:, ::1] range_mm not None,
    const uint8_t[:, ::1] reflectivity not None,
    const float[::1] offsets_s not None,
    const float[::1] directions not None,
    const float[:, ::1] origins_m not None,
    float inside_mm,
):
    cdef Py_ssize_t m, columns = range_mm.shape[0], beams = range_mm.shape[1]
    if not (
        columns == reflectivity.shape[0] == offsets_s.shape[0] == origins_m.shape[0]
        and beams == reflectivity.shape[1] <= MAX_BEAMS
        and directions.shape[0] == 3 * columns * beams + 1
        and origins_m.shape[1] == 4
    ):
        raise ValueError(f"the arrays do not all fit {columns} columns of {beams} beams")
    size = columns * beams + 1  # a point is stored four wide
    arrays = np.empty((size, 3), np.float32), np.empty(size, np.float32), np.empty(size, np.uint8)
    cdef float[:, ::1] xyz_m = arrays[0]
    cdef float[::1] offset_s = arrays[1]
    cdef uint8_t[::1] intensity = arrays[2]
    cdef Cloud cloud = Cloud(&xyz_m[0, 0], &offset_s[0], &intensity[0], 0)
    with nogil:
        for m in range(columns):
            project_column(
                &range_mm[m, 0], &reflectivity[m, 0], &directions[3 * m * beams], beams,
                quad(&origins_m[m, 0])[0], inside_mm, offsets_s[m], &cloud,
            )
    return arrays[0][: cloud.count], arrays[1][: cloud.count], arrays[2][: cloud.count]


cdef struct Cloud:
    float* xyz_m
    float* offset_s
    uint8_t* intensity
    Py_ssize_t count


cdef inline Quad* quad(const float* first) noexcept nogil:
    return <Quad*>first


cdef wide_void project_column(
    const uint32_t* range_mm,
    const uint8_t* reflectivity,
    const float* directions,  # beams x 3, and one more
    Py_ssize_t beams,
    Quad origin_m,
    float inside_mm,
    float offset_s,
    Cloud* cloud_out,
) noexcept nogil:
    cdef float[MAX_BEAMS] outside_mm
    cdef float* xyz_m = cloud_out.xyz_m + 3 * cloud_out.count
    cdef float* offsets_s = cloud_out.offset_s + cloud_out.count
    cdef uint8_t* intensity = cloud_out.intensity + cloud_out.count
    cdef Py_ssize_t i, count = 0
    cdef int returns = 0
    for i in range(beams):
        outside_mm[i] = <int>range_mm[i] - inside_mm
        offsets_s[i] = offset_s
        returns += range_mm[i] != 0
    cloud_out.count += returns
    if returns == beams:
        memcpy(intensity, reflectivity, beams)
        for i in range(beams):
            quad(xyz_m + 3 * i)[0] = origin_m + quad(directions + 3 * i)[0] * outside_mm[i]
        return
    # Gaps are too irregular to branch on: a pixel without a return is written and overwritten.
    for i in range(beams):
        quad(xyz_m + 3 * count)[0] = origin_m + quad(directions + 3 * i)[0] * outside_mm[i]
        intensity[count] = reflectivity[i]
        count += range_mm[i] != 0
