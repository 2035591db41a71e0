"""What became of each source's measurements."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from operator import attrgetter

from navcore.measurements import ImuSample
from navcore.solution import AidRecord, Verdict
from navcore.summary import SourceCounts

_outcome = attrgetter("source", "verdict")


class Tally:
    def __init__(self) -> None:
        self.accepted: defaultdict[str, int] = defaultdict(int)
        self.dropped: defaultdict[str, Counter[str]] = defaultdict(Counter)
        self._outcomes: Counter[tuple[str, Verdict]] = Counter()

    def settle(self, records: Iterable[AidRecord]) -> None:
        for record in records:  # `update` is slow for so few
            self._outcomes[record.source, record.verdict] += 1

    def counts(self, imu_samples: int, unsettled: Iterable[AidRecord]) -> dict[str, SourceCounts]:
        outcomes = self._outcomes + Counter(map(_outcome, unsettled))
        outcomes[ImuSample.source, Verdict.USED] = imu_samples
        counts = {}
        for source in sorted({*self.accepted, *self.dropped, *(source for source, _ in outcomes)}):
            used = outcomes[source, Verdict.USED] + outcomes[source, Verdict.FORCED]
            rejected = outcomes[source, Verdict.REJECTED]
            dropped = self.dropped.get(source, Counter())
            counts[source] = SourceCounts(
                used=used,
                rejected=rejected,
                skipped=max(self.accepted.get(source, 0) - used - rejected, 0),
                dropped=dropped.total(),
                dropped_by_cause=dict(sorted(dropped.items())),
            )
        return counts
