"""The filter's own motion through a sweep, and where to look for poles or on a grid map."""

import math
from typing import NamedTuple

from cython_ext.earth import moved_by, offset_enu_m
from cython_ext.filter import Filter
from cython_ext.imu_buffer import ImuBuffer
from cython_ext.scalars import to_microseconds
from cython_ext.state import Index
from navcore.integrity.bank import Bank
from navcore.integrity.hypotheses import WRONG_PATTERN
from navcore.lidar.constellation import MOST_DOUBT_M
from navcore.lidar.ellipses import largest_sigma
from navcore.lidar.pole_map import PoleMap
from navcore.lidar.prediction import Knot, Outlook, Poses, Prediction, Sweep, Window
from navcore.lidar.rig import Rig
from navcore.microseconds import NEVER_US, SECOND_US, period_us, turn_end_us
from navcore.rotations import applied, product
from navcore.scheduler import Scheduler
from navcore.settings import Settings

LONGEST_LAG_US = 50_000  # between the two clocks
LONGEST_LEAD_US = 10 * SECOND_US
STEPS = 4  # between the knots of a sweep
REACH_SIGMAS = 5.0
MARGIN_M = 1.0  # shows what stands beside a pole, and a pole that the gate has lost
MOST_REACH_M, MOST_WINDOWS = 15.0, 32
GRID_MARGIN_M, MOST_GRID_SIGMA_M = 0.3, 12.0
WIDE_REACH_M, WIDE_PERIOD_US = 4.0, SECOND_US // 2  # a wider search costs several scans' time


class Swept(NamedTuple):
    ekf: Filter  # at the sweep's end
    poses: Poses


class Foresight:
    def __init__(self, settings: Settings, imu: ImuBuffer, pole_map: PoleMap | None) -> None:
        self._rig, self._imu, self._pole_map = Rig.of(settings.lidar), imu, pole_map
        self._period_us, self._turn_end_us = period_us(settings.rates.lidar_hz), NEVER_US
        self._grid_turn_end_us = NEVER_US
        self._kept: tuple[tuple[Bank, Sweep, int], Swept] | None = None

    def poses(self, scheduler: Scheduler, sweep: Sweep) -> Poses | None:
        bank = _bank_before(scheduler, sweep)
        return self._swept(bank, sweep).poses if bank else None

    def predict(self, scheduler: Scheduler, sweep: Sweep) -> Prediction | None:
        """None over the rate cap, and where no pole could be found."""
        end_us = turn_end_us(to_microseconds(sweep.time_s), self._period_us)
        if self._pole_map is None or end_us == self._turn_end_us:
            return None
        self._turn_end_us = end_us
        if not (bank := _bank_before(scheduler, sweep)):
            return None
        margin_m = MOST_REACH_M if bank.oldest(WRONG_PATTERN) else MARGIN_M
        return _predict(self._swept(bank, sweep), self._rig, self._pole_map, margin_m)

    def outlook(self, scheduler: Scheduler, sweep: Sweep) -> Outlook | None:
        """None over the rate cap, and when the vehicle could be anywhere."""
        bank = _bank_before(scheduler, sweep)
        if not (bank and (outlook := _outlook(self._swept(bank, sweep), self._rig))):
            return None
        is_wide = outlook.reach_m > WIDE_REACH_M
        turn_us = max(self._period_us, WIDE_PERIOD_US * is_wide)
        end_us = turn_end_us(to_microseconds(sweep.time_s), turn_us)
        is_new_turn, self._grid_turn_end_us = end_us != self._grid_turn_end_us, end_us
        return outlook if is_new_turn else None

    def _swept(self, bank: Bank, sweep: Sweep) -> Swept:
        """The poles and the grid ask about the same sweep, one after the other."""
        key = bank, sweep, self._imu.latest_us
        if not (self._kept and self._kept[0] == key):
            self._kept = key, _sweep(Filter.copy(bank), self._imu, self._rig, sweep)
        return self._kept[1]


def _bank_before(scheduler: Scheduler, sweep: Sweep) -> Bank | None:
    """A filter cannot run backward."""
    start_us = to_microseconds(sweep.time_s + min(sweep.first_s, 0.0))
    track = scheduler.before(start_us - LONGEST_LAG_US).track
    if track and 0 <= start_us - track.ekf.time_us <= LONGEST_LEAD_US:
        return track.ekf
    return None


def _sweep(ekf: Filter, imu: ImuBuffer, rig: Rig, sweep: Sweep) -> Swept:
    """The filter advances through the sweep."""
    arm_m, rot_imu_lidar, lag_s = rig.estimate(ekf)
    first_s, last_s = min(sweep.first_s, 0.0), max(sweep.last_s, 0.0)
    offsets_s = {0.0, *(last_s + (first_s - last_s) * step / STEPS for step in range(STEPS + 1))}
    poses = {}
    for offset_s in sorted({round(offset_s, 6) + 0.0 for offset_s in offsets_s}):
        ekf.advance(imu, to_microseconds(sweep.time_s + offset_s + lag_s))
        rot = ekf.rot_enu_flu
        poses[offset_s] = product(rot, rot_imu_lidar), moved_by(ekf.place, applied(rot, arm_m))
    _, place = poses[0.0]
    knots = tuple(Knot(at, rot, offset_enu_m(place, p)) for at, (rot, p) in poses.items())
    return Swept(ekf, Poses(place, knots, ekf.sigma(Index.ATTITUDE + 2)))


def _outlook(swept: Swept, rig: Rig) -> Outlook | None:
    ekf, (place, knots, _) = swept
    if not (ekf.is_sound() and (sigma_m := largest_sigma(rig.locate(ekf)[1])) <= MOST_GRID_SIGMA_M):
        return None
    reach_m, turn_rad = REACH_SIGMAS * sigma_m + GRID_MARGIN_M, rig.heading_sigma_rad(ekf)
    return Outlook(
        place, knots, reach_m, REACH_SIGMAS * turn_rad, ekf.corrected_enu_m, ekf.vel_enu_mps
    )


def _predict(swept: Swept, rig: Rig, pole_map: PoleMap, margin_m: float) -> Prediction | None:
    ekf, (place, knots, _) = swept
    if not ekf.is_sound():
        return None
    sigma_m, turn_rad = largest_sigma(rig.locate(ekf)[1]), rig.heading_sigma_rad(ekf)
    if not sigma_m <= MOST_DOUBT_M:
        return None
    shift_east_m, shift_north_m = rig.map_shift_m(ekf)
    range_m = rig.range_m + min(REACH_SIGMAS * sigma_m + margin_m, MOST_REACH_M)
    windows = []
    for pole, east_m, north_m in pole_map.near(place, range_m)[:MOST_WINDOWS]:
        turned_m = turn_rad * math.hypot(east_m, north_m)
        doubt_m = math.hypot(sigma_m, turned_m, rig.survey_sigma_m(pole))
        reach_m = min(REACH_SIGMAS * doubt_m + margin_m, MOST_REACH_M)
        windows.append(
            Window(east_m + shift_east_m, north_m + shift_north_m, reach_m, pole.radius_m)
        )
    velocity_mps = max(ekf.sigma(Index.VELOCITY), ekf.sigma(Index.VELOCITY + 1))
    return Prediction(knots, tuple(windows), velocity_mps) if windows else None
