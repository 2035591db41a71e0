"""Packets to scans, whatever the network has lost, repeated or reordered."""

import math
import struct
from collections import Counter
from dataclasses import dataclass
from typing import TypeAlias

from cython_ext.ouster import Frame, Profile, ends_in_its_crc
from drivers.device import Notice
from drivers.ouster.metadata import Metadata
from drivers.ouster.scan import Scan

LIDAR, IMU = "OUSTER-LIDAR", "OUSTER-IMU"
REORDER_PACKETS = 16  # a frame waits for its missing packets while this many others come
MAX_OPEN_FRAMES = 4
REMEMBERED_FRAMES = 16
MAX_COLUMN_PERIODS = 10  # a longer pause between two columns is a step of the clock
FRAME_IDS = 1 << 16

_CRC_FILLERS = (bytes(8), bytes.fromhex("dec00000efbeadde"))  # of firmware without a CRC
_IMU_TIMES = struct.Struct("<8xQQ24x")

_FrameKey: TypeAlias = tuple[int, int]  # init id and frame id; never ordered, so they may wrap


@dataclass(slots=True)
class _OpenFrame:
    frame: Frame
    start_s: float
    deadline: int = 0  # in accepted packets


def is_imu_packet(packet: bytes) -> bool:
    """It has no checksum, but its accelerometer and gyro are read together."""
    if len(packet) != _IMU_TIMES.size:
        return False
    acc_ns, gyro_ns = _IMU_TIMES.unpack(packet)
    return bool(abs(acc_ns - gyro_ns) < 1e9)


