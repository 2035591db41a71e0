"""Where the IMU was, wherever RTK tells. Level vectors are complex: east, and i times north."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from cython_ext.earth import offset_enu_m
from cython_ext.state import Index
from navcore.aiding.aid import GATE, widen_axes
from navcore.aiding.constraints import SQUAT_SIGMA_RAD_PER_MPS2, observe_constraints
from navcore.aiding.gnss.errors import observe_position
from navcore.aiding.imu_doubt import adapt_noise
from navcore.calibration.calibrator import Calibration
from navcore.calibration.quantities import Quantity, vector_at
from navcore.calibration.series import Floats, Numbers
from navcore.calibration.stretches import Samples, Stretch
from navcore.calibration.survey import started_filter
from navcore.measurements import Fix
from navcore.settings import Settings

STEP_S = 0.05
LONGEST_COAST_S, SETTLING_S = 1.5, 3.0


class Trajectory(NamedTuple):
    """NaN where it is unknown."""

    time_s: Floats
    place_m: Numbers
    axes: Numbers  # [time, axis]: the level parts of forward, left and up

    @classmethod
    def of(cls, found: Calibration, settings: Settings) -> Self:
        rows = [row for each in _joined(found.stretches) for row in _follow(found, each, settings)]
        table = np.array(rows, complex).reshape(-1, 5)
        return cls(table[:, 0].real.copy(), table[:, 1].copy(), np.asfortranarray(table[:, 2:]))

    @property
    def known_s(self) -> Floats:
        return self.time_s[np.isfinite(self.place_m)]

    def at(self, time_s: Floats) -> tuple[Numbers, Numbers]:
        place_m, *axes = (
            np.interp(time_s, self.time_s, each, left=np.nan, right=np.nan)
            for each in (self.place_m, *self.axes.T)
        )
        return place_m, np.stack(axes, axis=-1)


def _joined(stretches: list[Stretch]) -> list[Stretch]:
    """A filter that need not start again keeps its heading and its biases."""
    joined = stretches[:1]
    for stretch in stretches[1:]:
        if stretch.span_s[0] - joined[-1].span_s[1] < LONGEST_COAST_S:
            joined[-1] = joined[-1]._replace(fixes=joined[-1].fixes + stretch.fixes)
        else:
            joined.append(stretch)
    return joined


def _follow(
    found: Calibration, stretch: Stretch, settings: Settings
) -> Iterator[tuple[complex, ...]]:
    setup, sigma, *_ = found.refined
    antenna_m, axle_m = vector_at(setup, Quantity.ANTENNA), vector_at(setup, Quantity.AXLE)
    ekf = started_filter(stretch, settings)
    ekf.reset(Index.MOUNT_PITCH, sigma[Quantity.MOUNT_PITCH], setup[Quantity.MOUNT_PITCH])
    ekf.reset(Index.MOUNT_YAW, sigma[Quantity.MOUNT_YAW], setup[Quantity.MOUNT_YAW])
    ekf.reset(Index.SQUAT, SQUAT_SIGMA_RAD_PER_MPS2)
    samples = Samples(found.drive, setup[Quantity.IMU_OFFSET], stretch.span_s)
    used_s, settled_s, place, place_m = -math.inf, math.inf, ekf.place, 0j
    for fix, following in pairwise(stretch.fixes):
        samples.advance(ekf, fix.time_s)
        if fix.fix == Fix.FIXED:
            position = observe_position(ekf, fix, settings.gnss, antenna_m)
            if fix.time_s - used_s > LONGEST_COAST_S:
                settled_s = fix.time_s + SETTLING_S
                widen_axes(ekf, Index.POSITION, miss_m := math.hypot(*position.innovation))
                widen_axes(ekf, Index.VELOCITY, min(miss_m, 1.0))
            if ekf.fuse(position, GATE[3]):
                adapt_noise(ekf, position.nis / 3.0)
                used_s = fix.time_s
        ekf.fuse(observe_constraints(ekf, axle_m, settings.vehicle.constraint_sigma_mps), GATE[2])
        for time_s in np.arange(fix.time_s, following.time_s - STEP_S / 2, STEP_S).tolist():
            samples.advance(ekf, time_s)
            if not ekf.is_sound():
                return
            place_m, place = place_m + complex(*offset_enu_m(place, ekf.place)[:2]), ekf.place
            is_known = settled_s <= time_s <= used_s + LONGEST_COAST_S
            yield time_s, place_m if is_known else np.nan, *map(complex, *ekf.rot_enu_flu[:2])
