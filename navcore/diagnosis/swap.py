"""What the fixes alone say about swapped latitude and longitude."""

from msgspec.structs import replace

from navcore.diagnosis import findings
from navcore.diagnosis.course import LONGEST_S, mirrored, stated_mps, travel_mps
from navcore.measurements import GnssFix
from navcore.summary import Finding

FARTHEST_LATITUDE_DEG = 89.9
LEAST_MPS, CLEAR_MPS, BETTER = 0.5, 0.3, 3.0
NAMING_VOTES, MOST_VOTES = 3, 10


def impossible_latitude(fix: GnssFix) -> Finding | None:
    """Of a fix that was refused, if it would pass with the two swapped."""
    swapped = replace(fix, lat_deg=fix.lon_deg, lon_deg=fix.lat_deg)
    if abs(fix.lat_deg) > 90.0 and swapped.is_plausible():
        return findings.swapped(f"the latitude is {fix.lat_deg:.2f} degrees")
    return None


class SwapCheck:
    """Fixes vote: by an impossible latitude, or by moving against their own velocity."""

    def __init__(self) -> None:
        self.finding: Finding | None = None
        self._votes = self._impossible = 0

    @property
    def has_passed(self) -> bool:
        return self._votes <= -MOST_VOTES

    def refuse(self, fix: GnssFix) -> None:
        if finding := impossible_latitude(fix):
            self._impossible += 1
            self._vote(finding)

    def take(self, before: GnssFix, fix: GnssFix) -> None:
        if self.has_passed:
            return
        if self._impossible:  # they were glitches
            self.finding, self._votes, self._impossible = None, 0, 0
        if abs(fix.lon_deg) > FARTHEST_LATITUDE_DEG:
            self._vote(None)
        elif fix.time_s - before.time_s <= LONGEST_S:
            stated = stated_mps(before, fix)
            if stated and abs(stated) > LEAST_MPS:
                self._compare(stated, travel_mps(before, fix, False), travel_mps(before, fix, True))

    def _compare(self, stated: complex, straight: complex, swapped: complex) -> None:
        miss_mps, swapped_mps = abs(straight - stated), abs(swapped - stated)
        mirrored_mps = abs(straight - mirrored(stated))
        if miss_mps > CLEAR_MPS + BETTER * swapped_mps and swapped_mps <= mirrored_mps + CLEAR_MPS:
            evidence = f"the fixes move {miss_mps:.1f} m/s against their own velocity"
            self._vote(self.finding or findings.swapped(evidence))
        elif swapped_mps > CLEAR_MPS + BETTER * miss_mps:
            self._vote(None)

    def _vote(self, finding: Finding | None) -> None:
        if self.has_passed:
            return
        self._votes = min(self._votes + (1 if finding else -1), MOST_VOTES)
        if self._votes <= 0:
            self.finding = None
        elif finding and self._votes >= NAMING_VOTES:
            self.finding = self.finding or finding
