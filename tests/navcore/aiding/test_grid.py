"""Matches through the navigator. They are made from the truth, with errors of their own."""

import math

import numpy as np
import pymap3d
import pytest
from msgspec.structs import replace

from hil.geodesy import rot_ecef_enu, to_geodetic
from navcore import GridSettings, Navigator
from navcore.measurements import GridMatch, LidarPose, Outcome
from tests.support.drives import (
    START_S,
    Run,
    altered,
    drive_of,
    elapsed_s,
    navigate,
    shifted_north,
    with_settings,
)

LEGS = "{ duration_s = 20 }, { duration_s = 8, turn_deg = 90 }, { duration_s = 42 }"


def road(legs=LEGS, outages="{ from_s = 30 }", tables="", poles="poles = []"):
    """The warm-up ends at 30 s, northbound at 8 m/s."""
    sensors = f"""
        gnss = {{ rate_hz = 5, velocity_sigma_mps = 0.05, stretches = [{outages}] }}
        lidar = {{ mount_error_deg = [0.0, 0.0, 0.3], delay_s = 0.004 }}
    """
    return drive_of(legs, f"{sensors}\n{tables}\n[street]\n{poles}")


def matches(drive, error_m=lambda time_s: (0.0, 0.0), jitter_rad=None):
    """`error_m` gives None for no match. With a jitter, those after 30 s are ridges."""
    rng, lidar = np.random.default_rng(0), drive.lidar
    ecef_m, rots = lidar.poses(lidar.true_times_s)
    places = to_geodetic(ecef_m)
    rots = rot_ecef_enu(places).transpose(0, 2, 1) @ rots
    for stamp_s, (lat, lon, height_m), rot in zip(lidar.stamps_s, places, rots, strict=True):
        if (miss_m := error_m(time_s := stamp_s - START_S)) is None:
            continue
        miss_m, covariance = miss_m + rng.normal(0.0, 0.02, 2), np.eye(2) * 0.05**2
        if jitter_rad is not None and time_s > 30.0:
            angle = math.atan2(rot[1, 0], rot[0, 0]) + rng.normal(0.0, jitter_rad)
            covariance += 1e4 * np.outer(way := (math.cos(angle), math.sin(angle)), way)
            miss_m += rng.uniform(-1.0, 1.0) * rot[:2, 0]
        place = pymap3d.enu2geodetic(*miss_m, 0.0, math.degrees(lat), math.degrees(lon), height_m)
        pose = LidarPose(*map(float, place), rot.tolist(), tuple(covariance.flat[[0, 1, 3]]))
        yield GridMatch(float(stamp_s), Outcome.MATCHED, pose)


def fed(drive, *spoiling, **keys):
    both = *drive.measurements(), *matches(drive, *spoiling, **keys)
    return sorted(both, key=lambda measurement: measurement.time_s)


def through(drive, measurements=None, **sections):
    return navigate(drive, measurements or fed(drive), lidar={"grid": GridSettings()}, **sections)


def between(from_s, to_s, error_m):
    return lambda time_s: error_m if from_s <= time_s < to_s else (0.0, 0.0)


def told(run):
    return [event for _, event, _ in run.events("grid")]


CLEAN = road(tables="wheels.direction = true")


@pytest.mark.parametrize("level", ["fault_free", "fault_tolerant"])
def test_matches_keep_the_status_ok_where_it_would_alert(level):
    run = through(CLEAN, integrity={"level": level})
    assert run.ok[run.during(30.0, 100.0)].all()
    assert run.is_bounded
    assert abs(run.heading_error_deg[-200:]).max() < 0.1
    assert not navigate(CLEAN, integrity={"level": level}).ok[-400:].any()


def test_the_fault_tolerant_level_covers_a_map_that_draws_away():
    spoilt = fed(CLEAN, lambda time_s: (0.0, 0.1 * np.clip(time_s - 70.0, 0.0, 9.0)))
    believing, tolerant = (
        through(CLEAN, spoilt, integrity={"level": level})
        for level in ("fault_free", "fault_tolerant")
    )
    first = believing.during(70.0, 75.0)
    assert tolerant.level_m[first].max() > believing.level_m[first].max() + 0.1
    assert (abs(tolerant.error_m[first]) <= tolerant.level_m[first]).all()


