"""Simulated streets through the navigator, with a faultless extraction unless scans are named."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from navcore import Detection, LidarScan, Navigator, PoleDetections, PoleMap
from navcore.lidar.suspects import MOST_IN_VIEW
from tests.support.drives import START_S, altered, drive_of, elapsed_s, navigate

# The warm-up ends at 30 s and 168 m; at 8 m/s a pole every 35 m comes every 4.4 s.
SENSORS = """
    gnss = {{ rate_hz = 5, velocity_sigma_mps = 0.05, stretches = [{stretches}] }}
    wheels.direction = true
    lidar = {{ mount_error_deg = [0.0, 0.0, 0.3], delay_s = 0.004{lidar} }}
"""
OUTAGE = "{ from_s = 30 }"


def street(keys="", legs="{ duration_s = 60 }", stretches=OUTAGE, tables="", lidar="", seed=0):
    sensors = SENSORS.format(stretches=stretches, lidar=lidar)
    return drive_of(legs, f"{sensors}\n{tables}\n[street]\n{keys}", seed)


def through(drive, **sections):
    return navigate(drive, drive.stream(ray_cast=False), **sections)


def moved(size_m, from_m=340, to_m=360, kind="moved", bearing_deg=90):
    span = f"from_m = {from_m}, to_m = {to_m}, bearing_deg = {bearing_deg}"
    return f"changes = [{{ kind = '{kind}', size_m = {size_m}, {span} }}]"


def rms_m(run, from_s=30.0):
    return np.sqrt(np.mean(np.sum(run.error_m[run.during(from_s, math.inf)] ** 2, axis=1)))


def assert_safe_and_recovers(run):
    assert run.is_bounded
    assert run.hazards == 0
    assert run.ok[-100:].all()


CLEAN = street()


@pytest.mark.parametrize("level", ["fault_free", "fault_tolerant"])
def test_poles_keep_the_status_ok_where_it_would_alert(level):
    run = through(CLEAN, integrity={"level": level})
    assert run.ok[run.during(30.0, 90.0)].all()
    assert run.is_bounded
    assert rms_m(run) < 0.05
    assert not navigate(CLEAN, integrity={"level": level}).ok[-400:].any()


def test_scans_serve_as_detections_do():
    drive = street(legs="{ duration_s = 8, turn_deg = 60 }", stretches="{ from_s = 28 }")
    scans = (drive.lidar.scan(number) for number in range(260, 380))
    run = navigate(drive, sorted([*drive.measurements(), *scans], key=lambda m: m.time_s))
    assert run.summary.sources["lidar"].used > 100
    assert run.is_bounded
    assert run.level_m[-1].max() < 0.8 * navigate(drive).level_m[-1].max()


def test_a_lidar_mounted_backward_and_tilted_gives_the_same_accuracy():
    run = through(street(lidar=", mount_deg = [4.0, -7.0, 170.0], lever_arm_m = [1.0, 0.5, 1.5]"))
    assert run.ok[run.during(30.0, 90.0)].all()
    assert rms_m(run) < 0.05


def test_without_a_map_detections_are_skipped_and_change_nothing():
    navigator = Navigator(CLEAN.settings)
    solutions = [s for m in CLEAN.stream(ray_cast=False) for s in navigator.feed(m)]
    counts = navigator.finish().sources["lidar"]
    assert (counts.used, counts.rejected, counts.dropped) == (0, 0, 0)
    assert counts.skipped > 900
    bare = Navigator(CLEAN.settings)
    expected = [s for m in CLEAN.measurements() for s in bare.feed(m)]
    assert [s.lat_deg for s in solutions[300:]] == [s.lat_deg for s in expected[300:]]


def test_the_rate_cap_thins_the_scans():
    records = through(CLEAN, rates={"lidar_hz": 2.0}).records_of("lidar", 40.0, 80.0)
    assert 70 <= len({record.time_s for record in records}) <= 80


def test_standing_beside_a_pole_never_averages_its_survey_error_away():
    legs = (
        "{ duration_s = 10 }, { duration_s = 6, speed_mps = 0 }, { duration_s = 120, park = true }"
    )
    drive = street("poles = []\nsingle_poles = [{ at_m = 275, left_m = 4 }]", legs)
    run = through(drive, lidar={"map_sigma_m": 0.0, "lever_arm_sigma_m": 0.0})
    assert len(run.records_of("lidar", 100.0)) > 600
    assert run.level_m[-1].min() > 5 * 0.019


@pytest.mark.parametrize("size_m", [0.1, 0.2, 0.3, 0.5, 1.5])
@pytest.mark.parametrize("bearing_deg", [0, 90])
def test_one_moved_pole_never_takes_the_error_past_the_level(size_m, bearing_deg):
    assert_safe_and_recovers(through(street(moved(size_m, bearing_deg=bearing_deg))))


def test_a_moved_pole_after_a_long_gap_is_followed_but_not_believed():
    rows = "poles = [{ to_m = 170 }, { from_m = 370 }]\n"
    run = through(street(rows + moved(0.6, 360, 380), "{ duration_s = 100 }"))
    assert abs(run.error_m).max() > 0.5
    assert_safe_and_recovers(run)


def test_an_unmapped_neighbour_is_rejected_and_costs_nothing():
    run = through(street(moved(0.3, 0, 700, "neighbour")))
    assert run.ok[run.during(30.0, 90.0)].all()
    assert rms_m(run) < 0.05
    assert run.summary.sources["lidar"].rejected > 500


def test_mapped_poles_too_close_to_tell_apart_are_left_out():
    twins = "{ at_m = 300, left_m = 5 }, { at_m = 300.3, left_m = 5 }"
    run = through(street(f"poles = []\nsingle_poles = [{twins}]", "{ duration_s = 25 }"))
    assert run.summary.sources["lidar"].used == 0
    assert run.summary.sources["lidar"].rejected > 50


def test_among_many_poles_only_so_many_are_used():
    run = through(street("poles = [{ spacing_m = 4, side = 'both' }]", "{ duration_s = 10 }"))
    used = [r.time_s for r in run.records_of("lidar", 32.0) if r.verdict == "used"]
    assert MOST_IN_VIEW - 2 <= np.unique(used, return_counts=True)[1].max() <= MOST_IN_VIEW
    assert run.ok[run.during(30.0, 40.0)].all()
    assert run.is_bounded


def test_a_pattern_of_poles_finds_the_vehicle_that_has_only_single_point_fixes():
    rows = (
        "poles = [{ spacing_m = 23, from_m = 200 }, { spacing_m = 31, offset_m = 7, from_m = 205 }]"
    )
    run = through(street(rows + "\ntrees = [{ spacing_m = 17 }]", stretches="{ fix = 'single' }"))
    assert run.level_m[run.during(25.0, 30.0)].min() > 3.0
    assert_safe_and_recovers(run)
    assert rms_m(run, 60.0) < 0.06


def test_a_regular_row_does_not_capture_a_vehicle_that_could_be_a_pole_further_on():
    rows = "poles = [{ spacing_m = 4, side = 'left', from_m = 200 }]"
    drive = street(rows, "{ duration_s = 25 }", "{ fix = 'single' }")
    run = navigate(
        drive,
        [m for m in drive.stream(ray_cast=False) if m.source != "lidar" or elapsed_s(m) > 40.0],
    )
    assert run.summary.sources["lidar"].used == 0
    assert run.is_bounded


@pytest.mark.parametrize("shift_m", [0.4, 0.6, 0.9])
def test_a_map_that_rtk_has_shown_to_be_shifted_is_not_followed_without_it(shift_m):
    run = through(street(f"map_shift_m = [{shift_m}, 0]"))
    assert ("excluded", "the map disagrees with the RTK fixes") in [
        event[1:] for event in run.events("lidar")
    ]
    assert not [r for r in run.records_of("lidar", 30.0) if r.verdict == "used"]
    assert run.is_bounded


@pytest.mark.parametrize("rtk_until_s", [30, 60])
def test_the_map_is_readmitted_where_later_poles_deny_the_shift(rtk_until_s):
    stretch = f"{{ from_s = {rtk_until_s} }}"
    run = through(street(moved(0.7, 90, 160, bearing_deg=0), stretches=stretch))
    kinds = [kind for _, kind, _ in run.events("lidar") if kind in ("excluded", "readmitted")]
    assert kinds == ["excluded", "readmitted"]
    assert_safe_and_recovers(run)


def test_poles_expose_a_ramp_that_is_too_slow_for_the_imu():
    ramp = "faults = [{ kind = 'gnss_ramp', from_s = 40, to_s = 68, rate_mps = 0.025 }]"
    drive = street(stretches="", tables=ramp)
    assert navigate(drive).hazards > 0
    assert through(drive).hazards == 0


def test_slipping_wheels_neither_move_the_position_nor_get_the_poles_blamed():
    slip = "faults = [{ kind = 'wheel_slip', from_s = 40, to_s = 70, share = 0.04 }]"
    run = through(street(tables=slip))
    assert_safe_and_recovers(run)
    assert rms_m(run) < 0.05


def test_a_filter_that_has_gone_astray_yields_to_the_poles_that_it_refused():
    bias = "faults = [{ kind = 'imu_bias', from_s = 40, to_s = 43, acc_mps2 = [0.06, 0, 0] }]"
    drive = street(tables=bias)
    blind = altered(drive.stream(ray_cast=False), "lidar", 40.0, 45.0, lambda scan: None)
    run = navigate(drive, [m for m in blind if m.source != "wheels"])
    assert any(r.test_ratio > 1.0 for r in run.records_of("lidar", 45.0, 46.0))
    assert run.ok[-100:].all()
    assert rms_m(run, 75.0) < 0.05


SHORT = street(moved(0.4, 200, 220), "{ duration_s = 12 }")
MEASUREMENTS = list(SHORT.stream(ray_cast=False))
IN_ORDER = navigate(SHORT, MEASUREMENTS)


@settings(max_examples=10)
@given(least_s=st.floats(0.0, 0.3), spread_s=st.floats(0.0, 0.6), seed=st.integers(0, 2**32))
def test_late_detections_end_in_the_state_of_those_in_order(least_s, spread_s, seed):
    delays_s = least_s + spread_s * np.random.default_rng(seed).random(len(MEASUREMENTS))
    is_late = [m.source != "imu" and elapsed_s(m) < 39.0 for m in MEASUREMENTS]
    arrivals_s = np.array([m.time_s for m in MEASUREMENTS]) + delays_s * is_late
    run = navigate(SHORT, [MEASUREMENTS[at] for at in arrivals_s.argsort(kind="stable")])
    assert run.records == IN_ORDER.records
    for name in "lat_deg", "pl_along_m", "pl_cross_m":
        assert run.column(name)[-30:].tolist() == IN_ORDER.column(name)[-30:].tolist()


@settings(max_examples=15)
@given(
    poles=st.lists(
        st.builds(
            Detection, *[st.floats() | st.floats(-25, 25)] * 3, *[st.none() | st.floats()] * 2
        ),
        max_size=6,
    )
)
def test_no_detections_raise_or_mislead(poles):
    def spoil(scan):
        return PoleDetections(scan.time_s, (*scan.poles, *poles, *poles))

    run = navigate(SHORT, altered(MEASUREMENTS, "lidar", 28.0, 32.0, spoil))
    assert run.hazards == 0
    assert len(run.all_solutions) == len(IN_ORDER.all_solutions)


@pytest.mark.parametrize(
    "scan",
    [
        LidarScan(START_S, np.zeros((5, 2), np.float32)),
        LidarScan(START_S, np.zeros((5, 3), np.float32), np.zeros(4, np.uint8)),
        LidarScan(START_S, np.zeros((2, 3), np.float32), None, np.array([0.0, np.nan], np.float32)),
        PoleDetections(START_S, (Detection(1.0, 1.0),) * 501),
    ],
)
def test_a_malformed_scan_is_counted(scan):
    navigator = Navigator(pole_map=PoleMap([], []))
    assert navigator.feed(scan) == []
    assert navigator.finish().sources["lidar"].dropped_by_cause == {"invalid": 1}


def test_under_rtk_the_lidars_delay_is_learnt_even_at_speed():
    legs = "{ duration_s = 10, speed_mps = 25 }, { duration_s = 50 }"
    run = through(street(legs=legs, stretches="{ from_s = 60 }"), lidar={"time_sigma_s": 0.01})
    assert run.ok[run.during(60.0, 90.0)].all()
    assert run.is_bounded
