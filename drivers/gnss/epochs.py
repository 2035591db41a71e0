"""Gathers messages into epochs, and gives each epoch's time and fix once."""

import math
from collections import Counter, deque
from typing import TypeAlias

from msgspec import Struct

from drivers.device import Notice
from drivers.gnss.calendar import Calendar
from drivers.gnss.draft import SAME_EPOCH_S, Draft, Part
from drivers.gnss.nmea import Gga, Rmc
from drivers.gnss.ubx import Pvt
from drivers.gps_time import DAY_S
from navcore.measurements import GnssFix

REMEMBERED_EPOCHS = 3  # they show what an epoch usually holds
DATE_PATIENCE_S = 3.0
OFF_GRID_MEMORY_S = 5.0

NO_DATE = Notice("the receiver sends GGA with no date, so no fix can be used: enable RMC or ZDA")
NO_SEPARATION = Notice(
    "GGA has no geoid separation, so its ellipsoid height is unknown and no fix can be used: "
    "enable the receiver's geoid model"
)
FUSED = Notice(
    "the receiver mixes its own dead reckoning into its fixes, so they are not used: "
    "turn its sensor fusion off"
)


class Epoch(Struct, frozen=True, gc=False):
    """An instant whose GPS time the receiver knows, with or without a position."""

    time_s: float
    arrival_s: float  # of its first message, on the host's clock


Outcome: TypeAlias = Epoch | GnssFix | Notice


class Epochs:
    def __init__(self, dropped: Counter[str]) -> None:
        self.calendar = Calendar()
        self.satellites: int | None = None
        self.correction_age_s: float | None = None
        self._dropped = dropped
        self._drafts: deque[Draft] = deque(maxlen=REMEMBERED_EPOCHS + 1)  # the newest first
        self._usual: set[type] = set()
        self._last_s = -math.inf
        self._off_grid_s = -math.inf  # the last epoch that fell between NMEA's hundredths
        self._trusts_nmea_time = False
        self._is_fused = False
        self._undated_since_s: float | None = None
        self._said: set[Notice] = set()

    def add(self, part: Part, arrival_s: float) -> list[Outcome]:
        new = Draft(part, arrival_s)
        leap_seconds = self.calendar.likely_leap_seconds
        for draft in self._drafts:
            if draft.is_same_epoch(new, leap_seconds):
                draft.add(part)
                outcomes = []
                break
        else:
            outcomes = self.close()
            self._drafts.appendleft(new)
            self._usual = {kind for old in list(self._drafts)[1:] for kind in old.parts}
        if self._drafts[0].is_complete(self._usual):
            outcomes += self.close()
        return outcomes

    def time_out(self) -> list[Outcome]:
        """Close the open epoch, unless its position is still to come."""
        has_position = self._drafts and self._drafts[0].parts.keys() & {Pvt, Gga}
        return self.close() if has_position else []

    def close(self) -> list[Outcome]:
        if not self._drafts or self._drafts[0].is_closed:
            return []
        draft = self._drafts[0]
        draft.is_closed = True
        self._note_status(draft)
        outcomes: list[Outcome] = []
        time_s = self._time_s(draft)
        if obstacle := self._obstacle(draft, time_s):
            outcomes += self._say_once(obstacle)
        if time_s is None:
            return outcomes
        if abs(time_s - self._last_s) < SAME_EPOCH_S:
            self._dropped["duplicate"] += 1
            return outcomes
        self._last_s = time_s
        outcomes.append(Epoch(time_s, draft.arrival_s))
        if not self._is_fused and (fix := draft.fix(time_s)):
            if not fix.is_plausible():
                self._dropped["implausible"] += 1
            elif Pvt not in draft.parts and abs(time_s - self._off_grid_s) < OFF_GRID_MEMORY_S:
                self._dropped["rounded_time"] += 1  # at 8 Hz by 5 ms, which is 15 cm at 30 m/s
            else:
                outcomes.append(fix)
        return outcomes

    def lose_time(self) -> None:
        """The receiver has restarted: until its next fix, its NMEA time may be a guess."""
        self._trusts_nmea_time = False

    def _note_status(self, draft: Draft) -> None:
        pvt, gga = draft.get(Pvt), draft.get(Gga)
        if source := pvt or gga:
            self.satellites, self.correction_age_s = source.satellites, source.correction_age_s
        if pvt and pvt.correction_age_s is None and len(self._drafts) > 1:
            # Older firmware has the age only in GGA, which follows the end of the epoch.
            earlier = self._drafts[1].get(Gga)
            self.correction_age_s = earlier.correction_age_s if earlier else None
        if pvt or Pvt not in self._usual:  # GGA does not say, so a lost NAV-PVT changes nothing
            self._is_fused = pvt is not None and pvt.is_fused

    def _time_s(self, draft: Draft) -> float | None:
        if pvt := draft.get(Pvt):
            if pvt.time is None:
                return None
            self.calendar.set(pvt.time.midnight_unix_s, pvt.time.utc_of_day_s)
            self.calendar.leap_seconds = pvt.time.leap_seconds
            if 1 < pvt.tow_ms % 10 < 9:
                self._off_grid_s = pvt.time.time_s
            return pvt.time.time_s
        gga, rmc = draft.get(Gga), draft.get(Rmc)
        if (gga and gga.fix) or (rmc and rmc.is_valid):
            self._trusts_nmea_time = True
        elif draft.utc_of_day_s is not None and not self.calendar.follows_on(draft.utc_of_day_s):
            self.lose_time()  # some receivers start again from a built-in date, and do not say so
        if draft.utc_of_day_s is None or not self._trusts_nmea_time:
            return None
        if rmc and rmc.midnight_unix_s is not None:
            self.calendar.set(rmc.midnight_unix_s, rmc.utc_of_day_s)
        return self.calendar.advance_to(draft.utc_of_day_s)

    def _obstacle(self, draft: Draft, time_s: float | None) -> Notice | None:
        """Count a position that cannot be used, and say why if the user can mend that."""
        if self._is_fused:
            self._dropped["dead_reckoning"] += 1
            return FUSED
        gga = draft.get(Gga)
        if gga is None or gga.fix is None or Pvt in draft.parts:
            return None
        if gga.llh is None:
            self._dropped["no_height"] += 1
            return NO_SEPARATION
        if time_s is not None:
            return None
        self._dropped["no_date"] += 1
        if self._undated_since_s is None:
            self._undated_since_s = gga.utc_of_day_s
        undated_s = (gga.utc_of_day_s - self._undated_since_s) % DAY_S
        return NO_DATE if undated_s >= DATE_PATIENCE_S else None

    def _say_once(self, notice: Notice) -> list[Notice]:
        is_new = notice not in self._said
        self._said.add(notice)
        return [notice] if is_new else []
