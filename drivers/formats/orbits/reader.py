"""A day of orbits for the planner, from RINEX navigation files and almanacs."""

import math
import statistics
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path

from cython_ext.tuples import Place
from drivers.device import Notice
from drivers.errors import InputError
from drivers.formats.chunks import Chunks
from drivers.formats.orbits.almanac import is_almanac, read_almanac
from drivers.formats.packing import HEAD_BYTES, peek
from drivers.gps_time import DAY_S, WEEK_S, gps_from_unix
from drivers.rinex import is_rinex, read_rinex
from navcore.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from navcore.planning.sky import SYSTEMS, OrbitDay, Sky

ALMANAC_DAYS = 30  # for which one serves, before and after its time
MOST_MISSING, NOTED_MISSING = 0.05, 0.01  # of the satellites in view
FEWEST_SATELLITES = 18  # of a whole constellation

_GPS_EPOCH = date(1980, 1, 6)
_JUDGED_MASK_RAD = math.radians(10.0)  # any station hears this low; a high mask leaves too few


class OrbitFiles:
    """The day is in GPS time. Unless one is given, it is that of most of the records."""

    def __init__(self, paths: Sequence[Path], day: date | None = None) -> None:
        self._name = ", ".join(map(str, paths))
        self.warnings: list[str] = []
        broadcast: list[Ephemeris] = []
        texts: dict[Path, str] = {}
        for path in paths:
            head, chunks = peek(source := Chunks(path))
            if is_rinex(head):
                broadcast += self._ephemerides(path, chunks)
            else:
                texts[path] = _almanac_text(path, head)
            if source.fault:
                self.warnings.append(f"{path}: {source.fault}")

        start_s = (day - _GPS_EPOCH).days * DAY_S if day else _usual_day_s(broadcast)
        # With nothing else to date it by, an almanac is of the latest era that has begun.
        near_s = gps_from_unix(time.time()) - 510 * WEEK_S if start_s is None else start_s
        almanac = [r for p, text in texts.items() for r in read_almanac(text, str(p), near_s)]
        if (own_day_s := _usual_day_s(broadcast or almanac)) is None:
            cause = f" ({self.warnings[0]})" if self.warnings else ""
            raise InputError(f"{self._name}: has no orbits{cause}. Name a whole navigation file.")
        start_s = own_day_s if start_s is None else start_s
        self.day = _date(start_s)
        if any(abs(record.toe_s - start_s) > ALMANAC_DAYS * DAY_S for record in almanac):
            raise InputError(
                f"{', '.join(map(str, texts))}: an almanac serves for {ALMANAC_DAYS} days, and "
                f"this is not of {self.day}. Use one from near that day."
            )
        broadcast = [record for record in broadcast if -DAY_S < record.toe_s - start_s < 2 * DAY_S]
        self._orbits = OrbitDay(broadcast, almanac, start_s)
        if not self._orbits.satellites:
            raise InputError(
                f"{self._name}: has no orbits of {', '.join(SYSTEMS.values())} for {self.day}, as "
                f"its own day is {_date(own_day_s)}. Use that day's file, or change --date."
            )
        self.warnings += self._lacking()

    def sky(self, place: Place, mask_rad: float) -> tuple[Sky, list[str]]:
        """With its warnings. InputError if the orbits do not cover the day there."""
        sky = self._orbits.sky(place, mask_rad)
        advice = "Use a whole day's merged worldwide file (BRDC), or an almanac"
        judged = self._orbits.sky(place, _JUDGED_MASK_RAD)
        served, missing = judged.is_usable.sum(axis=1), judged.is_missing.sum(axis=1)
        if (is_bare := served <= missing).any():
            minutes = int(sky.time_s[is_bare.argmax()] % DAY_S // 60)
            raise InputError(
                f"{self._name}: the orbits do not cover the day {self.day} at this place: most "
                f"satellites in view have none for {24 * is_bare.mean():g} of its hours, first at "
                f"{minutes // 60:02}:{minutes % 60:02}. {advice}."
            )
        share = missing.sum() / (served.sum() + missing.sum())
        lack = f"{100 * share:.0f} % of the satellites in view have no current orbit"
        if share > MOST_MISSING:
            raise InputError(
                f"{self._name}: the orbits do not cover this place all day: {lack}, as in the "
                f"file of one distant station. {advice}."
            )
        return sky, [f"{self._name}: {lack}, and are left out"] if share > NOTED_MISSING else []

    def _ephemerides(self, path: Path, chunks: Iterator[bytes]) -> Iterator[Ephemeris]:
        for item in read_rinex(chunks, str(path)):
            if isinstance(item, Notice):
                self.warnings.append(item.cause)
            elif isinstance(item, KeplerEphemeris | GlonassEphemeris):
                yield item
            else:
                raise InputError(f"{path}: holds observations. Name a navigation file.")

    def _lacking(self) -> Iterator[str]:
        counts = Counter(satellite[0] for satellite in self._orbits.satellites)
        if few := [
            f"{f'only {counts[letter]}' if counts[letter] else 'no'} {name}"
            for letter, name in SYSTEMS.items()
            if counts[letter] < FEWEST_SATELLITES
        ]:
            yield f"{self._name}: has {', '.join(few)} satellites, and the figures are without them"


def _almanac_text(path: Path, head: bytes) -> str:
    lines = head.decode("utf-8-sig", "replace").splitlines()
    text = "\n".join("" if line.startswith("#") else line for line in lines)
    if not is_almanac(text):
        raise InputError(
            f"{path}: is not a RINEX navigation file, nor a YUMA or SEM almanac. Name one of those."
        )
    if len(head) >= HEAD_BYTES:
        raise InputError(f"{path}: is too long for an almanac. Name a single one.")
    return text


def _usual_day_s(records: Sequence[Ephemeris]) -> float | None:
    return statistics.median_low(r.toe_s for r in records) // DAY_S * DAY_S if records else None


def _date(time_s: float) -> date:
    return _GPS_EPOCH + timedelta(seconds=time_s)
