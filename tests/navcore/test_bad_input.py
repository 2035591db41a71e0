import math

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from navcore import (
    Direction,
    Fix,
    GnssFix,
    GnssSettings,
    ImuSample,
    ImuSettings,
    Navigator,
    RateSettings,
    Settings,
    WheelSpeed,
)
from tests.support.drives import START_S, altered, drive_of, elapsed_s, navigate

DRIVE = drive_of("{ duration_s = 8, turn_deg = 45 }, { duration_s = 12 }", "[wheels]")
CLEAN = navigate(DRIVE)
NAN, INF = math.nan, math.inf


def with_extra(source, at_s, change):
    """The clean measurements, and after one of them a changed copy of it."""
    measurements = DRIVE.measurements()
    at = next(i for i, m in enumerate(measurements) if m.source == source and elapsed_s(m) >= at_s)
    measurements.insert(at + 1, change(measurements[at]))
    return measurements


@pytest.mark.parametrize(
    ("source", "values"),
    [
        *(("imu", {"acc_flu_mps2": (0.0, bad, 9.8)}) for bad in (NAN, INF, 1e3, -1e300)),
        *(("imu", {"gyro_flu_radps": (bad, 0.0, 0.0)}) for bad in (NAN, -INF, 50.0)),
        *(("gnss", {"lat_deg": bad}) for bad in (NAN, 91.0)),
        *(("gnss", {"lon_deg": bad}) for bad in (INF, 400.0)),
        *(("gnss", {"height_m": bad}) for bad in (NAN, 1e6)),
        *(("gnss", {"sigma_enu_m": (bad, 0.01, 0.01)}) for bad in (NAN, INF, -1.0)),
        *(("gnss", {"vel_enu_mps": (0.0, 0.0, bad)}) for bad in (NAN, 1e4)),
        ("gnss", {"lat_deg": 0.0, "lon_deg": 0.0}),
        ("gnss", {"fix": "none"}),
        *(("wheels", {"rear_left_mps": bad}) for bad in (NAN, -INF, 655.35)),
        ("wheels", {"rear_left_mps": None, "rear_right_mps": None}),
        ("wheels", {"direction": "sideways"}),
        *(
            (source, {"time_s": bad})
            for source in ("imu", "gnss", "wheels")
            for bad in (NAN, INF, -1.0, 1e18, START_S + 100.0, START_S + 1e7)
        ),
    ],
)
def test_an_absurd_value_is_counted_and_never_reaches_the_state(source, values):
    def spoil(m):
        return replace(m, **{"time_s": m.time_s + 0.001, **values})

    run = navigate(DRIVE, with_extra(source, 20.0, spoil))
    assert run.solutions == CLEAN.solutions
    assert run.summary.sources[source].dropped_by_cause == {"invalid": 1}


@pytest.mark.parametrize(
    ("source", "shift_s", "cause"),
    [
        *((source, 0.0, "duplicate") for source in ("imu", "gnss", "wheels")),
        *((source, -5.0, "too_late") for source in ("imu", "gnss", "wheels")),
        ("gnss", -0.5, "duplicate"),
        ("imu", -0.015, "backward"),
    ],
)
def test_a_repeated_or_backward_stamp_is_counted_and_changes_nothing(source, shift_s, cause):
    run = navigate(DRIVE, with_extra(source, 20.0, lambda m: replace(m, time_s=m.time_s + shift_s)))
    assert run.solutions == CLEAN.solutions
    assert run.summary.sources[source].dropped_by_cause == {cause: 1}


@pytest.mark.parametrize("time_s", [0.0, START_S + 1e6])
def test_a_stray_first_stamp_does_not_set_the_clock(time_s):
    measurements = DRIVE.measurements()
    run = navigate(DRIVE, [replace(measurements[0], time_s=time_s), *measurements])
    assert run.solutions == CLEAN.solutions
    assert run.summary.ticks == CLEAN.summary.ticks


def test_a_batch_from_one_source_cannot_take_the_clock_away():
    measurements = DRIVE.measurements()
    batch = [m for m in measurements if m.source == "wheels" and 20.0 <= elapsed_s(m) < 21.0]
    at = measurements.index(batch[-1])
    measurements[at:at] = [replace(m, time_s=m.time_s + 3600.0) for m in batch]
    run = navigate(DRIVE, measurements)
    assert run.solutions == CLEAN.solutions
    assert run.summary.sources["wheels"].dropped_by_cause == {"invalid": 10}


def test_a_sigma_of_zero_is_floored():
    def certain(fix):
        return replace(fix, sigma_enu_m=(0.0, 0.0, 0.0))

    run = navigate(DRIVE, altered(DRIVE.measurements(), "gnss", 0.0, 99.0, certain))
    assert run.level_m.min() > 0.07


