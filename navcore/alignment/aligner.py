"""Seeds candidate tracks, and lets the fixes that follow choose among them."""

import math
from typing import Self

from msgspec import Struct
from msgspec.structs import replace

from cython_ext import outputs
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.scalars import to_microseconds
from cython_ext.state import Index
from navcore.alignment import seeding
from navcore.alignment.trail import MEMORY_S, Trail, distance_m
from navcore.imu_window import ImuWindow
from navcore.measurements import Aiding, Direction, GnssFix, WheelSpeed
from navcore.microseconds import SECOND_US
from navcore.settings import Settings
from navcore.track import Track

LEAST_IMU_COVER = 0.8
LEVELLING_US = 300_000

# At a steady speed, reversing looks like driving the other way round.
FASTEST_REVERSE_MPS = 8.0
LIKELY_FORWARD_M = 15.0
DECISIVE_LOG_LIKELIHOOD = 12.0

PROBATION_US, GIVE_UP_US = 2 * SECOND_US, 60 * SECOND_US
BELIEVED_HEADING_RAD, BELIEVED_TILT_RAD = math.radians(2.0), math.radians(5.0)


class Aligner(Struct, kw_only=True):
    settings: Settings
    imu: ImuBuffer
    trail: Trail
    wheels: WheelSpeed | None = None  # the latest
    rest: tuple[ImuWindow, GnssFix] | None = None
    candidates: tuple[Track, ...] = ()  # one, or forward and reversing
    seed_fix: GnssFix | None = None

    @classmethod
    def new(cls, settings: Settings, imu: ImuBuffer) -> Self:
        return cls(settings=settings, imu=imu, trail=Trail(settings.gnss))

    def copy(self) -> Self:
        return replace(self, candidates=tuple(track.copy() for track in self.candidates))

    def step(self, time_us: int) -> None:
        for track in self.candidates:
            track.step(time_us, [])

    def fuse(self, measurement: Aiding, time_us: int) -> tuple[Track, ...]:
        """Return a track once it can be believed, and after it any that is still possible."""
        for track in self.candidates:
            track.fuse(measurement, time_us, [])
        if isinstance(measurement, WheelSpeed):
            self.wheels = measurement
        if not isinstance(measurement, GnssFix):
            return ()
        self.trail = self.trail.extended(measurement)
        if not (self.candidates and self.seed_fix):
            self.candidates, self.seed_fix = self._seed(measurement), measurement
            return ()
        age_us = time_us - to_microseconds(self.seed_fix.time_s)
        self.candidates = survivors(self.candidates) if age_us <= GIVE_UP_US else ()
        has_leader = len(self.candidates) == 1 or (
            self.candidates and distance_m(self.seed_fix, measurement) > LIKELY_FORWARD_M
        )
        believed = has_leader and _is_believed(self.candidates[0], time_us, age_us)
        if not believed:
            return ()
        for track in self.candidates:
            track.end_probation()  # it has served the aligner's
        return self.candidates

    def _seed(self, now: GnssFix) -> tuple[Track, ...]:
        if now.true_heading_deg is not None and (track := self._seed_from_heading(now)):
            return (track,)
        if at_rest := self.trail.fix_at_rest():
            end_us = to_microseconds(at_rest.time_s)
            window = ImuWindow.of(self.imu, end_us - SECOND_US, end_us)
            if window.is_quiet and window.covered_s >= LEAST_IMU_COVER:
                self.rest = window, at_rest
        if self.rest and now.time_s - self.rest[1].time_s <= MEMORY_S:
            window, at_rest = self.rest
            if not self.trail.gives_direction(at_rest, now):
                return ()
            self.rest = None
            if track := seeding.from_rest(self.settings, self.imu, window, at_rest, now):
                return (track,)
        before = self.trail.baseline_start()
        return self._seed_in_motion(before, now) if before else ()

    def _seed_from_heading(self, now: GnssFix) -> Track | None:
        end_us = to_microseconds(now.time_s)
        window = ImuWindow.of(self.imu, end_us - LEVELLING_US, end_us)
        wheels = self.wheels if self.wheels and now.time_s - self.wheels.time_s <= 1.0 else None
        if window.covered_s < LEAST_IMU_COVER * LEVELLING_US / SECOND_US:
            return None
        return seeding.from_heading(self.settings, self.imu, window, now, wheels)

    def _seed_in_motion(self, before: GnssFix, now: GnssFix) -> tuple[Track, ...]:
        duration_s = now.time_s - before.time_s
        window = ImuWindow.of(self.imu, to_microseconds(before.time_s), to_microseconds(now.time_s))
        if window.covered_s < LEAST_IMU_COVER * duration_s:
            return ()
        too_fast = distance_m(before, now) > FASTEST_REVERSE_MPS * duration_s
        signs, direction = [1.0, -1.0], self.wheels and self.wheels.direction
        if direction == Direction.REVERSE:
            signs = [-1.0]
        elif direction == Direction.FORWARD or too_fast:
            signs = [1.0]
        return tuple(
            seeding.in_motion(self.settings, self.imu, window, before, now, sign) for sign in signs
        )


def survivors(candidates: tuple[Track, ...]) -> tuple[Track, ...]:
    alive = tuple(filter(_fits, candidates))
    if len(alive) < 2:
        return alive
    forward, backward = alive
    lead = forward.gnss.log_likelihood - backward.gnss.log_likelihood
    if abs(lead) < DECISIVE_LOG_LIKELIHOOD:
        return alive
    return (forward,) if lead > 0.0 else (backward,)


def _fits(track: Track) -> bool:
    return track.ekf.is_sound() and not (track.gnss.exclusion or track.gnss.jumps.is_unconfirmed)


def _is_believed(track: Track, time_us: int, age_us: int) -> bool:
    ekf, gnss = track.ekf, track.gnss
    return (
        gnss.used_us == time_us
        and min(age_us, time_us - gnss.rejected_us) >= PROBATION_US
        and outputs.heading_sigma_rad(ekf) <= BELIEVED_HEADING_RAD
        and max(ekf.sigma(Index.ATTITUDE), ekf.sigma(Index.ATTITUDE + 1)) <= BELIEVED_TILT_RAD
    )
