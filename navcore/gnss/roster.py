"""Which satellites hold slots in the filter.

Those that do keep them. Room goes to the highest of the others, and is made by freeing first those
that are out of sight, and then any that is much lower than the one that waits.
"""

import math
from collections import Counter
from functools import lru_cache

from msgspec import Struct

from cython_ext.differences import Slot
from navcore.gnss import noise
from navcore.gnss.bands import SYSTEMS
from navcore.gnss.differences import Differences, Satellite
from navcore.integrity.bank import Bank

FORGOTTEN_US = 30_000_000
HIGHER_RAD = math.radians(15.0)
IONOSPHERE = 2  # the part of a satellite that follows its two frequencies
CHANNEL_BIAS_KEYS = (-2, -3)


@lru_cache(maxsize=4096)
def key_of(satellite: str, part: int) -> int:
    """Poles' keys are not negative, and their rig's is -1."""
    return -10 - 3 * (1000 * SYSTEMS.index(satellite[0]) + int(satellite[1:])) - part


class Member(Struct, frozen=True, gc=False):
    parts: frozenset[int]
    seen_us: int
    sine: float


class Roster(Struct):
    room: int  # states that are still free
    members: dict[str, Member] = {}
    forgotten_us: int = FORGOTTEN_US  # after a satellite was last seen

    def copy(self) -> "Roster":
        return Roster(self.room, self.members.copy(), self.forgotten_us)

    def admit(self, ekf: Bank, epoch: Differences) -> list[Satellite]:
        """The epoch's satellites that now have all their slots, the highest first."""
        time_us, members = ekf.time_us, self.members
        ionosphere = noise.IONOSPHERE_PER_M * epoch.baseline_m >= noise.LEAST_IONOSPHERE_M
        systems = Counter(satellite.name[0] for satellite in epoch.satellites)
        waiting = []
        for satellite in epoch.satellites:
            member = members.get(satellite.name)
            if member:
                members[satellite.name] = Member(member.parts, time_us, satellite.sine)
            parts = {signal.frequency for signal in satellite.differences}
            if ionosphere:
                parts.add(IONOSPHERE)
            if systems[satellite.name[0]] > 1 and not (member and parts <= member.parts):
                waiting.append((satellite, frozenset(parts)))
        for name in [n for n, m in members.items() if time_us - m.seen_us > self.forgotten_us]:
            self._free(ekf, name)
        refused = {s.name for s, parts in waiting if not self._make_room_for(ekf, s, parts)}
        return [
            s
            for s in epoch.satellites
            if s.name in members and s.name not in refused and systems[s.name[0]] > 1
        ]

    def clear(self, ekf: Bank) -> None:
        for name in list(self.members):
            self._free(ekf, name)

    def _make_room_for(self, ekf: Bank, satellite: Satellite, parts: frozenset[int]) -> bool:
        name, members = satellite.name, self.members
        held = members[name].parts if name in members else frozenset()
        while self.room < _states(parts - held):
            others = (other for other in members if other != name)
            last = min(others, key=lambda other: (members[other].seen_us, members[other].sine))
            is_lower = math.asin(members[last].sine) + HIGHER_RAD < math.asin(satellite.sine)
            if members[last].seen_us == ekf.time_us and not (is_lower or held):
                return False
            self._free(ekf, last)
        for part in sorted(parts - held):
            _take_slots(ekf, key_of(name, part), part)
        self.room -= _states(parts - held)
        members[name] = Member(held | parts, ekf.time_us, satellite.sine)
        return True

    def _free(self, ekf: Bank, name: str) -> None:
        parts = self.members.pop(name).parts
        for part in sorted(parts):
            ekf.free_slots(key_of(name, part))
        self.room += _states(parts)


def _states(parts: frozenset[int]) -> int:
    return sum(1 if part == IONOSPHERE else Slot.SLOTS for part in parts)


def _take_slots(ekf: Bank, key: int, part: int) -> None:
    if part == IONOSPHERE:
        ekf.take_slots(key, (0.0,), (1.0,), noise.IONOSPHERE_TIME_CONSTANT_S)
        return
    ekf.take_slots(key, (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))  # the phase's two start with its arc
    first = ekf.size - Slot.SLOTS
    ekf.reset(first + Slot.CODE_MULTIPATH, 1.0, time_constant_s=noise.CODE_TIME_CONSTANT_S)
