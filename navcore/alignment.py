"""Finding the first state with no pose given, and deciding when it can be believed."""

import math
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext import outputs
from cython_ext.earth import offset_enu_m
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.state import Index
from navcore import seeding
from navcore.aiding.aid import NEVER_US, SECOND_US
from navcore.aiding.gnss_errors import believed_sigma_m, place_of
from navcore.imu_window import ImuWindow
from navcore.measurements import Aiding, Direction, GnssFix, WheelSpeed
from navcore.settings import Settings
from navcore.track import Track

MEMORY_S = 6.0  # of fixes, and the longest coast from a rest
SHORTEST_BASELINE_S = 0.9
BASELINE_SIGMAS = 5.0  # how far two fixes must be apart to give a direction
LEAST_BASELINE_M = 1.0
REST_S = 1.5  # this long without moving, the start of that time was surely at rest
FASTEST_REVERSE_MPS = 6.0
LONGEST_REVERSE_M = 30.0
DECISIVE_LOG_LIKELIHOOD = 12.0

PROBATION_US = 2 * SECOND_US
GIVE_UP_US = 60 * SECOND_US
BELIEVED_HEADING_RAD = math.radians(2.0)
BELIEVED_TILT_RAD = math.radians(5.0)


class Aligner(Struct, kw_only=True):
    """Seeds candidate tracks, and lets the fixes that follow choose among them."""

    settings: Settings
    imu: ImuBuffer
    fixes: tuple[GnssFix, ...] = ()
    wheels: WheelSpeed | None = None
    rest: tuple[ImuWindow, GnssFix] | None = None
    candidates: tuple[Track, ...] = ()  # forward, and perhaps reversing
    seeded_us: int = NEVER_US
    seed_fix: GnssFix | None = None

    def copy(self) -> Self:
        return replace(self, candidates=tuple(track.copy() for track in self.candidates))

    def step(self, time_us: int) -> None:
        for track in self.candidates:
            track.step(time_us, [])

    def fuse(self, measurement: Aiding, time_us: int) -> Track | None:
        """Return the track once there is one that can be believed."""
        if isinstance(measurement, WheelSpeed):
            self.wheels = measurement
        elif not self.candidates:
            self.candidates = self._seed(measurement, time_us)
            self.seeded_us, self.seed_fix = time_us, measurement
        for track in self.candidates:
            track.fuse(measurement, time_us, [])
        if isinstance(measurement, WheelSpeed):
            return None
        recent = (fix for fix in self.fixes if measurement.time_s - fix.time_s <= MEMORY_S)
        self.fixes = (*recent, measurement)
        self.candidates = self._survivors(measurement, time_us)
        if len(self.candidates) == 1 and self._is_believed(self.candidates[0], time_us):
            return self.candidates[0]
        return None

    def _seed(self, fix: GnssFix, time_us: int) -> tuple[Track, ...]:
        self._note_rest(fix)
        if self.rest and fix.time_s - self.rest[1].time_s <= MEMORY_S:
            window, at_rest = self.rest
            if not self._gives_direction(at_rest, fix):
                return ()
            self.rest = None
            if track := seeding.from_rest(self.settings, self.imu, window, at_rest, fix):
                return (track,)
        for before in reversed(self.fixes):
            duration_s = fix.time_s - before.time_s
            if SHORTEST_BASELINE_S <= duration_s <= MEMORY_S and self._gives_direction(before, fix):
                start_us = time_us - round(duration_s * SECOND_US)
                if ImuWindow.of(self.imu, start_us, time_us).covered_s < 0.8 * duration_s:
                    break
                signs = self._possible_signs(_distance_m(before, fix) / duration_s)
                return tuple(
                    seeding.in_motion(self.settings, self.imu, before, fix, s) for s in signs
                )
        return ()

    def _note_rest(self, fix: GnssFix) -> None:
        before = next((f for f in reversed(self.fixes) if fix.time_s - f.time_s >= REST_S), None)
        if before is None or _distance_m(before, fix) > min(4.0 * self._sigma_m(before, fix), 0.5):
            return
        end_us = round(before.time_s * SECOND_US)
        window = ImuWindow.of(self.imu, end_us - SECOND_US, end_us)
        earlier = next(
            (f for f in reversed(self.fixes) if before.time_s - f.time_s >= 1.0), self.fixes[0]
        )
        if window.is_quiet and _distance_m(earlier, before) <= min(
            4.0 * self._sigma_m(before, earlier), 0.5
        ):
            self.rest = window, before

    def _sigma_m(self, *fixes: GnssFix) -> float:
        return max(max(believed_sigma_m(fix, self.settings.gnss)[:2]) for fix in fixes)

    def _gives_direction(self, before: GnssFix, now: GnssFix) -> bool:
        needed_m = max(BASELINE_SIGMAS * self._sigma_m(before, now), LEAST_BASELINE_M)
        return _distance_m(before, now) >= needed_m

    def _possible_signs(self, speed_mps: float) -> tuple[float, ...]:
        direction = self.wheels.direction if self.wheels else None
        if direction == Direction.REVERSE:
            return (-1.0,)
        if direction == Direction.FORWARD or speed_mps > FASTEST_REVERSE_MPS:
            return (1.0,)
        return (1.0, -1.0)

    def _survivors(self, fix: GnssFix, time_us: int) -> tuple[Track, ...]:
        if time_us - self.seeded_us > GIVE_UP_US:
            return ()
        alive = [
            t
            for t in self.candidates
            if t.ekf.is_sound() and not t.gnss.is_excluded and not t.gnss.has_jumped
        ]
        if len(alive) < 2:
            return tuple(alive)
        assert self.seed_fix is not None
        forward, backward = alive
        lead = forward.gnss.log_likelihood - backward.gnss.log_likelihood
        if abs(lead) >= DECISIVE_LOG_LIKELIHOOD:
            return (forward,) if lead > 0.0 else (backward,)
        return (forward,) if _distance_m(self.seed_fix, fix) > LONGEST_REVERSE_M else tuple(alive)

    def _is_believed(self, track: Track, time_us: int) -> bool:
        ekf = track.ekf
        return (
            track.gnss.used_us == time_us
            and time_us - max(self.seeded_us, track.gnss.rejected_us) >= PROBATION_US
            and outputs.heading_sigma_rad(ekf) <= BELIEVED_HEADING_RAD
            and max(ekf.sigma(Index.ATTITUDE), ekf.sigma(Index.ATTITUDE + 1)) <= BELIEVED_TILT_RAD
        )


def _distance_m(a: GnssFix, b: GnssFix) -> float:
    return math.hypot(*offset_enu_m(place_of(a), place_of(b))[:2])