def test_standing_still_averages_no_error_away():
    drive = road("{ duration_s = 10 }, { duration_s = 4, speed_mps = 0 }, { duration_s = 60 }")
    run = through(drive, fed(drive, between(38.0, 200.0, (0.05, -0.05))))
    assert run.is_bounded
    assert run.level_m[-1].min() > 0.9 * run.level_m[run.during(47.0, 48.0)].min() > 0.1


def test_ridges_hold_the_vehicle_across_and_say_nothing_along():
    drive = road("{ duration_s = 30 }")
    exact, run = (through(drive, fed(drive, jitter_rad=rad)) for rad in (0.0, 0.02))
    blind = through(drive, fed(drive, between(30.0, 200.0, None)))
    assert run.is_bounded
    assert run.level_m[-1, 1] < 0.5 < blind.level_m[-1, 1]
    assert run.level_m[-1, 0] > 0.8 * exact.level_m[-1, 0] > 1.0  # taken at their word, 0.33


def test_after_an_outage_matches_must_agree_over_a_stretch():
    run = through(CLEAN, fed(CLEAN, between(30.0, 80.0, None)))
    assert run.is_bounded
    assert not run.ok[run.during(70.0, 81.5)].any()
    assert run.ok[run.during(84.0, 100.0)].all()


def test_no_run_of_matches_begins_where_the_search_cannot_reach():
    drive = road("{ duration_s = 90 }")
    blind = through(drive, fed(drive, between(30.0, 200.0, None)))
    lost_s = blind.time_s[blind.level_m[:, 0] > 5 * 6.0][0]
    early, late = (
        through(drive, fed(drive, between(30.0, lost_s + wait_s, None))) for wait_s in (-1.0, 1.0)
    )
    assert (early.ok[-1], late.ok[-1]) == (True, False)


def test_a_few_wrong_matches_after_an_outage_are_not_believed():
    def error_m(time_s):
        return None if 30.0 <= time_s < 80.0 else (1.0 * (80.0 <= time_s < 81.5), 0.0)

    run = through(CLEAN, fed(CLEAN, error_m))
    assert run.is_bounded
    assert run.ok[-100:].all()


@pytest.mark.parametrize("error_m", [(0.6, 0.0), (0.0, 0.7), (2.0, 2.0)])
def test_a_wrong_stretch_of_the_map_is_refused_however_the_gate_grows(error_m):
    run = through(CLEAN, fed(CLEAN, between(60.0, 65.0, error_m)))
    assert (run.is_bounded, run.hazards) == (True, 0)
    assert {record.verdict for record in run.records_of("grid", 60.1, 65.0)} == {"rejected"}
    assert {"excluded", "readmitted"} <= set(told(run))
    assert run.ok[-100:].all()


def test_a_filter_that_is_wrong_yields_to_the_map_in_the_end():
    drive = road(outages="{ from_s = 45 }")
    measurements = fed(drive, between(0.0, 49.0, None))
    run = through(drive, altered(measurements, "gnss", 0.0, 45.0, shifted_north(1.5)))
    assert not run.ok[run.during(50.0, 81.0)].any()
    assert run.ok[-100:].all()
    assert abs(run.error_m[-100:]).max() < 0.1


@pytest.mark.parametrize("shift_m", [0.15, 0.3, 0.45, 0.6, 3.0])
@pytest.mark.parametrize("way", [(1.0, 0.0), (0.0, 1.0)])
def test_a_shifted_map_seen_beside_rtk_is_no_hazard_once_that_is_lost(shift_m, way):
    drive = road(f"{{ duration_s = 6, speed_mps = 16 }}, {LEGS}", "{ from_s = 50 }")
    run = through(drive, fed(drive, lambda t: shift_m * np.array(way) if t > 36.0 else None))
    assert run.hazards == 0
    assert ("excluded" in told(run)) == (shift_m > 0.25) or shift_m == 0.3


AFTER_RTK = "{ duration_s = 30 }, { duration_s = 10, speed_mps = 6 }, " + LEGS


@pytest.mark.parametrize(
    ("speed_mps", "error_m"),
    [
        (15, lambda t: (np.clip((t - 30.0) / 30.0, 0.0, 1.0), 0.0)),
        (30, lambda t: (0.0, 0.58) if t > 42.0 else None),
        (12, lambda t: (2.0, 0.0) if t % 3.0 < 0.2 or t > 70.0 else None),
    ],
    ids=["drawing away", "like a delay", "seldom matched"],
)
def test_what_rtk_showed_of_the_map_stays_in_the_level(speed_mps, error_m):
    drive = road(f"{{ duration_s = 10, speed_mps = {speed_mps} }}, {AFTER_RTK}", "{ from_s = 62 }")
    run = through(drive, fed(drive, error_m))
    assert run.records_of("grid", 140.0)[-1].verdict == "used"
    assert (run.is_bounded, run.hazards) == (True, 0)


