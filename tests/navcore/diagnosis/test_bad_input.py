"""Odd but plausible streams, while every check is still at work."""

import math
import re

import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from cython_ext.motion_log import MotionLog
from navcore import Fix, GnssFix, ImuSample, Navigator, WheelSpeed
from navcore.diagnosis.means import MOST_REFUSED
from navcore.diagnosis.mountings import SAME
from tests.support.drives import START_S, drive_of, elapsed_s

DRIVE = drive_of(
    tables="imu.rate_hz = 25\ngnss = { rate_hz = 5, velocity_sigma_mps = 0.05 }\n[wheels]"
)
CLEAN = DRIVE.measurements()
FACTORS = st.sampled_from(
    [0.0, -1.0, 5e-324, 1e-160, 1e-6, 1 / 57.3, 3.6, 9.81, 57.3, 1e5, math.nan]
)
SHIFTS_S = st.sampled_from([-START_S, -700.0, -18.0, -0.9, -0.2, 1e-6, 0.9, 18.0, 256.0, 1e6])
PLACES = st.sampled_from(
    [(89.89, 89.89), (-89.89, -180.0), (0.0, 1e-300), (41.87, 360.0), (139, 35)]
)
FIELDS = {
    "imu": ("acc_flu_mps2", "gyro_flu_radps"),
    "gnss": ("vel_enu_mps", "lat_deg", "lon_deg"),
    "wheels": ("rear_left_mps", "rear_right_mps"),
}


def scaling(factor, which):
    def times(value):
        return tuple(factor * v for v in value) if isinstance(value, tuple) else factor * value

    def change(m):
        names = FIELDS[m.source][which]
        return [replace(m, **{name: times(getattr(m, name)) for name in names})]

    return change


def placing(place):
    return lambda m: [replace(m, lat_deg=place[0], lon_deg=place[1]) if m.source == "gnss" else m]


CHANGES = st.one_of(
    st.builds(scaling, FACTORS, st.sampled_from([slice(None), slice(1), slice(1, None)])),
    st.builds(lambda by_s: lambda m: [replace(m, time_s=m.time_s + by_s)], SHIFTS_S),
    st.builds(lambda by_s: lambda m: [m, replace(m, time_s=m.time_s + by_s), m], SHIFTS_S),
    st.builds(placing, PLACES),
    st.just(lambda m: []),
)
SPELLS = st.tuples(
    st.sets(st.sampled_from(list(FIELDS)), min_size=1),
    st.integers(0, 20),
    st.sampled_from([0.3, 2.0, 8.0, 30.0]),
    CHANGES,
)


@settings(max_examples=60)
@given(spells=st.lists(SPELLS, min_size=1, max_size=4), lon_deg=st.sampled_from([0.0, 200.0]))
def test_no_stream_stops_the_ticks_or_garbles_a_finding(spells, lon_deg):
    navigator, solutions = Navigator(DRIVE.settings), []
    for clean in CLEAN:
        fed = [replace(clean, lon_deg=clean.lon_deg + lon_deg) if clean.source == "gnss" else clean]
        for sources, from_s, length_s, change in spells:
            if clean.source in sources and from_s <= elapsed_s(clean) < from_s + length_s:
                fed = [changed for m in fed for changed in change(m)]
        solutions += [solution for m in fed for solution in navigator.feed(m)]
    times_s = [solution.time_s for solution in solutions]
    assert times_s == sorted(set(times_s))
    assert navigator.advance(max(times_s, default=START_S) + 1.0)
    told = [event.cause for solution in solutions for event in solution.events]
    assert not [cause for cause in told if re.search(r"\b(nan|inf)\b", cause)]
    msgspec.json.encode(navigator.finish())


@pytest.mark.parametrize("imu_hz", [0, 2000])
def test_fast_streams_pile_nothing_up(imu_hz):
    navigator = Navigator()
    examiner, most_held = navigator._examiner, 0
    for count in range(16_000):
        time_s = START_S + count / 2000
        if imu_hz:  # in degrees, so each is refused and kept as evidence
            navigator.feed(ImuSample(time_s, (0.0, 0.0, 9.8), (0.0, 0.0, 20.0)))
        if count % 40 == 0:
            navigator.feed(GnssFix(time_s, 48.0 + 5e-8 * count, 11.0, 500.0, Fix.FIXED))
            navigator.feed(WheelSpeed(time_s, 40.0))
        most_held = max(most_held, len(examiner._fixes) + len(examiner._means._refused))
    assert most_held < (MOST_REFUSED if imu_hz else 5)
    assert "wheel_units" in [finding.cause for finding in navigator.summary().diagnosis]


@pytest.mark.parametrize("first", [-1, 0, 2**33])
@pytest.mark.parametrize("steps", [-5, 0, 30, 240, 10_000])
def test_a_fit_stays_within_its_window_as_the_log_wraps(first, steps):
    log = MotionLog(SAME, 1.0)
    for step in range(first, first + 700):
        log.add_imu(step, (0.0, 0.0, 9.8), (0.0, 0.0, 0.2))
        log.add_wheels(step, 10.0)
        log.add_course(step - 1, False, 0, 2.0, 10.0, 0.02, 0.2, 0.01, (0.0, 0.0, 0.0))
    count = min(max(steps, 0), 240)
    assert log.imu_fit(SAME, SAME, 1.0, 1.0, 130, False, steps)[1:3] == (count, 0)
    assert log.distances_m(130, False, steps) == (5.0 * count, 5.0 * count)
    assert log.wheel_fit(1.0, -512, False, steps)[1] == 0
