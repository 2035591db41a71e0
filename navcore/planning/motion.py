"""How a planned vehicle moves on level ground, and what faultless sensors read of that."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from cython_ext.earth import level_cruise, moved_by
from cython_ext.tuples import Place, Rotation, Vector
from navcore.measurements import Direction, WheelSpeed
from navcore.microseconds import SECOND_US
from navcore.planning.visibility import Route
from navcore.settings import WheelSettings

Array: TypeAlias = NDArray[np.float64]

STEP_US, STEPS_AN_EPOCH = 100_000, 5  # the filter's longest step, and the aids' 2 Hz
EPOCH_US = STEP_US * STEPS_AN_EPOCH
STEP_S, EPOCH_S = STEP_US / SECOND_US, EPOCH_US / SECOND_US
SLOWEST_MPS, FASTEST_MPS, LONGEST_TRIP_S = 0.1, 70.0, 86_400.0
BRAKING_MPS2, CORNERING_MPS2 = 1.5, 3.0
GRID_M = 0.25  # on which the speed along a route is worked out
BEND_M = 5.0  # a change of heading is spread over this much more, so that the yaw rate has no step


class Leg(NamedTuple):
    """As in a simulator's scenario."""

    duration_s: float
    speed_mps: float  # at its end
    turn_deg: float = 0.0  # to the right


class Motion(NamedTuple):
    """An entry for each step, and for the start."""

    distance_m: Array
    speed_mps: Array
    heading_rad: Array  # clockwise from north, without jumps
    position_m: Array  # (n, 2): east and north


class Epoch(NamedTuple):
    """Half a second, as at its end."""

    time_us: int
    samples: list[tuple[int, Vector, Vector]]  # of the IMU
    place: Place
    vel_enu_mps: Vector
    rot_enu_flu: Rotation
    wheels: WheelSpeed


def along_legs(legs: Sequence[Leg], heading_rad: float = 0.0) -> Motion:
    """From rest. It ends at the origin, with this heading and a distance of 0."""
    speeds_mps, turns_rad = [np.zeros(1)], [np.zeros(1)]
    for leg in legs:
        share = np.linspace(0.0, 1.0, round(leg.duration_s / STEP_S) + 1)[1:]
        before_mps = speeds_mps[-1][-1]
        speeds_mps.append(before_mps + (leg.speed_mps - before_mps) * share**2 * (3 - 2 * share))
        eased = share**3 * (10 - 15 * share + 6 * share**2)
        turns_rad.append(turns_rad[-1][-1] + math.radians(leg.turn_deg) * eased)
    speed_mps, turn_rad = np.concatenate(speeds_mps), np.concatenate(turns_rad)
    headings_rad = heading_rad + turn_rad - turn_rad[-1]
    distance_m = STEP_S * np.cumsum(speed_mps)
    position_m = STEP_S * np.cumsum(speed_mps[:, None] * forward(headings_rad), axis=0)
    return Motion(distance_m - distance_m[-1], speed_mps, headings_rad, position_m - position_m[-1])


def along_route(
    route: Route, speed_mps: float, stop_every_m: float | None = None, stop_s: float = 0.0
) -> Motion:
    """At that speed, but for bends and stops. The last epoch may run on past the end."""
    if not SLOWEST_MPS <= speed_mps <= FASTEST_MPS:
        raise ValueError(
            f"the speed must be from {SLOWEST_MPS:g} to {FASTEST_MPS:g} m/s, not {speed_mps:g}"
        )
    length_m = float(route.distance_m[-1])
    grid_m = GRID_M * np.arange(math.ceil((length_m + speed_mps * EPOCH_S) / GRID_M) + 2)
    heading_rad = _smoothed(np.interp(grid_m, route.distance_m, np.unwrap(route.heading_rad)))
    curvature = np.maximum(np.abs(np.gradient(heading_rad, GRID_M)), 1e-9)
    most_mps2 = np.minimum(speed_mps**2, CORNERING_MPS2 / curvature)  # squares of speeds
    stops_m = np.arange(stop_every_m, length_m, stop_every_m) if stop_every_m else np.zeros(0)
    stops = grid_m.searchsorted(stops_m)
    most_mps2[stops] = 0.0
    grid_mps = np.sqrt(_reachable(most_mps2, 2.0 * BRAKING_MPS2 * grid_m))

    arrival_s = np.append(0.0, np.cumsum(2.0 * GRID_M / (grid_mps[1:] + grid_mps[:-1])))
    knots = np.sort(np.append(np.arange(len(grid_m)), stops))  # a stop is two: coming and going
    knot_s = arrival_s[knots] + stop_s * np.append(0, np.cumsum(np.diff(knots) == 0))
    duration_s = float(np.interp(length_m, grid_m[knots], knot_s))
    if duration_s > LONGEST_TRIP_S:
        raise ValueError(f"a trip would take {duration_s / 3600:.0f} hours: the limit is a day")
    time_s = STEP_S * np.arange(STEPS_AN_EPOCH * max(math.ceil(duration_s / EPOCH_S), 1) + 1)
    distance_m = np.interp(time_s, knot_s, grid_m[knots])
    return Motion(
        distance_m,
        np.interp(time_s, knot_s, grid_mps[knots]),
        np.interp(distance_m, grid_m, heading_rad),
        beside(route, distance_m, 0.0),
    )


