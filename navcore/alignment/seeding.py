"""First guesses of the state, from a departure or from a stretch of track."""

import math

from cython_ext import outputs
from cython_ext.earth import offset_enu_m
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.scalars import to_microseconds
from cython_ext.state import Index
from cython_ext.tuples import Rotation
from navcore.aiding.gnss_errors import place_of
from navcore.imu_window import ImuWindow
from navcore.measurements import GnssFix, Vector
from navcore.settings import Settings
from navcore.track import Track

UNKNOWN_POSITION_M = 100.0
GRAVITY_MPS2 = 9.8
REST_VELOCITY_MPS = 0.2
REST_TILT_RAD = math.radians(1.0)
MOVING_VELOCITY_MPS = 2.0
MOVING_TILT_RAD = math.radians(8.0)
HEADING_RAD = math.radians(8.0)
UNKNOWN_ARM_M = 2.0  # in a turn, an antenna this far from the axle does not move along the heading


def from_rest(
    settings: Settings, imu: ImuBuffer, rest: ImuWindow, at_rest: GnssFix, now: GnssFix
) -> Track | None:
    """Coast from the rest with any heading, then turn that path onto the one that GNSS saw.

    This needs no assumption about reversing or mounting. It fails if the paths' lengths differ.
    """
    scout = _resting(settings, imu, rest, at_rest, yaw_rad=0.0)
    scout.ekf.advance(imu, to_microseconds(now.time_s))
    antenna, *_ = outputs.pose(scout.ekf, settings.gnss.lever_arm_m)
    coasted = complex(*offset_enu_m(place_of(at_rest), antenna)[:2])
    seen = complex(*offset_enu_m(place_of(at_rest), place_of(now))[:2])
    if not 0.7 * abs(seen) < abs(coasted) < 1.4 * abs(seen):
        return None
    turn = seen / coasted
    track = _resting(settings, imu, rest, at_rest, math.atan2(turn.imag, turn.real))
    track.ekf.advance(imu, to_microseconds(now.time_s))
    return track


def _resting(
    settings: Settings, imu: ImuBuffer, rest: ImuWindow, fix: GnssFix, yaw_rad: float
) -> Track:
    tilt_rad = REST_TILT_RAD + 2.0 * settings.imu.figures.acc_bias.sigma / GRAVITY_MPS2
    track = _placed(settings, imu, fix, (0.0, 0.0, 0.0), levelled(rest.acc_mps2, yaw_rad))
    _doubt(track, REST_VELOCITY_MPS, tilt_rad, HEADING_RAD)
    track.gnss.begin_with(track.ekf, fix)
    track.standstill_rate.fuse(track.ekf, rest, [])
    return track


def in_motion(
    settings: Settings,
    imu: ImuBuffer,
    window: ImuWindow,
    before: GnssFix,
    now: GnssFix,
    sign: float,
) -> Track:
    """Head along the track between two fixes: forward for a `sign` of 1, backward for -1."""
    duration_s = now.time_s - before.time_s
    yaw_radps = window.gyro_radps[2]
    east_m, north_m, up_m = offset_enu_m(place_of(before), place_of(now))
    speed_mps = math.hypot(east_m, north_m) / duration_s
    course_rad = math.atan2(north_m, east_m) + 0.5 * yaw_radps * duration_s
    velocity = (
        speed_mps * math.cos(course_rad),
        speed_mps * math.sin(course_rad),
        up_m / duration_s,
    )

    forward_mps2, left_mps2, up_mps2 = window.acc_mps2
    gravity_mps2 = (forward_mps2, left_mps2 - sign * speed_mps * yaw_radps, up_mps2)
    yaw_rad = course_rad + math.radians(settings.vehicle.mount_yaw_deg) + (sign < 0.0) * math.pi
    track = _placed(settings, imu, now, velocity, levelled(gravity_mps2, yaw_rad))
    heading_rad = math.hypot(HEADING_RAD, UNKNOWN_ARM_M * yaw_radps / speed_mps)
    _doubt(track, MOVING_VELOCITY_MPS, MOVING_TILT_RAD, heading_rad)
    track.gnss.begin_with(track.ekf, now)
    return track


def _placed(
    settings: Settings, imu: ImuBuffer, fix: GnssFix, vel_enu_mps: Vector, rot: Rotation
) -> Track:
    track = Track.new(settings, imu)
    track.ekf.place_at(to_microseconds(fix.time_s), place_of(fix), vel_enu_mps, rot)
    return track


def _doubt(track: Track, velocity_mps: float, tilt_rad: float, heading_rad: float) -> None:
    """The position is left unknown, so that fusing a fix ties it to that fix's lasting error."""
    for axis, attitude_rad in enumerate((tilt_rad, tilt_rad, heading_rad)):
        track.ekf.reset(Index.POSITION + axis, UNKNOWN_POSITION_M)
        track.ekf.reset(Index.VELOCITY + axis, velocity_mps)
        track.ekf.reset(Index.ATTITUDE + axis, attitude_rad)


def levelled(up_flu: Vector, yaw_rad: float) -> Rotation:
    """The rotation to east-north-up that makes a vector upright. Yaw runs from east to north."""
    forward, left, up = up_flu
    roll_rad, dive_rad = math.atan2(left, up), math.atan2(-forward, math.hypot(left, up))
    (sr, cr), (sd, cd), (sy, cy) = (
        (math.sin(a), math.cos(a)) for a in (roll_rad, dive_rad, yaw_rad)
    )
    return (
        (cy * cd, cy * sd * sr - sy * cr, cy * sd * cr + sy * sr),
        (sy * cd, sy * sd * sr + cy * cr, sy * sd * cr - cy * sr),
        (-sd, cd * sr, cd * cr),
    )
