"""A route laid on the ellipsoid: the motion of the vehicle, as a rigid body, at any time."""

import math
from dataclasses import dataclass

import numpy as np

from drivers.errors import InputError
from hil.geodesy import Array, radii_m, rot_ecef_enu, to_ecef
from hil.simulation.blocks import in_blocks
from hil.simulation.carrier import sway
from hil.simulation.rotations import from_angles, rotate
from hil.simulation.route import Route
from hil.simulation.scenario import Scenario, Start

MAX_LAT_DEG = 89.0  # a heading means nothing at a pole
MAX_HEIGHT_M = 9500.0
STANDARD_GRAVITY_MPS2 = 9.80665

_STEP_S = 0.05  # of the position table; it leaves micrometres


@dataclass(frozen=True, slots=True, kw_only=True)
class Motion:
    """A row per time. Velocity and rate are relative to the Earth, in the vehicle's axes."""

    axle_ecef_m: Array
    rot_ecef_vehicle: Array
    axle_vel_mps: Array
    rate_radps: Array

    def position_ecef_m(self, from_axle_m: Array) -> Array:
        return self.axle_ecef_m + rotate(self.rot_ecef_vehicle, from_axle_m)

    def velocity_mps(self, from_axle_m: Array) -> Array:
        return self.axle_vel_mps + np.cross(self.rate_radps, from_axle_m)


class Trajectory:
    """Times are seconds from the start. A route that cannot be driven raises InputError."""

    def __init__(self, scenario: Scenario) -> None:
        self.route = Route(scenario.start, scenario.route)
        self._carrier = scenario.carrier
        slip_rad_per_g = math.radians(scenario.vehicle.sideslip_deg_per_g)
        self._slip_rad_per_mps2 = slip_rad_per_g / STANDARD_GRAVITY_MPS2
        steps = 2 * math.ceil(scenario.duration_s / _STEP_S / 2)  # Simpson's rule takes pairs
        self._step_s = scenario.duration_s / steps
        table_s = np.linspace(0.0, scenario.duration_s, steps + 1)
        [vel_enu_mps] = in_blocks(lambda at_s: [rotate(*self._over_ground(at_s)[:2])], table_s)
        self._geodetic, self._geodetic_per_s = _dead_reckon(
            scenario.start, vel_enu_mps, self._step_s
        )

    def at(self, elapsed_s: Array) -> Motion:
        rot_enu_vehicle, vel_mps, rate_radps = self._over_ground(elapsed_s)
        geodetic = _interpolate(self._geodetic, self._geodetic_per_s, self._step_s, elapsed_s)

        # East-north-up itself turns as it is carried over the curved Earth.
        lat, _, height_m = geodetic.T
        east_mps, north_mps, _ = rotate(rot_enu_vehicle, vel_mps).T
        east_radius_m, north_radius_m = radii_m(lat)
        about_north = east_mps / (east_radius_m + height_m)
        about_east = -north_mps / (north_radius_m + height_m)
        carried_enu_radps = np.column_stack((about_east, about_north, about_north * np.tan(lat)))
        return Motion(
            axle_ecef_m=to_ecef(geodetic),
            rot_ecef_vehicle=rot_ecef_enu(geodetic) @ rot_enu_vehicle,
            axle_vel_mps=vel_mps,
            rate_radps=rate_radps + rotate(rot_enu_vehicle.mT, carried_enu_radps),
        )

    def _over_ground(self, elapsed_s: Array) -> tuple[Array, Array, Array]:
        """Attitude; then axle velocity and rate relative to east-north-up, in vehicle axes."""
        speed_mps, angles_rad, angle_rates_radps = self.route.profile(elapsed_s)
        rot_enu_vehicle, rate_radps = _attitude(angles_rad, angle_rates_radps)
        # Tyres push sideways only by slipping, towards the outside of the turn.
        slip_rad = self._slip_rad_per_mps2 * speed_mps * rate_radps[:, 2]
        vel_mps = np.column_stack(
            (speed_mps, -slip_rad * np.abs(speed_mps), np.zeros_like(slip_rad))
        )
        if (rows := self.route.is_carried(elapsed_s)).any():
            rot_enu_vehicle[rows], vel_mps[rows], rate_radps[rows] = self._carried(elapsed_s[rows])
        return rot_enu_vehicle, vel_mps, rate_radps

    def _carried(self, elapsed_s: Array) -> tuple[Array, Array, Array]:
        """The same on a carrier, which keeps its course however the vehicle is tilted on it."""
        speed_mps, angles_rad, angle_rates_radps = self.route.profile(elapsed_s)
        swayed = sway(self._carrier, elapsed_s, *self.route.aboard(elapsed_s))
        rot_enu_deck, _ = _attitude(angles_rad, angle_rates_radps)
        course_rad = math.radians(self._carrier.course_deg)
        ahead = np.array([math.cos(course_rad), -math.sin(course_rad), 0.0])
        vel_enu_mps = speed_mps[:, None] * rotate(rot_enu_deck, ahead)
        vel_enu_mps[:, 2] += swayed.up_mps
        rot_enu_vehicle, rate_radps = _attitude(
            angles_rad + swayed.angles_rad, angle_rates_radps + swayed.angle_rates_radps
        )
        return rot_enu_vehicle, rotate(rot_enu_vehicle.mT, vel_enu_mps), rate_radps


