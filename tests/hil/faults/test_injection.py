"""Each kind of fault, on a short stream whose right answer is known in closed form."""

import math
import subprocess
import sys
from itertools import count, islice

import pymap3d
import pytest
from msgspec.structs import replace

from hil.faults import (
    FalseStandstill,
    GnssFrozen,
    GnssLate,
    GnssRamp,
    GnssStep,
    ImuBias,
    ImuFrozen,
    ImuSaturation,
    WheelLock,
    WheelSlip,
    WheelSpin,
    WheelStuck,
    inject,
)
from navcore import Direction, Fix, GnssFix, ImuSample, WheelSpeed

START_S = 1_400_000_000.0
SPAN = {"from_s": 1.1, "to_s": 2.3}  # START_S + either rounds down
TIMES_S = [tenth / 10 for tenth in range(40)]
DURING = range(11, 23)


def fix_at(elapsed_s, lon_deg=10.0):
    """Eastward at 20 m/s, with a velocity that tells the time."""
    place = map(float, pymap3d.enu2geodetic(20 * elapsed_s, 0, elapsed_s, 50.0, lon_deg, 2000.0))
    return GnssFix(START_S + elapsed_s, *place, Fix.FIXED, (0.01, 0.01, 0.02), (20, 0, elapsed_s))


FIXES = [fix_at(t) for t in TIMES_S]
SAMPLES = [ImuSample(START_S + t, (t, -t, 9.8), (0.1 * t, 0.0, -t)) for t in TIMES_S]
SPEEDS = [WheelSpeed(START_S + t, 5 + t, 4 + t, 6 + t, Direction.FORWARD) for t in TIMES_S]


def spoilt(readings, *faults):
    return list(inject(readings, faults, START_S))


def offset_enu_m(fix, origin):
    places = ((f.lat_deg, f.lon_deg, f.height_m) for f in (fix, origin))
    return pymap3d.geodetic2enu(*next(places), *next(places))