class ScanAssembler:
    """`counts` has the sound packets. `dropped` has, by cause, the packets and scans not used."""

    def __init__(self, metadata: Metadata) -> None:
        self.metadata = metadata
        self.counts: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self.discarded_bytes = 0
        self.lost_columns = 0  # in all the scans returned
        self.latest_stamp_s: float | None = None
        self._layout = layout = metadata.layout
        self._column_s = metadata.frame_s / layout.columns
        frame_packets = math.ceil(metadata.window_columns / layout.columns_per_packet)
        self._patience = min(REORDER_PACKETS, math.ceil(frame_packets / 2))
        self._has_header = layout.profile != Profile.LEGACY
        self._has_crc = False
        self._init_id = metadata.init_id if self._has_header else 0
        self._accepted = 0
        self._open: dict[_FrameKey, _OpenFrame] = {}
        self._closed_start_s: dict[_FrameKey, float] = {}
        self._out: list[Scan | Notice] = []

    def feed(self, packet: bytes) -> list[Scan | Notice]:
        """Take one UDP payload."""
        if len(packet) == self._layout.packet_bytes:
            self._take_lidar(packet)
        elif is_imu_packet(packet):
            self.counts[IMU] += 1
        else:
            self._discard(packet, "wrong size")
        out, self._out = self._out, []
        return out

    def flush(self) -> list[Scan | Notice]:
        """Stop waiting for missing packets."""
        for key in list(self._open):
            self._close(key)
        out, self._out = self._out, []
        return out

    def _take_lidar(self, packet: bytes) -> None:
        if self._has_header and not self._passes_crc(packet):
            return self._discard(packet, "bad CRC")
        if (header := self._layout.header(packet)) is None:
            return self._discard(packet, "malformed")
        serial_number, init_id, frame_id, column, stamp_ns = header
        if serial_number and self.metadata.serial_number not in (0, serial_number):
            return self._discard(packet, "other sensor", serial_number)
        self.counts[LIDAR] += 1
        if column >= 0:
            self._place(packet, (init_id, frame_id), stamp_ns / 1e9, column)
        return None

    def _passes_crc(self, packet: bytes) -> bool:
        """A sensor that has once sent a right CRC is held to it."""
        if not self._has_crc and packet.endswith(_CRC_FILLERS):
            return True
        if ends_in_its_crc(packet):
            self._has_crc = True
            return True
        return self.metadata.predates_crc and not self._has_crc

    def _place(self, packet: bytes, key: _FrameKey, stamp_s: float, column: int) -> None:
        turn = self._frame_for(key, stamp_s - column * self._column_s)
        if turn is None or not turn.frame.add(packet):
            self.dropped["repeated or late"] += 1
            return
        self.latest_stamp_s = stamp_s
        self._accepted += 1
        turn.deadline = self._accepted + self._patience
        if key[0] != self._init_id and not _is_stray(turn.frame):
            self._note_restart(key[0])
        if len(self._open) > 1:
            self._close_overdue()
        if not turn.frame.lost_columns and not self._awaits_next_turn(key):
            self._close(key)

    def _frame_for(self, key: _FrameKey, start_s: float) -> _OpenFrame | None:
        """Without a CRC an id may be damaged, so the time at which the turn began must agree."""
        if turn := self._open.get(key):
            if self._is_same_turn(start_s, turn.start_s) or not self._is_misnumbered(key):
                return turn
            self._close(key)
        if self._is_same_turn(start_s, self._closed_start_s.get(key, math.inf)):
            return None
        if len(self._open) == MAX_OPEN_FRAMES:
            self._close(min(self._open, key=lambda other: self._open[other].frame.packets))
        frame = Frame(self._layout, self.metadata.column_window[0], self.metadata.window_columns)
        self._open[key] = turn = _OpenFrame(frame, start_s)
        return turn

    def _is_same_turn(self, start_s: float, other_start_s: float) -> bool:
        return abs(start_s - other_start_s) < self.metadata.frame_s / 2

    def _is_misnumbered(self, key: _FrameKey) -> bool:
        """If it is not, a disagreement about its time is a step of the clock."""
        turn = self._open[key]
        others_s = [other.start_s for other in self._open.values() if other is not turn]
        others_s += self._closed_start_s.values()
        return _is_stray(turn.frame) or any(self._is_same_turn(turn.start_s, s) for s in others_s)

    def _awaits_next_turn(self, key: _FrameKey) -> bool:
        """Whether it takes the start of the next turn to show that this one is all of a turn."""
        return self.metadata.is_mode_ambiguous and not self._turn_paces(key, self._open[key])

    def _turn_paces(self, key: _FrameKey, turn: _OpenFrame) -> list[int]:
        """How often the time between this turn and those beside it doubles the metadata's."""
        paces: list[int | None] = []
        for step in -1, 1:
            beside = key[0], (key[1] + step) % FRAME_IDS
            start_s = self._closed_start_s.get(beside)
            if (other := self._open.get(beside)) and not _is_stray(other.frame):
                start_s = other.start_s
            if start_s is not None:
                paces.append(_doublings(step * (start_s - turn.start_s), self.metadata.frame_s))
        return [pace for pace in paces if pace is not None]

    def _is_other_mode(self, key: _FrameKey, turn: _OpenFrame) -> bool:
        """A packet does not state the mode, and the wrong one gives wrong angles. Times show it."""
        columns = turn.frame.is_valid.nonzero()[0]
        first_ns, last_ns = turn.frame.stamps_ns[columns[[0, -1]]].tolist()
        expected_s = int(columns[-1] - columns[0]) * self._column_s
        if _doublings((last_ns - first_ns) / 1e9, expected_s):
            return True
        if paces := self._turn_paces(key, turn):
            return all(paces)
        return self.metadata.is_mode_ambiguous and self.dropped["malformed"] > 1

    def _close_overdue(self) -> None:
        for key in [key for key, turn in self._open.items() if turn.deadline < self._accepted]:
            self._close(key)

    def _close(self, key: _FrameKey) -> None:
        turn = self._open.pop(key)
        if _is_stray(turn.frame):
            self.dropped["stray"] += 1
            return
        self._closed_start_s[key] = turn.start_s
        if len(self._closed_start_s) > REMEMBERED_FRAMES:
            del self._closed_start_s[next(iter(self._closed_start_s))]
        if turn.frame.has_time_step(MAX_COLUMN_PERIODS * self._column_s * 1e9):
            self._drop("time step", key[1])
        elif self._is_other_mode(key, turn):
            self._drop("other mode", key[1])
        else:
            self.lost_columns += turn.frame.lost_columns
            self._out.append(Scan.of(turn.frame, key[1], self.metadata))

    def _note_restart(self, init_id: int) -> None:
        if self._init_id:
            cause = (
                f"the LiDAR has restarted (init id {init_id}, was {self._init_id}): "
                f"if its settings changed, save {self.metadata.name} again"
            )
            self._out.append(Notice(cause))
        self._init_id = init_id

    def _discard(self, packet: bytes, cause: str, seen: int | None = None) -> None:
        self.discarded_bytes += len(packet)
        self._drop(cause, len(packet) if seen is None else seen)

    def _drop(self, cause: str, seen: int) -> None:
        self.dropped[cause] += 1
        if self.dropped[cause] == 1:
            self._out.append(Notice(_EXPLANATIONS[cause].format(seen=seen, m=self.metadata)))


def _doublings(measured_s: float, expected_s: float) -> int | None:
    """Modes differ by a factor of 2 or 4. None if it is further off, as after a clock step."""
    if not expected_s / 5 < measured_s < expected_s * 5:
        return None
    return round(math.log2(measured_s / expected_s))


def _is_stray(frame: Frame) -> bool:
    """One packet alone is more likely a damaged id than all that is left of a turn."""
    return frame.packets == 1 and frame.lost_columns > 0


_EXPLANATIONS = {
    "wrong size": "a packet has {seen} bytes where {m.name} expects {m.layout.packet_bytes}: "
    "it is foreign traffic, or the metadata is of another sensor or profile",
    "bad CRC": "a LiDAR packet fails its CRC: check the cable and the network",
    "malformed": "a LiDAR packet does not hold {m.layout.profile.name} columns numbered below "
    "{m.layout.columns}: it is damaged, or {m.name} is of another mode or profile",
    "other sensor": "packets come from serial number {seen}, but {m.name} describes "
    "{m.serial_number}: use that sensor's metadata, or give each sensor its own port",
    "other mode": "the LiDAR's times do not fit the lidar_mode of {m.name}, so its angles would "
    "be wrong and scans are dropped: save the metadata again",
    "time step": "the LiDAR's clock stepped within frame {seen}: such scans are dropped",
}