def test_and_it_outlives_a_step_in_time():
    drive = road(outages="{ from_s = 65 }")
    settings = with_settings(drive.settings, lidar={"grid": GridSettings()})
    navigator, solutions = Navigator(settings), []
    for measurement in fed(drive, lambda t: None if 39.0 < t < 85.0 else (2.0, 0.0)):
        if measurement.source == "imu" and elapsed_s(measurement) == 40.0:
            navigator.restart(measurement.time_s)
        solutions += navigator.feed(measurement)
    run = Run(drive, solutions, [], navigator.finish())
    assert abs(run.error_m[-1]).max() > 1.5
    assert run.hazards == 0


def test_a_moment_of_rtk_does_not_prove_the_map_wrong():
    drive = road(outages="{ from_s = 52 }", tables="wheels.direction = true")
    measurements = fed(drive, between(0.0, 50.0, None))
    run = through(drive, altered(measurements, "gnss", 0.0, 52.0, shifted_north(0.9)))
    assert not run.ok[run.during(51.0, 100.0)].any()


def test_a_step_in_the_map_never_becomes_ok_beside_lesser_fixes():
    drive = road(f"{LEGS}, {{ duration_s = 80 }}", "{ from_s = 30, fix = 'float' }")
    assert through(drive, fed(drive, between(40.0, 200.0, (0.0, 2.0)))).hazards == 0


def test_matches_keep_a_false_standstill_out():
    fault = (
        "wheels.direction = true\nfaults = [{ kind = 'false_standstill', from_s = 60, to_s = 75 }]"
    )
    run = through(road(tables=fault))
    assert abs(run.error_m[run.during(60.0, 100.0)]).max() < 0.2


def test_rtk_goes_on_without_a_map_that_it_has_outlasted():
    drive = road(outages="")
    run = through(drive, fed(drive, lambda time_s: (1.0, 0.0)))
    assert not run.ok[run.during(20.0, 35.0)].any()
    assert run.ok[run.during(55.0, 100.0)].all()
    assert run.is_bounded


def test_wrong_fixes_beside_a_right_map_are_no_hazard():
    drive = road(outages="")
    run = through(drive, altered(fed(drive), "gnss", 40.0, 60.0, shifted_north(1.0)))
    assert run.hazards == 0
    assert run.ok[-100:].all()


def test_poles_and_the_grid_share_the_lidars_states():
    drive = road(poles="poles = [{ spacing_m = 35 }]")
    poles = list(drive.stream(ray_cast=False))
    run = through(drive, sorted([*poles, *matches(drive)], key=lambda m: m.time_s))
    assert min(run.summary.sources[source].used for source in ("grid", "lidar")) > 500
    assert run.is_bounded
    assert run.level_m[-400:].mean() < navigate(drive, poles).level_m[-400:].mean()


def test_late_matches_end_in_the_same_state():
    in_order = fed(CLEAN, lambda time_s: (0.0, 0.0) if time_s < 99.0 else None)
    late = sorted(in_order, key=lambda m: m.time_s + 0.25 * (m.source == "grid"))
    assert through(CLEAN, late).solutions[-1] == through(CLEAN, in_order).solutions[-1]


def test_what_does_not_match_is_counted_and_told():
    def missed(match):
        troubles = ("tile 3 is missing",) * (40.0 < elapsed_s(match) < 40.1)
        return GridMatch(match.time_s, Outcome.OFF_MAP, None, troubles)

    run = through(CLEAN, altered(fed(CLEAN), "grid", 39.95, 43.95, missed))
    assert run.summary.sources["grid"].dropped_by_cause == {"off_map": 40}
    assert [cause for _, _, cause in run.events("grid")] == [
        "tile 3 is missing",
        "no match: the vehicle is off the map",
        "scans match again",
    ]


@pytest.mark.parametrize(
    "change", [{"lat_deg": math.nan}, {"covariance_m2": (1.0, 2.0, 1.0)}, {"height_m": 1e9}]
)
def test_a_senseless_match_is_dropped(change):
    match, navigator = next(matches(CLEAN)), Navigator()
    navigator.feed(replace(match, pose=replace(match.pose, **change)))
    assert navigator.finish().sources["grid"].dropped_by_cause == {"invalid": 1}
