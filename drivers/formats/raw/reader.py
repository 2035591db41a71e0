"""A drive's raw GNSS as one sensor, with what the navigator is to be told before each epoch."""

from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path

from drivers.formats.raw.session import RawSession
from drivers.formats.sensor_file import SensorFile
from drivers.formats.stamps import LEAP_S
from navcore.gnss.differencer import Reference
from navcore.gnss.observations import Observations
from navcore.measurements import Measurement


class RawFile(SensorFile):
    source = Observations.source
    lookahead = 8

    def __init__(self, rover: Path, base: Path, nav: Sequence[Path]) -> None:
        super().__init__(rover)
        self._heard: list[Reference] = []
        self._due: deque[tuple[float, list[Reference]]] = deque()
        self._session = RawSession(rover, base, nav, self._heard.append)

    @property
    def notices(self) -> list[str]:
        return self._session.notices

    def due_by(self, time_s: float) -> Iterator[Reference]:
        """The epochs are read well ahead of their use, so the references wait here."""
        while self._due and not self._due[0][0] > time_s:
            yield from self._due.popleft()[1]

    def _readable_blocks(self) -> Iterator[list[Measurement]]:
        before_s = 0.0
        for epoch in self._session:
            # A stamp that leaps ahead must hold nothing up.
            self._due.append((min(epoch.time_s, before_s + LEAP_S), self._heard.copy()))
            self._heard.clear()
            before_s = epoch.time_s
            yield [epoch]

    def _why_unusable(self) -> str:
        return f"{self.path}: no epoch has a usable time. Name the rover's own log."
