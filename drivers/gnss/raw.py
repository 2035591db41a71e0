"""RXM-RAWX, and RXM-RAW of generations 4 to 7: the pseudorange and phase of every signal."""

import math
import struct
from functools import lru_cache

from cython_ext.raw_signals import CLOCK_STEP_M, Arcs, rawx_signals
from drivers.gps_time import WEEK_S
from navcore.gnss.bands import LIGHT_MPS
from navcore.gnss.observations import MAX_TIME_S, Observations, Signal

LONGEST_GAP_S = 30.5  # that an arc of RXM-RAW outlasts, as it has no lock time to prove it by

_HEAD, _SIGNAL_BYTES = struct.Struct("<6xdHxB4x"), 32
_OLD_HEAD, _OLD_SIGNAL = struct.Struct("<6xiHBx"), struct.Struct("<2d4xBbbB")
_COUNT_FLAG = 0x80  # which some M8P set in the count of signals
_CODE_LOCKED, _CARRIER_LOCKED = 4, 5  # the least qualities
_LOST_LOCK, _HALF_CYCLE = 1, 2
_OLD_QZSS = 192
_LIGHT_M_PER_US = LIGHT_MPS / 1e6
_SYSTEMS = {0: ("G", 32), 2: ("E", 36), 3: ("C", 63), 5: ("J", 10), 6: ("R", 32)}  # by gnssId
# fmt: off
_CODES = {  # by sigId, which is 0 on receivers of one frequency
    "G": {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"},
    "E": {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"},
    "C": {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D", 7: "5P",
          8: "5D"},
    "J": {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"},
    "R": {0: "1C", 2: "2C"},
}
# fmt: on
_CARRIERS_MHZ = {"1": 1575.42, "2": 1227.6, "5": 1176.45, "6": 1278.75, "7": 1207.14}
_BEIDOU_CARRIERS_MHZ = _CARRIERS_MHZ | {"2": 1561.098, "6": 1268.52}


def satellite_name(gnss_id: int, sv_id: int) -> str | None:
    """None for SBAS, NavIC, and a GLONASS satellite that has not yet said which it is."""
    letter, count = _SYSTEMS.get(gnss_id, ("", 0))
    return f"{letter}{sv_id:02}" if 1 <= sv_id <= count else None


def sends_d2(satellite: str) -> bool:
    """BeiDou's geostationary satellites do."""
    return satellite[0] == "C" and not 5 < int(satellite[1:]) < 59


def old_identity(sv_id: int) -> tuple[int, int]:
    """The gnssId and svId of a number in RXM-RAW or RXM-SFRB."""
    return (5, sv_id - _OLD_QZSS) if sv_id > _OLD_QZSS else (0, sv_id)


def rawx_time_s(frame: bytes) -> float | None:
    """None while the receiver does not know the week. A bad frame raises ValueError."""
    tow_s, week, count = _HEAD.unpack_from(frame)
    sizes = count * _SIGNAL_BYTES, (count & ~_COUNT_FLAG) * _SIGNAL_BYTES
    return _time_s(week, tow_s, len(frame) - _HEAD.size - 2 in sizes)


def read_rawx(frame: bytes, time_s: float, arcs: Arcs) -> Observations:
    """Of a frame that `rawx_time_s` has accepted."""
    signals = rawx_signals(frame[_HEAD.size : -2], time_s, arcs, _identify, Signal)
    return Observations(time_s, tuple(signals))


def old_time_s(frame: bytes) -> float | None:
    """As `rawx_time_s`, of RXM-RAW."""
    tow_ms, week, count = _OLD_HEAD.unpack_from(frame)
    return _time_s(week, tow_ms / 1000, len(frame) - _OLD_HEAD.size - 2 == count * _OLD_SIGNAL.size)


class OldRaw:
    """As in RINEX, an arc ends at a loss-of-lock flag and at an epoch that lacks its phase."""

    def __init__(self, arcs: Arcs) -> None:
        self._arcs = arcs
        self._phased: set[str] = set()  # the satellites whose phase the last epoch had

    def read(self, frame: bytes, time_s: float) -> Observations:
        """Of a frame that `old_time_s` has accepted."""
        arcs, signals, phased = self._arcs, [], set()
        rows = _OLD_SIGNAL.iter_unpack(frame[_OLD_HEAD.size : -2])
        for cycles, range_m, number, quality, cn0, flags in rows:
            satellite = satellite_name(*old_identity(number))
            if satellite is None or quality < _CODE_LOCKED or not 0.0 < range_m < 1e9:
                continue
            if flags & _LOST_LOCK or satellite not in self._phased:
                arcs.end(satellite)
            if quality >= _CARRIER_LOCKED and not flags & _HALF_CYCLE and 0.0 < abs(cycles) < 1e10:
                apart_m = range_m - cycles * _LIGHT_M_PER_US / _CARRIERS_MHZ["1"]
                arc = arcs.follow(satellite, time_s, LONGEST_GAP_S, math.inf, apart_m, CLOCK_STEP_M)
                phased.add(satellite)
            else:
                cycles, arc = math.nan, 0
            signals.append(Signal(satellite, "1C", range_m, cycles, arc, float(cn0)))
        self._phased = phased
        return Observations(time_s, tuple(signals))


def _time_s(week: int, tow_s: float, is_whole: bool) -> float | None:
    time_s = week * WEEK_S + tow_s
    if not (is_whole and -1.0 < tow_s < WEEK_S + 1.0 and time_s < MAX_TIME_S):
        raise ValueError("the length or the time is wrong")
    return time_s if week else None


@lru_cache(maxsize=2048)
def _identify(key: int) -> tuple[str, str, float, float] | None:
    """The satellite, the code, the wavelength, and what brings the phase in line with RINEX."""
    gnss_id, sv_id, signal_id, frequency_id = key.to_bytes(4, "little")
    satellite = satellite_name(gnss_id, sv_id)
    if satellite is None or (code := _CODES[satellite[0]].get(signal_id)) is None:
        return None
    if satellite[0] == "R":
        carrier_mhz = (1602.0 + 0.5625 * (frequency_id - 7)) * (1 if code == "1C" else 7 / 9)
    else:
        carrier_mhz = (_BEIDOU_CARRIERS_MHZ if satellite[0] == "C" else _CARRIERS_MHZ)[code[0]]
    return satellite, code, _LIGHT_M_PER_US / carrier_mhz, 0.5 * sends_d2(satellite)