def _attitude(angles_rad: Array, angle_rates_radps: Array) -> tuple[Array, Array]:
    """The rotation to east-north-up, and the rate relative to that in the vehicle's axes."""
    roll, pitch, heading = angles_rad.T
    roll_rate, pitch_rate, heading_rate = angle_rates_radps.T
    rot_enu_vehicle = from_angles(roll, pitch, np.pi / 2 - heading)
    # Each angle turns about its own axis: forward, the level axis to the right, and down.
    rate_radps = np.column_stack((roll_rate, -pitch_rate * np.cos(roll), pitch_rate * np.sin(roll)))
    return rot_enu_vehicle, rate_radps - heading_rate[:, None] * rot_enu_vehicle[:, 2]


def _dead_reckon(start: Start, vel_enu_mps: Array, step_s: float) -> tuple[Array, Array]:
    """Geodetic positions and their rates of change. Longitude runs on past the date line."""
    east_mps, north_mps, up_mps = vel_enu_mps.T
    height_m = start.height_m + _integrate(up_mps, step_s)
    if np.abs(height_m).max() > MAX_HEIGHT_M:
        raise InputError(
            f"route: the height passes the limit of {MAX_HEIGHT_M:g} m. "
            "A grade lasts until a leg sets grade_pct = 0."
        )
    lat = np.full_like(height_m, math.radians(start.lat_deg))
    for _ in range(5):  # the radius barely depends on latitude: a pass gains 200 times or more
        lat_radps = north_mps / (radii_m(lat)[1] + height_m)
        lat = math.radians(start.lat_deg) + _integrate(lat_radps, step_s)
    if np.abs(lat).max() > math.radians(MAX_LAT_DEG):
        raise InputError(
            f"route: the latitude passes the limit of {MAX_LAT_DEG:g} degrees. "
            "Change start.lat_deg or start.heading_deg."
        )
    lon_radps = east_mps / ((radii_m(lat)[0] + height_m) * np.cos(lat))
    lon = math.radians(start.lon_deg) + _integrate(lon_radps, step_s)
    return np.column_stack((lat, lon, height_m)), np.column_stack((lat_radps, lon_radps, up_mps))


def _integrate(rate: Array, step_s: float) -> Array:
    """The running integral of parabolas through each pair of steps."""
    first, middle, last = rate[:-2:2], rate[1::2], rate[2::2]
    gains = np.zeros_like(rate)
    gains[1::2] = 5 * first + 8 * middle - last
    gains[2::2] = 5 * last + 8 * middle - first
    return np.cumsum(gains) * (step_s / 12)


def _interpolate(values: Array, rates: Array, step_s: float, elapsed_s: Array) -> Array:
    """Cubic Hermite interpolation between the rows of a table."""
    row = np.clip((elapsed_s / step_s).astype(np.intp), 0, len(values) - 2)
    t = (elapsed_s / step_s - row)[:, None]
    eased = (values[row + 1] - values[row]) * t**2 * (3 - 2 * t)
    bent = (rates[row] * (1 - t) - rates[row + 1] * t) * t * (1 - t) * step_s
    result: Array = values[row] + eased + bent
    return result
