"""The navigator's whole estimate: a track, an aligner that looks for one, or both."""

from typing import TYPE_CHECKING, Self, TypeAlias

from msgspec import Struct
from msgspec.structs import replace

from cython_ext.imu_buffer import ImuBuffer
from navcore.aiding.grid import Grid
from navcore.aiding.poles import Poles
from navcore.alignment.aligner import Aligner, survivors
from navcore.gnss.differences import Differences
from navcore.lidar.pole_map import PoleMap
from navcore.measurements import Aiding, Fix
from navcore.microseconds import NEVER_US, period_us, turn_end_us
from navcore.settings import Settings
from navcore.solution import AidRecord
from navcore.track import Track

if TYPE_CHECKING:
    from navcore.warm.trial import Trial

Input: TypeAlias = Aiding | Differences

ALIGNING_US = 6_000_000  # fixes this old may have gone into the heading


class Estimator(Struct, kw_only=True):
    """Depends only on what it is given and in which order, so it can be rolled back."""

    settings: Settings
    imu: ImuBuffer
    pole_map: PoleMap | None = None
    track: Track | None = None
    reversing: Track | None = None  # the same drive in reverse gear, until that is ruled out
    aligner: Aligner | None = None
    doubt: str | None = None  # why the aligner is at work
    unfixed_us: int = NEVER_US  # the latest raw epoch of the alignment that was not fixed
    wheels_due_us: int = NEVER_US
    map_error_m: float = 0.0  # of the grid map, as last known. It outlives a track
    trials: tuple["Trial", ...] = ()  # of a saved calibration

    def copy(self) -> Self:
        track, reversing, aligner = self.track, self.reversing, self.aligner
        return replace(
            self,
            track=track and track.copy(),
            reversing=reversing and reversing.copy(),
            aligner=aligner and aligner.copy(),
        )

    @property
    def needs_fixes(self) -> bool:
        """Double differences alone neither align, nor tell forward from reverse."""
        return bool(self.aligner or self.reversing)

    def fuse(self, measurement: Input, time_us: int, records: list[AidRecord]) -> None:
        if measurement.source == "gnss_raw":
            self._fuse_raw(measurement, time_us, records)
            return
        if measurement.source == "wheels":
            if time_us < self.wheels_due_us:
                return
            self.wheels_due_us = turn_end_us(time_us, period_us(self.settings.rates.wheels_hz))
        if self.track:
            self.track.fuse(measurement, time_us, records)
        if self.reversing:
            self.reversing.fuse(measurement, time_us, [])
        if self.aligner and (found := self.aligner.fuse(measurement, time_us)):
            if self.track:
                for heir in found:
                    heir.inherit(self.track, is_sole=len(found) == 1)
            self._adopt(found)

    def _fuse_raw(self, epoch: Differences, time_us: int, records: list[AidRecord]) -> None:
        """A fix that is not validated may give the heading, but never a sharp position."""
        if not self.needs_fixes:
            if self.track and epoch.satellites:
                self.track.fuse_raw(epoch, time_us, records)
        elif fix := epoch.fix:
            was_aligning = self.aligner
            if fix.fix != Fix.FIXED:
                self.unfixed_us = time_us
            elif not (epoch.is_validated or was_aligning):
                fix = replace(fix, fix=Fix.FLOAT)
            self.fuse(fix, time_us, records)
            is_sure = epoch.is_validated and time_us - self.unfixed_us > ALIGNING_US
            if was_aligning and not (self.aligner or is_sure):
                for track in filter(None, (self.track, self.reversing)):
                    track.forget_fixes()

    def step(self, time_us: int, records: list[AidRecord]) -> None:
        if self.aligner:
            self.aligner.step(time_us)
        if not (track := self.track):
            return
        track.step(time_us, records)
        if track.grid:
            self.map_error_m = max(track.grid.proven_m, track.grid.doubt_m)
        if not track.ekf.is_sound():
            self.track = None
            self.realign("numerically broken")
        elif track.has_lost_attitude:
            self.realign("attitude too uncertain")
        elif track.gnss.has_diverged:
            self.realign("keeps losing the fixes")
        elif self.reversing:
            self.reversing.step(time_us, [])
            if alive := survivors((track, self.reversing)):
                self._adopt(alive)
            else:
                self.realign("keeps losing the fixes")
        elif self.trials and not self.aligner:
            is_calm = track.is_calm
            self.trials = tuple(trial.reviewed(track.ekf, is_calm) for trial in self.trials)

    def realign(self, doubt: str) -> None:
        """The old track, if it is sound, still gives the best guess meanwhile."""
        if not self.aligner:
            self.aligner = Aligner.new(self.settings, self.imu)
            self.reversing, self.doubt = None, doubt
            self.trials = tuple(trial.closed() for trial in self.trials)

    def _adopt(self, tracks: tuple[Track, ...]) -> None:
        self.track, self.reversing = tracks[0], tracks[1] if len(tracks) > 1 else None
        self.aligner = self.doubt = None
        if self.pole_map is not None and not self.track.poles:
            self.track.poles = Poles.started(self.track.ekf, self.settings, self.pole_map)
        if (grid := self.settings.lidar.grid) and not self.track.grid:
            self.track.grid = Grid.started(self.track.ekf, self.settings, grid, self.map_error_m)
        self.track.ekf.watch(self.imu, self.settings.integrity)
