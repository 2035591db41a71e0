"""Each source's standing: lost, excluded or in use."""

from collections.abc import Iterable, Mapping

from navcore.aiding.aid import Aid
from navcore.microseconds import SECOND_US
from navcore.solution import Event, EventKind

SILENT_AFTER_US = 5 * SECOND_US // 2


class SourceWatch:
    """Compares with what it last reported, so that a rollback repeats no event."""

    def __init__(self) -> None:
        self._lost: set[str] = set()
        self._excluded: set[str] = set()

    def review(
        self, time_us: int, heard_us: Mapping[str, int], imu_stale: bool, aids: Iterable[Aid]
    ) -> list[Event]:
        changes = []
        silent = {source for source, at_us in heard_us.items() if time_us - at_us > SILENT_AFTER_US}
        if imu_stale:
            silent.add("imu")
        if silent != self._lost:
            changes += [
                (EventKind.LOST, source, "no data") for source in sorted(silent - self._lost)
            ]
            changes += [
                (EventKind.READMITTED, s, "data resumed") for s in sorted(self._lost - silent)
            ]
            self._lost = silent
        for aid in aids:
            if not aid.exclusion:
                if aid.source in self._excluded:
                    self._excluded.remove(aid.source)
                    changes.append((EventKind.READMITTED, aid.source, "used again"))
            elif aid.source not in self._excluded:
                self._excluded.add(aid.source)
                changes.append((EventKind.EXCLUDED, aid.source, aid.exclusion))
        return [
            Event(time_s=time_us / SECOND_US, event=kind, source=source, cause=cause)
            for kind, source, cause in changes
        ]
