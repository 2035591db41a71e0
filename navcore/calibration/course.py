"""How the vehicle moved, by its fixes alone. Level vectors are complex: east, and i times north."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cython_ext.earth import offset_enu_m
from navcore.aiding.gnss.errors import place_of
from navcore.calibration.series import Floats, Numbers, Series
from navcore.measurements import MAX_SPEED_MPS, Fix, GnssFix

SMOOTHING_S = 0.7
LONGEST_STEP_S = 2.5
MOVING_MPS, MOVING_WITH_RTK_MPS = 2.0, 0.4  # from which the track has a direction
LEAP_MPS, HARDEST_MPS2 = 1.0, 6.0


class Course(NamedTuple):
    velocity_mps: Series
    acceleration_mps2: Series  # along the track, and i times to its left; unknown at a crawl
    turn_radps: Series  # likewise

    @classmethod
    def of(cls, fixes: Sequence[GnssFix]) -> Self:
        time_s = np.array([fix.time_s for fix in fixes])
        steps_mps = np.array([np.nan, *(_step_mps(*pair) for pair in pairwise(fixes))])
        velocity = Series.of_means(time_s, _without_leaps(time_s, steps_mps), LONGEST_STEP_S)
        velocity = velocity.smoothed(SMOOTHING_S)
        is_fixed = np.interp(velocity.time_s, time_s, [fix.fix == Fix.FIXED for fix in fixes])
        speed_mps = abs(velocity.values)
        is_moving = speed_mps > np.where(is_fixed == 1.0, MOVING_WITH_RTK_MPS, MOVING_MPS)
        per_mps = 1.0 / np.where(is_moving, speed_mps, np.nan)
        acceleration_mps2 = velocity.rate().values * velocity.values.conj() * per_mps
        acceleration_mps2[abs(acceleration_mps2) > HARDEST_MPS2] = np.nan
        turn_radps = np.where(np.isfinite(acceleration_mps2), acceleration_mps2.imag, np.nan)
        return cls(velocity, velocity.like(acceleration_mps2), velocity.like(turn_radps * per_mps))

    @property
    def speed_mps(self) -> Series:
        return self.velocity_mps.like(abs(self.velocity_mps.values))


def _step_mps(before: GnssFix, after: GnssFix) -> complex:
    """Doppler is the better of the two, unless both fixes are RTK's."""
    is_alike = before.fix == after.fix
    if before.vel_enu_mps and after.vel_enu_mps and not (is_alike and after.fix == Fix.FIXED):
        return (complex(*before.vel_enu_mps[:2]) + complex(*after.vel_enu_mps[:2])) / 2
    east_m, north_m, _ = offset_enu_m(place_of(before), place_of(after))
    step_mps = complex(east_m, north_m) / (after.time_s - before.time_s)
    return step_mps if is_alike and abs(step_mps) < MAX_SPEED_MPS else np.nan


def _without_leaps(time_s: Floats, steps_mps: Numbers) -> Numbers:
    """A wrong fix spoils the steps to it and from it, and leaves the median of five alone."""
    windows = sliding_window_view(np.pad(np.nan_to_num(steps_mps), 2, mode="edge"), 5)
    miss_mps = abs(steps_mps - np.median(windows.real, 1) - 1j * np.median(windows.imag, 1))
    usual_mps = np.median(np.nan_to_num(miss_mps))
    allowed_mps = LEAP_MPS * (1.0 + np.diff(time_s, prepend=time_s[0])) + 5.0 * usual_mps
    return np.where(miss_mps <= allowed_mps, steps_mps, np.nan)
