"""Each source's standing, and the account of what became of its measurements."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from navcore.aiding.aid import SECOND_US, Aid
from navcore.solution import AidRecord, Event, EventKind, Verdict
from navcore.summary import SourceCounts

SILENT_AFTER_US = 5 * SECOND_US // 2


class SourceWatch:
    def __init__(self, imu_stale_us: int) -> None:
        self.heard_us: dict[str, int] = {}
        self.accepted: Counter[str] = Counter()
        self.dropped: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._verdicts: Counter[tuple[str, Verdict]] = Counter()
        self._imu_stale_us = imu_stale_us
        self._lost: set[str] = set()
        self._excluded: set[str] = set()

    def count(self, record: AidRecord) -> None:
        self._verdicts[record.source, record.verdict] += 1

    def is_lost(self, source: str) -> bool:
        return source in self._lost

    def changes(self, time_us: int, aids: Iterable[Aid]) -> list[Event]:
        """Compare with the tick before, so that a rollback repeats no event."""
        changes = []
        for source, heard_us in self.heard_us.items():
            limit_us = self._imu_stale_us if source == "imu" else SILENT_AFTER_US
            if (time_us - heard_us > limit_us) != (source in self._lost):
                self._lost ^= {source}
                if source in self._lost:
                    changes.append(
                        (EventKind.LOST, source, f"no data for {limit_us / SECOND_US:g} s")
                    )
                else:
                    changes.append((EventKind.READMITTED, source, "data resumed"))
        for aid in aids:
            if aid.source in self._excluded:
                if aid.used_us >= aid.rejected_us:
                    self._excluded.remove(aid.source)
                    changes.append((EventKind.READMITTED, aid.source, "used again"))
            elif aid.rejected_us > aid.used_us and aid.is_excluded:
                self._excluded.add(aid.source)
                changes.append(
                    (EventKind.EXCLUDED, aid.source, "keeps failing the innovation gate")
                )
        return [
            Event(time_s=time_us / SECOND_US, event=kind, source=source, cause=cause)
            for kind, source, cause in changes
        ]

    def counts(self, unsettled: Iterable[AidRecord]) -> dict[str, SourceCounts]:
        verdicts = self._verdicts + Counter((r.source, r.verdict) for r in unsettled)
        verdicts["imu", Verdict.USED] = self.accepted["imu"]
        counts = {}
        for source in sorted({*self.accepted, *self.dropped, *(source for source, _ in verdicts)}):
            used = verdicts[source, Verdict.USED] + verdicts[source, Verdict.FORCED]
            rejected = verdicts[source, Verdict.REJECTED]
            dropped = self.dropped.get(source, Counter())
            counts[source] = SourceCounts(
                used=used,
                rejected=rejected,
                skipped=max(self.accepted[source] - used - rejected, 0),
                dropped=dropped.total(),
                dropped_by_cause=dict(sorted(dropped.items())),
            )
        return counts