def beside(route: Route, distance_m: Array, left_m: Array | float) -> Array:
    """East and north of points beside the route, which runs straight on past both ends."""
    on_m = np.clip(distance_m, 0.0, route.distance_m[-1])
    ahead = forward(np.interp(on_m, route.distance_m, np.unwrap(route.heading_rad)))
    axes_m = [np.interp(on_m, route.distance_m, route.position_enu_m[:, axis]) for axis in (0, 1)]
    left = ahead[:, ::-1] * (-1.0, 1.0)
    return np.column_stack(axes_m) + ((distance_m - on_m) * ahead.T + left_m * left.T).T


def forward(heading_rad: Array) -> Array:
    return np.column_stack((np.sin(heading_rad), np.cos(heading_rad)))


def epochs_of(
    motion: Motion, origin: Place, start_us: int = 0, standing_gear: Direction = Direction.FORWARD
) -> list[Epoch]:
    """One for the start, which has no samples, and then one for each whole half second."""
    time_us = start_us + STEP_US * np.arange(len(motion.speed_mps))
    ahead = forward(motion.heading_rad)
    velocity_mps = motion.speed_mps[:, None] * ahead
    yaw_radps = -np.diff(motion.heading_rad, prepend=motion.heading_rad[0]) / STEP_S
    (*_, gravity_mps2), (_, north_radps, up_radps) = level_cruise(origin, (0.0, 0.0, 0.0))
    east, north = forward((motion.heading_rad[1:] + motion.heading_rad[:-1]) / 2.0).T
    east_mps2, north_mps2 = np.diff(velocity_mps, axis=0).T / STEP_S
    acc_mps2 = zip(
        (east * east_mps2 + north * north_mps2).tolist(),
        (east * north_mps2 - north * east_mps2).tolist(),
        [gravity_mps2] * len(east),
        strict=True,
    )
    rates_radps = north * north_radps, east * north_radps, up_radps + yaw_radps[1:]
    gyro_radps = zip(*(rate.tolist() for rate in rates_radps), strict=True)
    samples = list(zip(time_us[1:].tolist(), acc_mps2, gyro_radps, strict=True))

    epochs, half_track_m = [], WheelSettings().track_m / 2.0
    table = np.column_stack((motion.position_m, ahead, motion.speed_mps, yaw_radps))
    for step in range(0, len(table), STEPS_AN_EPOCH):
        east_m, north_m, sin, cos, speed_mps, turn_radps = table[step].tolist()
        at_us, swing_mps = start_us + step * STEP_US, half_track_m * turn_radps * (speed_mps > 0.0)
        left_mps, right_mps = abs(speed_mps - swing_mps), abs(speed_mps + swing_mps)
        gear = Direction.FORWARD if speed_mps else standing_gear
        epochs.append(
            Epoch(
                at_us,
                samples[max(step - STEPS_AN_EPOCH, 0) : step],
                moved_by(origin, (east_m, north_m, 0.0)),
                (speed_mps * sin, speed_mps * cos, 0.0),
                ((sin, -cos, 0.0), (cos, sin, 0.0), (0.0, 0.0, 1.0)),
                WheelSpeed(at_us / SECOND_US, None, left_mps, right_mps, gear),
            )
        )
    return epochs


def _smoothed(values: Array) -> Array:
    reach = round(BEND_M / GRID_M / 2.0)
    window = np.full(2 * reach + 1, 1.0 / (2 * reach + 1))
    return np.convolve(np.pad(values, reach, mode="edge"), window, mode="valid")


def _reachable(most: Array, ramp: Array) -> Array:
    """The highest values under `most` that rise and fall no faster than `ramp` rises."""
    rising = np.minimum.accumulate(most - ramp) + ramp
    falling = np.minimum.accumulate((most + ramp)[::-1])[::-1] - ramp
    return np.maximum(np.minimum(rising, falling), 0.0)
