"""The navigator's whole estimate: a track, an aligner that looks for one, or both."""

import math
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from navcore.alignment.aligner import Aligner
from navcore.measurements import Aiding
from navcore.settings import Settings
from navcore.solution import AidRecord
from navcore.track import Track

LOST_ATTITUDE_RAD = math.radians(12.0)  # beyond it, the linear error model does not hold
_ATTITUDE = range(Index.ATTITUDE, Index.ATTITUDE + 3)


class Estimator(Struct, kw_only=True):
    """Depends only on what it is given and in which order, so it can be rolled back."""

    settings: Settings
    imu: ImuBuffer
    track: Track | None = None
    aligner: Aligner | None = None
    doubt: str | None = None  # why the aligner is at work

    def copy(self) -> Self:
        track, aligner = self.track, self.aligner
        return replace(self, track=track and track.copy(), aligner=aligner and aligner.copy())

    def fuse(self, measurement: Aiding, time_us: int, records: list[AidRecord]) -> None:
        if self.track:
            self.track.fuse(measurement, time_us, records)
        if self.aligner and (found := self.aligner.fuse(measurement, time_us)):
            self.track, self.aligner, self.doubt = found, None, None

    def step(self, time_us: int, records: list[AidRecord]) -> None:
        if self.aligner:
            self.aligner.step(time_us)
        if not (track := self.track):
            return
        track.step(time_us, records)
        if not track.ekf.is_sound():
            self.track = None
            self.realign("numerically broken")
        elif max(map(track.ekf.sigma, _ATTITUDE)) > LOST_ATTITUDE_RAD:
            self.realign("attitude too uncertain")
        elif track.gnss.has_diverged:
            self.realign("keeps losing the fixes")

    def realign(self, doubt: str) -> None:
        """The old track, if it is sound, still gives the best guess meanwhile."""
        if not self.aligner:
            self.aligner, self.doubt = Aligner.new(self.settings, self.imu), doubt