@pytest.mark.parametrize(
    "fault",
    [
        GnssStep(size_m=1.0, **SPAN),
        GnssRamp(rate_mps=0.01, **SPAN),
        GnssFrozen(**SPAN),
        GnssLate(delay_s=0.25, **SPAN),
        WheelSlip(share=0.1, **SPAN),
        WheelSpin(excess_mps=1.0, **SPAN),
        WheelLock(**SPAN),
        WheelStuck(**SPAN),
        FalseStandstill(**SPAN),
        ImuBias(gyro_radps=(0.0, 0.0, 0.01), **SPAN),
        ImuSaturation(acc_limit_mps2=9.0, **SPAN),
        ImuFrozen(**SPAN),
    ],
    ids=lambda fault: fault.kind,
)
def test_a_fault_changes_its_own_source_within_its_span_and_no_stamp(fault):
    stream = [m for three in zip(SAMPLES, FIXES, SPEEDS, strict=True) for m in three]
    pairs = list(zip(stream, spoilt(stream, fault), strict=True))
    changed = [(at // 3, new.source) for at, (old, new) in enumerate(pairs) if new != old]
    assert changed == [(row, fault.source) for row in DURING]
    assert all(new.time_s == old.time_s and new.is_plausible() for old, new in pairs)


@pytest.mark.parametrize("lon_deg", [10.0, 179.9996])
def test_a_step_moves_the_position_and_nothing_else(lon_deg):
    fix = fix_at(1.2, lon_deg)
    (moved,) = spoilt([fix], GnssStep(size_m=10.0, bearing_deg=120.0, up_m=-2.0, **SPAN))
    # The Earth curves away by 10 um in 10 m.
    assert offset_enu_m(moved, fix) == pytest.approx((math.sqrt(75), -5.0, -2.0), abs=1e-4)
    assert abs(moved.lon_deg) <= 180.0
    assert replace(moved, lat_deg=fix.lat_deg, lon_deg=fix.lon_deg, height_m=fix.height_m) == fix


@pytest.mark.parametrize(("doppler", "east_mps"), [(True, 19.5), (False, 20.0)])
def test_a_ramp_grows_from_nothing(doppler, east_mps):
    drawn = spoilt(FIXES, GnssRamp(rate_mps=0.5, bearing_deg=270.0, doppler=doppler, **SPAN))
    for row in DURING:
        expected_m = (-0.5 * (TIMES_S[row] - 1.1), 0.0, 0.0)
        assert offset_enu_m(drawn[row], FIXES[row]) == pytest.approx(expected_m, abs=1e-6)
        assert drawn[row].vel_enu_mps == pytest.approx((east_mps, 0.0, TIMES_S[row]))


@pytest.mark.parametrize("lon_deg", [10.0, 179.9996])
@pytest.mark.parametrize("delay_s", [0.03, 0.2, 0.57, 1.5])
def test_a_late_fix_is_where_the_vehicle_was_or_else_the_first_fix(delay_s, lon_deg):
    late = spoilt([fix_at(t, lon_deg) for t in TIMES_S], GnssLate(delay_s=delay_s, **SPAN))
    for row in DURING:
        then = fix_at(max(TIMES_S[row] - delay_s, 0.0), lon_deg)
        assert offset_enu_m(late[row], then) == pytest.approx((0, 0, 0), abs=1e-5)
        assert late[row].vel_enu_mps == pytest.approx(then.vel_enu_mps)


@pytest.mark.parametrize("fault", [GnssRamp(rate_mps=1.0, **SPAN), GnssLate(delay_s=0.2, **SPAN)])
def test_a_receiver_without_doppler_gains_none(fault):
    fixes = [replace(fix, vel_enu_mps=None) for fix in FIXES]
    assert {fix.vel_enu_mps for fix in spoilt(fixes, fault)} == {None}


@pytest.mark.parametrize(
    ("kind", "readings"), [(GnssFrozen, FIXES), (WheelStuck, SPEEDS), (ImuFrozen, SAMPLES)]
)
def test_frozen_output_repeats_the_last_reading_or_else_the_first(kind, readings):
    def values(stream):
        return {replace(reading, time_s=0.0) for reading in stream}

    assert values(spoilt(readings, kind(**SPAN))[11:23]) == values([readings[10]])
    assert values(spoilt(readings[15:23], kind(**SPAN))) == values([readings[15]])


@pytest.mark.parametrize(
    ("fault", "expected_mps"),
    [
        (WheelSlip(share=-0.25, **SPAN), (7.5, 7.5, 7.5)),
        (WheelSlip(share=0.2, side="left", **SPAN), (11.0, 12.0, 10.0)),
        (WheelSpin(excess_mps=3.0, **SPAN), (13.0, 13.0, 13.0)),
        (WheelSpin(excess_mps=3.0, side="right", **SPAN), (11.5, 10.0, 13.0)),
        (WheelLock(**SPAN), (0.0, 0.0, 0.0)),
        (WheelLock(side="left", **SPAN), (5.0, 0.0, 10.0)),
    ],
)
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_a_wheel_without_grip_misreads_its_side_and_half_the_mean(fault, expected_mps, sign):
    reading = WheelSpeed(START_S + 2.0, *[sign * 10.0] * 3, Direction.REVERSE)
    expected = WheelSpeed(reading.time_s, *(sign * v for v in expected_mps), Direction.REVERSE)
    assert spoilt([reading], fault) == [expected]


def test_a_false_standstill_says_park_and_adds_no_wheel():
    (read,) = spoilt([WheelSpeed(START_S + 2.0, 9.0)], FalseStandstill(**SPAN))
    assert read == WheelSpeed(START_S + 2.0, 0.0, direction=Direction.PARK)


def test_overlapping_faults_act_in_their_order():
    bias = ImuBias(acc_mps2=(1.0, -2.0, 0.0), gyro_radps=(0.3, 0.0, 0.0), **SPAN)
    clip = ImuSaturation(acc_limit_mps2=3.5, gyro_limit_radps=1.0, **SPAN)
    time_s = SAMPLES[20].time_s
    assert spoilt(SAMPLES, bias, clip)[20] == ImuSample(time_s, (3.0, -3.5, 3.5), (0.5, 0.0, -1.0))
    assert spoilt(SAMPLES, clip, bias)[20] == ImuSample(time_s, (3.0, -4.0, 3.5), (0.5, 0.0, -1.0))


def test_nothing_is_read_ahead():
    tenths = count()
    endless = (fix_at(tenth / 10) for tenth in tenths)
    list(islice(inject(endless, [GnssLate(delay_s=0.5, **SPAN)], START_S), 15))
    assert next(tenths) == 15


def test_an_empty_fix_is_not_made_into_a_position():
    empty = replace(FIXES[15], lat_deg=0.0, lon_deg=0.0)
    assert spoilt([empty], GnssStep(size_m=5.0, **SPAN)) == [empty]


def test_faults_need_no_numpy():
    script = "import sys, hil.faults; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
