"""The navigator's door for raw GNSS. What passes it can be rolled back; what stays here cannot."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from msgspec.structs import replace

from cython_ext.scalars import to_microseconds
from navcore.estimator import Estimator
from navcore.gnss.differencer import kind_of
from navcore.gnss.differences import Differences
from navcore.gnss.observations import Observations
from navcore.gnss.solver import Solver
from navcore.integrity.limits import integer_risk_for
from navcore.microseconds import NEVER_US, SECOND_US, period_us, turn_end_us
from navcore.settings import RawSettings, Settings

if TYPE_CHECKING:
    from navcore.gnss.buildings import Buildings

GRACE_US = 2 * SECOND_US  # for the first epochs of the base
RETELL_US = 60 * SECOND_US
LOST_M = 100.0
OUTSIDE = "the vehicle is outside the area of the buildings, where they leave no satellite out"


class Front:
    def __init__(self, settings: Settings, raw: RawSettings, buildings: "Buildings | None") -> None:
        self._solver = Solver(raw, integer_risk_for(settings.integrity))
        self.inform = self._solver.differencer.inform
        self._period_us, self._turn_end_us = period_us(settings.rates.gnss_hz), NEVER_US
        self._trouble, self._tell_us = "", NEVER_US
        self._buildings, self.shadows = buildings, None
        self._has_left = self._has_told_leaving = False
        if buildings:
            from navcore.gnss.shadows import Shadows  # it needs NumPy

            self.shadows = Shadows(buildings, raw.antenna_height_m)

    def differences(self, rover: Observations, estimator: Estimator) -> Differences | None:
        """None over the rate cap, and where there is nothing to fuse."""
        end_us = turn_end_us(to_microseconds(rover.time_s), self._period_us)
        if end_us == self._turn_end_us:
            return None
        self._turn_end_us, solver = end_us, self._solver
        near = solver.standalone.place_at(rover.time_s)
        if not near and (track := estimator.track) and track.ekf.sigma(0) < LOST_M:
            near = track.ekf.place
        found = solver.differencer.difference(rover, near)
        if not found:
            return None
        solved = solver.fix_of(found) if estimator.needs_fixes else None
        if self._buildings:  # after the fix: a cold start's position is too unsure to ask them
            self._has_left |= not self._buildings.covers(found.place)
            found = replace(found, shadows=self.shadows)
        if not solved:
            return found if found.satellites else None
        return replace(found, fix=solved.fix, is_validated=solved.is_validated)

    def news(self, time_us: int) -> Iterator[str]:
        if trouble := self._lasting_trouble(time_us):
            yield trouble
        if self._has_left and not self._has_told_leaving:
            self._has_told_leaving = True
            yield OUTSIDE

    def _lasting_trouble(self, time_us: int) -> str | None:
        """A trouble that has lasted a moment, and again each minute while it lasts."""
        trouble = self._solver.differencer.trouble or ""
        if (kind := kind_of(trouble)) != self._trouble:
            self._trouble, self._tell_us = kind, time_us + GRACE_US
        if not trouble or time_us < self._tell_us:
            return None
        self._tell_us = time_us + RETELL_US
        return trouble
