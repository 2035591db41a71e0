"""Simulated skies through RTK without an IMU."""

import random

import numpy as np
import pymap3d
import pytest
from msgspec.structs import replace

from navcore import Observations, RawSettings
from navcore.gnss.solver import Solver
from tests.support.skies import arrivals, highest, rover_changed, sky

TWO_SYSTEMS = "systems = ['gps', 'galileo']\nmultipath_ratio = 0.3\nrate_hz = 1\n"
OPEN = sky(TWO_SYSTEMS)


def solve(drive, change=lambda item: item):
    """For each epoch: its horizontal error, whether it is fixed, and whether validated."""
    solver, truth, rows = Solver(RawSettings(), 1e-8), drive.truth, []
    for _, item in arrivals(drive):
        if isinstance(item, list):
            list(map(solver.differencer.inform, item))
        elif isinstance(item, Observations) and (found := solver.solve(change(item))):
            fix = found.fix
            place = (np.interp(fix.time_s, truth.time_s, c) for c in (truth.lat_deg, truth.lon_deg))
            east_m, north_m, _ = pymap3d.geodetic2enu(fix.lat_deg, fix.lon_deg, 0.0, *place, 0.0)
            rows.append((np.hypot(east_m, north_m), fix.fix == "fixed", found.is_validated))
    return tuple(map(np.array, zip(*rows, strict=True)))


def slipped(cycles_of):
    return lambda signal: replace(signal, phase_cycles=signal.phase_cycles + cycles_of(signal))


@pytest.mark.parametrize("seed", range(6))
def test_unflagged_slips_on_most_satellites_give_no_wrong_fix(seed):
    def cycles_of(signal):
        if random.Random(f"{seed}{signal.satellite}").random() < 0.3:
            return 0
        return random.Random(f"{seed}{signal.satellite}{signal.code}").choice([-2, -1, 1, 2, 3])

    error_m, is_fixed, _ = solve(OPEN, rover_changed(slipped(cycles_of), 35.0))
    assert error_m[is_fixed].max() < 0.05
    assert is_fixed[-5:].all()


@pytest.mark.parametrize("count", [5, 6])
@pytest.mark.parametrize("satellite", range(4))
def test_a_slip_that_two_frequencies_hide_is_never_validated(count, satellite):
    keys = f"stretches = [{{ from_s = 35, highest = {count} }}]\n"
    keys += f"slips = [{{ at_s = 40, satellite = {satellite}, cycles = [4, 3] }}]"
    error_m, _, is_validated = solve(sky(TWO_SYSTEMS + keys))
    assert is_validated[30]
    assert error_m[is_validated].max() < 0.1


def test_half_a_cycle_on_one_satellite_does_not_lock_the_fixes_out():
    [_, name] = highest(OPEN, 2)
    half = slipped(lambda signal: 0.5 * (signal.satellite == name and signal.code[0] == "1"))
    error_m, is_fixed, _ = solve(OPEN, rover_changed(half, 0.0))
    assert is_fixed.mean() > 0.85
    assert error_m[is_fixed].max() < 0.05


@pytest.mark.parametrize(
    "cn0_of", [lambda s: 0.0, lambda s: s.cn0_dbhz - 7.0 * (s.satellite[0] == "E")]
)
def test_strengths_that_are_zero_or_differ_by_system_cost_no_fix(cn0_of):
    def weaker(signal):
        return replace(signal, cn0_dbhz=cn0_of(signal))

    _, is_fixed, is_validated = solve(OPEN, rover_changed(weaker, 0.0))
    assert is_fixed.all()
    assert is_validated.sum() >= solve(OPEN)[2].sum() - 3
