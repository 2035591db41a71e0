"""A row of a solution file as a fix."""

import math
from collections.abc import Callable
from functools import lru_cache
from operator import itemgetter
from typing import TypeAlias

from cython_ext.sky import place_of_ecef
from cython_ext.tuples import Place, Rotation, Vector
from drivers.formats.pos.detection import split_row
from drivers.formats.pos.header import Form, Layout, degrees
from drivers.gps_time import GPS_EPOCH_UNIX_S, WEEK_S, leap_seconds_at, unix_from_date
from navcore.measurements import Fix, GnssFix
from navcore.rotations import applied, product, rot_ecef_enu, transposed

# By Q. 0 is no solution and 7 dead reckoning: neither was measured.
FIXES = (None, Fix.FIXED, Fix.FLOAT, Fix.DGPS, Fix.DGPS, Fix.SINGLE, Fix.FLOAT, None)
MOST_VELOCITY_SIGMA_MPS = 1.0
_JST_AHEAD_S, _LONGEST_MINUTE_S = 9 * 3600, 61.0
_ENU_FROM_NEU = (0.0, 1.0, 0.0), (1.0, 0.0, 0.0), (0.0, 0.0, 1.0)

_Getter: TypeAlias = Callable[[list[float]], Vector]


class RowReader:
    def __init__(self, layout: Layout, offset_s: float, velocity: bool) -> None:
        self._layout, self._offset_s = layout, offset_s
        form, self._columns = layout.form, layout.columns
        self._position_numbers = itemgetter(*map(self._columns.index, form.position))
        self._q_at = self._columns.index("q")
        self._sigma, self._cross = self._getter(form.sigma), self._getter(form.cross)
        self._velocity = self._getter(form.velocity) if velocity else None
        self._velocity_sigma = self._getter(form.velocity_sigma)
        # A row may stop where RTKLIB's do: some versions name velocities that they do not write.
        ends = {name: at for at, name in enumerate(self._columns, 1) if name in form.columns}
        self._full_width = max(ends.values())
        self._widths = {len(self._columns), self._full_width}
        if layout.columns == form.columns:
            self._widths.add(ends["ratio"])

    def _getter(self, names: list[str]) -> _Getter | None:
        if not set(names) <= set(self._columns):
            return None
        first, second, third = map(self._columns.index, names)
        return itemgetter(first, second, third)

    def fix(self, line: str) -> GnssFix | None:
        """None if the row holds no measured position. A ValueError says why it cannot be read."""
        time, row = split_row(line)
        if len(row) not in self._widths:
            raise ValueError(f"{len(row)} numbers after the time, not {len(self._columns)}")
        numbers = self._position_numbers(row)
        if not math.isfinite(sum(numbers) + sum(time)):
            raise ValueError("the time or the position is not finite")
        if row[self._q_at] not in range(len(FIXES)):
            raise ValueError(f"Q cannot be {row[self._q_at]:g}")
        if (fix := FIXES[int(row[self._q_at])]) is None:
            return None
        position, rot_enu_file = self._position(numbers)
        sigma_m, velocity_mps = self._sigma_enu_m(row, rot_enu_file), self._velocity_mps(row)
        if velocity_mps:
            velocity_mps = applied(rot_enu_file, velocity_mps)
        return GnssFix(self._gps_s(time) + self._offset_s, *position, fix, sigma_m, velocity_mps)

    def _gps_s(self, time: list[float]) -> float:
        """A week and seconds, too, count in the file's own time system."""
        *whole, seconds = time
        is_week = len(whole) == 1
        whole_s = whole[0] * WEEK_S if is_week else _minute_s(*whole)
        if not 0.0 <= seconds <= (WEEK_S if is_week else _LONGEST_MINUTE_S):
            raise ValueError(f"the seconds cannot be {seconds:g}")
        if self._layout.time_system != "gpst":
            whole_s -= _JST_AHEAD_S * (self._layout.time_system == "jst")
            # By the minute's leap seconds, so that a second 60 has its own time.
            whole_s += leap_seconds_at(GPS_EPOCH_UNIX_S + whole_s + seconds * is_week)
        return whole_s + seconds

    def _position(self, numbers: tuple[float, ...]) -> tuple[Vector, Rotation]:
        """In degrees, and the rotation from the axes of the sigmas and the velocity."""
        form, base = self._layout.form, self._layout.base
        a, b, c = numbers[:3]
        if form is Form.DMS:
            a, b, c = degrees(a, b, c), degrees(*numbers[3:6]), numbers[6]
        if base:
            place = base.moved_by((a, b, c)).place
            rot_enu_base = product(transposed(rot_ecef_enu(place)), rot_ecef_enu(base.place))
            return _in_degrees(place), rot_enu_base
        if form is Form.ECEF:
            place = place_of_ecef((a, b, c))
            return _in_degrees(place), transposed(rot_ecef_enu(place))
        return (a, b, c + self._layout.geoid_height_m), _ENU_FROM_NEU

    def _sigma_enu_m(self, row: list[float], rot_enu_file: Rotation) -> Vector | None:
        if not self._sigma or not any(sigma_m := self._sigma(row)):
            return None
        xx, yy, zz = (s * s for s in sigma_m)
        xy, yz, zx = (s * abs(s) for s in self._cross(row)) if self._cross else (0.0, 0.0, 0.0)
        east, north, up = (
            x * x * xx + y * y * yy + z * z * zz + 2.0 * (x * y * xy + y * z * yz + z * x * zx)
            for x, y, z in rot_enu_file
        )
        # Rounding in the file can take a small variance below zero.
        return math.sqrt(max(east, 0.0)), math.sqrt(max(north, 0.0)), math.sqrt(max(up, 0.0))

    def _velocity_mps(self, row: list[float]) -> Vector | None:
        """With no Doppler RTKLIB still writes one: zero, with sigmas of zero or of 10 m/s."""
        if not self._velocity or len(row) < self._full_width:
            return None
        velocity_mps = self._velocity(row)
        sigma_mps = max(self._velocity_sigma(row)) if self._velocity_sigma else 0.0
        is_measured = sigma_mps <= MOST_VELOCITY_SIGMA_MPS and (sigma_mps or any(velocity_mps))
        return velocity_mps if is_measured else None


def _in_degrees(place: Place) -> Vector:
    return math.degrees(place[0]), math.degrees(place[1]), place[2]


@lru_cache(maxsize=4)
def _minute_s(*date_to_minute: float) -> float:
    try:
        return unix_from_date(*map(int, date_to_minute)) - GPS_EPOCH_UNIX_S
    except (ValueError, OverflowError):
        raise ValueError("the time is not year/month/day hour:minute:second") from None
