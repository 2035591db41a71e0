"""A STIM300 that plays an IMU log. It shares no table or code with the driver."""

import math
import zlib
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from drivers.stim300.settings import AccRange, AccUnit, Bandwidth, GyroUnit

Array: TypeAlias = NDArray[np.float64]
Bytes: TypeAlias = NDArray[np.uint8]

G_MPS2 = 9.80665
INTERNAL_HZ = 2000
LATENCY_US = 506
BLOCK = 256  # datagrams encoded at a time
START_UP, OVERLOAD = 0x40, 0x10

# Each in the order of its code in the configuration datagram.
RATES_HZ = (125, 250, 500, 1000, 2000)
BAUDS = (374_400, 460_800, 921_600, 1_843_200)
GYRO_UNITS = ("rate", "incremental", "average", "integrated")
ACC_UNITS = ("acceleration", "incremental", "average", "integrated_gs", "integrated")
GYRO_DELAYS_S = {16: 24.7e-3, 33: 12.7e-3, 66: 6.7e-3, 131: 3.7e-3, 262: 2.2e-3}
# The code, and the binary places of an acceleration and of a velocity.
RANGES = {2: (2, 21, 24), 5: (3, 20, 23), 10: (0, 19, 22), 30: (4, 18, 21), 80: (6, 16, 19)}
# Plain, with AUX and with PPS. The index has a bit each for acceleration, inclination, temperature.
IDENTIFIERS = (
    (0x90, 0x91, 0x92, 0x93, 0x94, 0xA5, 0xA6, 0xA7),
    (0x98, 0x99, 0x9A, 0x9B, 0x9C, 0xAD, 0xAE, 0xAF),
    (0xF0, 0xF1, 0xF2, 0xF3, 0xF4, 0xF5, 0xF6, 0xF7),
)
PART_NUMBER = bytes.fromhex("0841672d4130202d33000000000048")
SERIAL_NUMBER = b"N" + bytes.fromhex("25580000000001") + bytes(7)
TEMPERATURES = bytes([32, 0] * 3 + [0])  # 32 °C on each axis, and healthy

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Stim300Emulator:
    """Already running when the log begins. The log holds interval means, stamped at their ends.

    `datagram` defaults to rate and acceleration, with the PPS field if `time_pulse` is wired.
    `baud` defaults to one that carries every sample; at a lower one, datagrams are skipped.
    A positive `drift_ppm` makes the unit's clock fast.
    """

    def __init__(
        self,
        time_s: Array,
        acc_mps2: Array,
        gyro_radps: Array,
        *,
        rate_hz: int = 2000,
        datagram: int | None = None,
        gyro_unit: GyroUnit = "average",
        gyro_delayed: bool = True,
        acc_unit: AccUnit = "average",
        acc_range_g: AccRange = 10,
        filter_hz: Bandwidth = 262,
        crlf: bool = False,
        baud: int | None = None,
        drift_ppm: float = 0.0,
        time_pulse: bool = False,
        start_up_s: float = 0.7,
    ) -> None:
        self._identifier = datagram or (0xF1 if time_pulse else 0x91)
        family = next((ids for ids in IDENTIFIERS if self._identifier in ids), None)
        if family is None or rate_hz not in RATES_HZ:
            raise ValueError(f"a STIM300 has no datagram 0x{self._identifier:02X} at {rate_hz} Hz")
        self._content = family.index(self._identifier)
        self._has_aux, self._has_pps = family is IDENTIFIERS[1], family is IDENTIFIERS[2]
        if time_pulse and not self._has_pps:
            raise ValueError("time_pulse needs a datagram from 0xF0 to 0xF7")
        _check_log(time_s, acc_mps2, gyro_radps)
        self._rate_hz, self._time_pulse, self._start_up_s = rate_hz, time_pulse, start_up_s
        self._line_end = b"\r\n" if crlf else b""
        self._clock_rate = 1.0 + drift_ppm * 1e-6
        self._period_s = 1.0 / rate_hz / self._clock_rate

        # Times count from a whole GPS second near the start, where a double is fine enough.
        self._epoch_s = math.floor(time_s[0])
        ends_s = time_s - self._epoch_s
        knots_s = np.concatenate([[ends_s[0] - np.median(np.diff(ends_s))], ends_s])
        filter_s = GYRO_DELAYS_S[filter_hz] + LATENCY_US * 1e-6
        gyro_delay_s, acc_delay_s = filter_s + 4e-3 * gyro_delayed, filter_s + 4.1e-3
        range_code, acc_places, velocity_places = RANGES[acc_range_g]
        gyro_dps = _Signal(knots_s, np.degrees(gyro_radps))
        acc_g = _Signal(knots_s, acc_mps2 / G_MPS2)
        per_dps = 2.0**14 if gyro_unit in ("rate", "average") else 2.0**21 / rate_hz
        per_g = 2.0**acc_places
        if acc_unit not in ("acceleration", "average"):
            per_g = 2.0**velocity_places / rate_hz * (1 if acc_unit == "integrated_gs" else G_MPS2)
        self._triads = [_Triad(gyro_dps, gyro_delay_s, gyro_unit, per_dps, 400.0, 480.0)]
        if self._content & 1:
            limits_g = acc_range_g, 1.05 * acc_range_g
            self._triads.append(_Triad(acc_g, acc_delay_s, acc_unit, per_g, *limits_g))
        if self._content & 2:
            self._triads.append(_Triad(acc_g, acc_delay_s, "average", 2.0**22, 1.7, 1.9))
        self._end_s = float(knots_s[-1]) + gyro_delay_s

        wire_bytes = 8 + len(self._triads) * (17 if self._content & 4 else 10)
        wire_bytes += 4 * (self._has_aux or self._has_pps) + len(self._line_end)
        needed_baud = wire_bytes * 10 * rate_hz
        baud = baud or (BAUDS[2] if needed_baud <= BAUDS[2] else BAUDS[3])
        self._stride = math.ceil(needed_baud / baud)

        low_pass = list(GYRO_DELAYS_S).index(filter_hz)
        filters = [low_pass << 4 | low_pass, low_pass << 4]
        content = (family is not IDENTIFIERS[0]) << 4 | self._content << 1 | crlf
        configuration = [
            *b"H\x01",
            RATES_HZ.index(rate_hz) << 5 | content,
            (BAUDS.index(baud) if baud in BAUDS else 15) << 4,
            *(0x70 | gyro_delayed << 3 | GYRO_UNITS.index(gyro_unit), *filters),
            *(0x70 | ACC_UNITS.index(acc_unit), *filters),
            *(0x72, filters[0], filters[1] | 3 * self._has_pps),  # PPS as the time since an edge
            (not self._has_aux) << 3,
            *(0, 0, range_code << 4 | range_code, range_code << 4, 0, 0, 0),
        ]
        self._answers = {
            b"N": self._seal(bytes([0xB3 if crlf else 0xB1]) + PART_NUMBER),
            b"I": self._seal(bytes([0xB7 if crlf else 0xB5]) + SERIAL_NUMBER),
            b"C": self._seal(bytes([0xBD if crlf else 0xBC, *configuration])),
        }

        self._origin_s = float(knots_s[0]) + gyro_delay_s  # sample n is sent n periods later
        self._powered_s = -math.inf
        self._next = 1
        self._block: list[bytes] = []
        self._block_start = 1
        self._command = b""
        self._asked: dict[bytes, bytes] = {}
        self._is_off = False

    @property
    def next_s(self) -> float:
        due_s = self._due_s()
        return self._epoch_s + due_s if due_s <= self._end_s + 1e-6 else math.inf

    def send(self, until_s: float) -> list[bytes]:
        sent: list[bytes] = []
        if self._is_off:
            self._power_on(min(until_s - self._epoch_s, self._end_s))
            sent += self._answers.values()
        elif self._asked:
            sent += self._asked.values()
            self._next += len(self._asked)
        self._asked.clear()
        while (due_s := self.next_s) <= until_s and due_s < math.inf:
            while self._next >= self._block_start + len(self._block):
                self._block_start += len(self._block)
                self._block = self._encode(self._block_start + np.arange(BLOCK))
            if self._next % self._stride == 0:
                sent.append(self._block[self._next - self._block_start])
            self._next += 1
        return sent

    def receive(self, data: bytes) -> None:
        *commands, rest = (self._command + data).split(b"\r")
        self._command = rest[:2]  # enough to know that it is too long
        for command in commands:
            if command == b"R":
                self.power_cycle()
            elif command in self._answers:
                self._asked[command] = self._answers[command]

    def power_cycle(self) -> None:
        self._is_off, self._command = True, b""

    def _due_s(self) -> float:
        return self._origin_s + self._next * self._period_s

    def _power_on(self, time_s: float) -> None:
        self._origin_s = self._powered_s = time_s
        self._next = self._block_start = 1
        self._block, self._is_off = [], False
        for triad in self._triads:
            triad.total[:] = 0.0

    def _encode(self, numbers: NDArray[np.int64]) -> list[bytes]:
        times_s = self._origin_s + numbers * self._period_s
        start_up = np.where(times_s < self._powered_s + self._start_up_s, START_UP, 0)
        fields = [_repeat(bytes([self._identifier]))]
        for triad in self._triads:
            counts, status = triad.measure(times_s, self._period_s)
            fields += [*(_pack(axis, 3) for axis in counts), _pack(status | start_up, 1)]
        if self._content & 4:
            fields.append(_repeat(TEMPERATURES * len(self._triads)))
        if self._has_aux:
            fields.append(_repeat(bytes(4)))
        if self._has_pps:
            fields += self._pulse_fields(times_s)
        fields.append(_pack(numbers * (INTERNAL_HZ // self._rate_hz), 1))
        fields.append(_repeat(LATENCY_US.to_bytes(2)))
        rows = np.hstack(fields)
        data, length = rows.tobytes(), rows.shape[1]
        return [self._seal(data[at : at + length]) for at in range(0, len(data), length)]

    def _pulse_fields(self, times_s: Array) -> list[Bytes]:
        """Until an edge comes it counts from power-on, and is flagged once it overflows."""
        edges_s = np.floor(times_s) if self._time_pulse else -math.inf
        age_us = (times_s - np.maximum(edges_s, self._powered_s)) * self._clock_rate * 1e6
        field = np.rint(np.minimum(age_us, 2**23 - 1)).astype(np.int64)
        return [_pack(field, 3), _pack(np.where(age_us >= 2**23, OVERLOAD | 1, 0), 1)]

    def _seal(self, content: bytes) -> bytes:
        # zlib's CRC is this one with every bit order reversed, and inverted at the end.
        mirrored = zlib.crc32(content.translate(_MIRRORED) + bytes(-len(content) % 4))
        crc = (mirrored ^ 0xFFFFFFFF).to_bytes(4, "little").translate(_MIRRORED)
        return content + crc + self._line_end


class _Signal:
    """Three axes of a log, held as integrals so that resampling neither gains nor loses any."""

    def __init__(self, knots_s: Array, means: Array) -> None:
        # The first and last means go on, for the sensors whose delay reaches past the log.
        self._knots_s = np.concatenate([[knots_s[0] - 1.0], knots_s, [knots_s[-1] + 1.0]])
        areas = np.vstack([means[:1], means, means[-1:]]) * np.diff(self._knots_s)[:, None]
        self._integrals = np.zeros((3, len(self._knots_s)))
        self._integrals[:, 1:] = np.cumsum(areas, axis=0).T
        self._repeats = np.concatenate([[False, False], (means[1:] == means[:-1]).all(1), [False]])

    def is_frozen(self, times_s: Array) -> NDArray[np.bool_]:
        """Whether the log's row at each time is the one before it, to the last bit."""
        return self._repeats[self._knots_s[1:-1].searchsorted(times_s)]

    def means(self, ends_s: Array, span_s: float) -> Array:
        bounds_s = np.stack([ends_s - span_s, ends_s])
        bounds = np.stack([np.interp(bounds_s, self._knots_s, axis) for axis in self._integrals])
        return np.diff(bounds, axis=1)[:, 0] / span_s


class _Triad:
    """Three gyros, accelerometers or inclinometers."""

    def __init__(
        self, signal: _Signal, delay_s: float, unit: str, gain: float, span: float, limit: float
    ) -> None:
        self.total = np.zeros((3, 1))  # in counts; its fraction carries the rounding forward
        self._signal, self._delay_s, self._unit = signal, delay_s, unit
        self._gain, self._span, self._limit = gain, span, limit

    def measure(
        self, times_s: Array, period_s: float
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Counts by axis, and status bytes, for the samples that follow the previous ones."""
        ends_s = times_s - self._delay_s
        if self._unit in ("rate", "acceleration"):  # one internal sample
            values = self._signal.means(ends_s + 0.5 / INTERNAL_HZ, 1.0 / INTERNAL_HZ)
        else:
            values = self._signal.means(ends_s, period_s)
        axes = np.array([1, 2, 4]) @ (np.abs(values) > self._span)
        steps = np.clip(values, -self._limit, self._limit) * self._gain
        # Rounding that is carried forward would make frozen output flicker by a count.
        steps = np.where(self._signal.is_frozen(ends_s), np.rint(steps), steps)
        totals = np.cumsum(np.hstack([self.total, steps]), axis=1)
        self.total = totals[:, -1:] % 2**24
        whole = np.rint(totals).astype(np.int64)
        counts = whole[:, 1:] if self._unit.startswith("integrated") else np.diff(whole)
        return counts, np.where(axes, OVERLOAD | axes, 0)


def _check_log(time_s: Array, acc_mps2: Array, gyro_radps: Array) -> None:
    if len(time_s) < 2 or not acc_mps2.shape == gyro_radps.shape == (len(time_s), 3):
        raise ValueError("an IMU log needs two rows or more, with three axes for each sensor")
    is_finite = all(np.isfinite(column).all() for column in (time_s, acc_mps2, gyro_radps))
    if not is_finite or (np.diff(time_s) < 0.0).any():
        raise ValueError("an IMU log must be finite and in time order")


def _pack(values: NDArray[np.int64], size: int) -> Bytes:
    """The low bytes of each, big-endian."""
    return values.astype(">i8").view(np.uint8).reshape(-1, 8)[:, -size:]


def _repeat(field: bytes) -> Bytes:
    return np.tile(np.frombuffer(field, np.uint8), (BLOCK, 1))
