"""First guesses of the state, from a departure, a stretch of track or a measured heading."""

import math

from cython_ext import outputs
from cython_ext.earth import offset_enu_m
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.scalars import to_microseconds
from cython_ext.state import Index
from cython_ext.tuples import Rotation
from cython_ext.update import Observation
from navcore.aiding.gnss.errors import place_of
from navcore.imu_window import ImuWindow
from navcore.measurements import Direction, GnssFix, Vector, WheelSpeed
from navcore.rotations import from_angles
from navcore.settings import Settings
from navcore.track import Track

UNKNOWN_POSITION_M, UNKNOWN_HEADING_RAD = 100.0, 1.0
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

    yaw_rad = course_rad + math.radians(settings.vehicle.mount_yaw_deg) + (sign < 0.0) * math.pi
    track = _placed(
        settings, imu, now, velocity, _moving_attitude(window, sign * speed_mps, yaw_rad)
    )
    heading_rad = math.hypot(HEADING_RAD, UNKNOWN_ARM_M * yaw_radps / speed_mps)
    _doubt(track, MOVING_VELOCITY_MPS, MOVING_TILT_RAD, heading_rad)
    track.gnss.begin_with(track.ekf, now)
    return track


def from_heading(
    settings: Settings, imu: ImuBuffer, window: ImuWindow, now: GnssFix, wheels: WheelSpeed | None
) -> Track | None:
    """Point the way that the receiver says. It needs a speed, from its Doppler or the wheels."""
    assert now.true_heading_deg is not None
    nose_rad = math.radians(90.0 - now.true_heading_deg)
    east, north = math.cos(nose_rad), math.sin(nose_rad)
    doubt_mps = MOVING_VELOCITY_MPS
    if now.vel_enu_mps:
        speed_mps = now.vel_enu_mps[0] * east + now.vel_enu_mps[1] * north
    elif wheels:
        speed_mps = wheels.rear_left_mps or wheels.rear_right_mps or wheels.speed_mps or 0.0
        speed_mps *= settings.wheels.scale
        if wheels.direction == Direction.REVERSE:
            speed_mps = -abs(speed_mps)
        elif wheels.direction is None and speed_mps > 0.0:
            speed_mps, doubt_mps = 0.0, max(speed_mps, doubt_mps)
    else:
        return None
    rot = _moving_attitude(
        window, speed_mps, nose_rad + math.radians(settings.vehicle.mount_yaw_deg)
    )
    track = _placed(settings, imu, now, (speed_mps * east, speed_mps * north, 0.0), rot)
    _doubt(track, doubt_mps, MOVING_TILT_RAD, UNKNOWN_HEADING_RAD)
    heading = Observation()
    sigma_rad = math.radians(settings.gnss.heading_sigma_deg)
    heading.add_row(0.0, sigma_rad, {Index.ATTITUDE + 2: 1.0, Index.MOUNT_YAW: -1.0})
    track.ekf.fuse(heading)
    track.gnss.begin_with(track.ekf, now)
    return track


def _moving_attitude(window: ImuWindow, speed_mps: float, yaw_rad: float) -> Rotation:
    forward_mps2, left_mps2, up_mps2 = window.acc_mps2
    return levelled((forward_mps2, left_mps2 - speed_mps * window.gyro_radps[2], up_mps2), yaw_rad)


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
    return from_angles(roll_rad, dive_rad, yaw_rad)