@pytest.mark.parametrize("gap_s", [0.01, 0.05, 0.3, 2.0, 6.0])
def test_a_gap_in_a_turn_widens_the_level_and_the_navigator_recovers(gap_s):
    run = navigate(DRIVE, altered(DRIVE.measurements(), "imu", 31.0, 31.0 + gap_s, lambda m: None))
    after = run.during(31.0 + gap_s, 31.5 + gap_s)
    assert run.level_m[after].max() > CLEAN.level_m[after].max()
    assert run.summary.imu_gaps == 1
    assert run.is_bounded
    assert run.ok[run.during(47.0, 50.0)].all()


def test_a_hole_in_all_the_data_is_filled_with_alerts():
    run = navigate(DRIVE, [m for m in DRIVE.measurements() if not 31.0 < elapsed_s(m) < 36.0])
    assert np.array_equal(run.time_s, CLEAN.time_s)
    assert not run.ok[run.during(31.1, 36.5)].any()
    assert run.is_bounded
    assert run.ok[-1]


@pytest.mark.parametrize("length_s", [1.0, 2.0, 5.0, 8.0])
@pytest.mark.parametrize("lost", [("imu",), ("imu", "gnss", "wheels")])
def test_the_level_holds_through_a_hole_in_a_turn(lost, length_s):
    def kept(m):
        return not (m.source in lost and 29.2 < elapsed_s(m) < 29.2 + length_s)

    assert navigate(DRIVE, list(filter(kept, DRIVE.measurements()))).is_bounded


def test_a_long_step_forward_is_skipped_and_the_navigator_aligns_again():
    later = [replace(m, time_s=m.time_s + 86_400.0) for m in DRIVE.measurements()]
    run = navigate(DRIVE, DRIVE.measurements() + later)
    assert run.summary.ticks == 2 * CLEAN.summary.ticks
    assert (86_400.05, "alert_raised", "aligning after a step in time") in run.events("filter")
    assert run.solutions[-1].status == "ok"


def test_a_looped_log_gives_no_time_twice():
    run = navigate(DRIVE, 2 * DRIVE.measurements())
    assert run.solutions == CLEAN.solutions
    assert run.summary.sources["imu"].dropped == CLEAN.summary.sources["imu"].used


def vectors(limit):
    return st.tuples(*[st.floats(-limit, limit) | st.floats()] * 3)


TIMES = st.floats(START_S + 9.0, START_S + 15.0)
SPEEDS = st.none() | st.floats(-150.0, 150.0)
ANY_MEASUREMENT = st.one_of(
    st.builds(ImuSample, TIMES, vectors(90.0), vectors(5.0)),
    st.builds(
        GnssFix,
        TIMES,
        st.floats(-90.0, 90.0) | st.just(41.87),
        st.floats(-180.0, 180.0) | st.just(-87.63),
        st.floats(-1e4, 1e4),
        st.sampled_from(Fix),
        st.none() | vectors(500.0),
        st.none() | vectors(80.0),
    ),
    st.builds(WheelSpeed, TIMES, SPEEDS, SPEEDS, SPEEDS, st.none() | st.sampled_from(Direction)),
)


@settings(max_examples=40)
@given(extras=st.lists(ANY_MEASUREMENT, min_size=5, max_size=60))
def test_no_measurement_stops_the_ticks(extras):
    clean = [m for m in DRIVE.measurements() if elapsed_s(m) <= 20.0]
    run = navigate(DRIVE, sorted(clean + extras, key=lambda m: m.time_s))
    assert [elapsed_s(s) for s in run.all_solutions] == [tick / 20 for tick in range(1, 401)]
    assert all(max(s.pl_along_m, s.pl_cross_m) <= 0.5 for s in run.solutions if s.status == "ok")
    msgspec.json.encode(run.summary)


@pytest.mark.parametrize(
    ("bad", "named"),
    [
        (Settings(imu=ImuSettings(model="stim301")), "imu.*model"),
        (Settings(gnss=GnssSettings(lever_arm_m=(0.0, NAN, 0.0))), "gnss.*lever_arm_m"),
        (Settings(rates=RateSettings(ins_hz=0.0)), "rates.*ins_hz"),
    ],
)
def test_a_bad_setting_is_named(bad, named):
    with pytest.raises(ValueError, match=named):
        Navigator(bad)


def test_numpy_values_are_welcome():
    def as_numpy(m):
        return ImuSample(np.float64(m.time_s), np.array(m.acc_flu_mps2), np.array(m.gyro_flu_radps))

    measurements = altered(DRIVE.measurements(), "imu", 0.0, 99.0, as_numpy)
    measurements = altered(
        measurements, "gnss", 0.0, 99.0, lambda m: replace(m, sigma_enu_m=np.array(m.sigma_enu_m))
    )
    assert navigate(DRIVE, measurements, gnss={"lever_arm_m": np.zeros(3)}).solutions == (
        CLEAN.solutions
    )
