import math

import numpy as np
import pytest
from msgspec.structs import replace

from navcore import Navigator, WarmStart
from navcore.warm import keeper, trial
from tests.studies.warm_start import (
    BLOCK,
    VEHICLE,
    all_wrong,
    outcomes,
    shifted,
    simulated,
)
from tests.support.drives import WARM_UP, altered, drive_of, with_settings

DAY_S = 86_400.0
GROUPS = ("IMU biases", "wheel radii", "mounting angles")
USED = {group: f"the saved {group} are confirmed by this drive, and used" for group in GROUPS}
DROPPED = {g: f"the saved {g} are contradicted by this drive, and dropped" for g in GROUPS}


@pytest.fixture(scope="module")
def starts():
    return [simulated(seed) for seed in range(3)]


@pytest.fixture(scope="module")
def drive():
    return drive_of(BLOCK * 5, VEHICLE.format(model="automotive"))


@pytest.fixture(scope="module")
def cold():
    return simulated(0)[0].with_outage(5.0)


def rows(outcome):
    """As text, since NaN is unequal to itself."""
    return [repr(replace(solution, events=())) for solution in outcome.solutions]


def test_what_is_saved_is_the_simulated_vehicle(drive):
    navigator = Navigator(drive.settings, warm_start=WarmStart())
    for measurement in drive.measurements():
        navigator.feed(measurement)
    saved = navigator.calibration()
    at = drive.imu.time_s.searchsorted(saved.time_s)
    left, right = drive.wheels.radius_errors
    true = {
        "acc_bias_left_mg": drive.imu.acc_bias_mps2[at, 1] / 9.80665e-3,
        "gyro_bias_up_deg_per_h": math.degrees(drive.imu.gyro_bias_radps[at, 2]) * 3600.0,
        "yaw_scale_pct": -100.0 * drive.imu.gyro_scale_error[2],  # it is the correction
        "radius_mean_pct": 50.0 * (left + right),
        "radius_difference_pct": 100.0 * (left - right),
        "mount_pitch_deg": -1.0,
        "mount_yaw_deg": 1.5,
    }
    for name, value in true.items():
        assert saved.estimates[name][0] == pytest.approx(value, abs=3 * saved.estimates[name][1])
    assert saved.estimates["mount_yaw_deg"][1] < 0.2


def test_a_warm_start_is_closer_and_longer_ok_in_an_early_outage():
    starts = [simulated(seed) for seed in range(6)]
    cold, warm = (outcomes(starts, file, 5.0) for file in ("cold", "warm"))
    assert np.mean([o.rms_m for o in warm]) < 0.85 * np.mean([o.rms_m for o in cold])
    assert sum(o.ok_s for o in warm) > 1.2 * sum(o.ok_s for o in cold)
    assert [(o.hazards, o.unbounded, set(o.told)) for o in warm] == [(0, 0, {*USED.values()})] * 6


@pytest.mark.parametrize("seed", range(3))
def test_a_calibration_that_is_all_wrong_changes_no_row(seed):
    trip, saved = simulated(seed)
    wrong = trip.with_outage(5.0, all_wrong(saved, trip.settings.imu.figures, seed))
    assert set(wrong.told) == set(DROPPED.values())
    assert rows(wrong) == rows(trip.with_outage(5.0))


@pytest.mark.parametrize(
    ("file", "group"),
    [
        ("other biases", "IMU biases"),
        ("radius 3 % off", "wheel radii"),
        ("yaw 2 deg off", "mounting angles"),
        ("pitch 2 deg off", "mounting angles"),
    ],
)
def test_one_wrong_group_is_dropped_and_does_no_harm(starts, file, group):
    for outcome in outcomes(starts, file, 5.0):
        assert DROPPED[group] in outcome.told
        assert USED[group] not in outcome.told
        assert (outcome.hazards, outcome.unbounded) == (0, 0)


def test_gyros_that_agree_do_not_vouch_for_other_accelerometers(starts):
    """Were they taken as evidence, one start in eight would use the wrong biases."""
    found = outcomes(starts * 5, "other accelerometers", 5.0)
    assert [o.told for o in found if USED["IMU biases"] in o.told] == []


def test_a_wrong_gyro_scale_that_is_believed_stays_within_the_level():
    """Fused at a third of the drive's own sigma, it would pass the level."""
    trip, saved = simulated(2, then=WARM_UP + BLOCK * 3)
    outcome = trip.with_outage(5.0, shifted(saved, yaw_scale_pct=1.9), outage_s=60.0)
    assert USED["IMU biases"] in outcome.told
    assert (outcome.hazards, outcome.unbounded) == (0, 0)


def test_a_step_in_time_gives_a_dropped_group_no_second_chance():
    trip, saved = simulated(0)
    navigator = Navigator(trip.settings, warm_start=WarmStart(shifted(saved, mount_yaw_deg=3.0)))
    for measurement in trip.between(0.0, 30.0).measurements:
        navigator.feed(measurement)
    navigator.restart(measurement.time_s + 5.0)
    assert [t.group for t in navigator._scheduler.estimator.trials] == [*GROUPS[:2]]


def test_a_group_is_dropped_even_after_it_was_used(monkeypatch):
    """The axle shows only in a bend, and the angles are confirmed before the first."""
    monkeypatch.setattr(trial, "MOST_GAIN", math.inf)
    monkeypatch.setattr(trial, "MOST_PULL_SIGMAS", math.inf)
    monkeypatch.setattr(trial, "CONFIRMING_LOG_ODDS", -math.inf)
    trip, saved = simulated(0)
    outcome = trip.with_outage(40.0, shifted(saved, axle_shift_m=1.0))
    group = "mounting angles"
    assert [told for told in outcome.told if group in told] == [USED[group], DROPPED[group]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda c: replace(c, time_s=c.time_s - 91 * DAY_S), "is over 90 days old"),
        (lambda c: replace(c, time_s=c.time_s + 100.0), "is from a later time"),
        (lambda c: replace(c, time_s=math.nan), "is from a later time"),
        (lambda c: replace(c, setup=c.setup | {"imu.axes": "FRD"}), "another imu.axes"),
        (lambda c: replace(c, setup={}), "another gnss.lever_arm_m"),
        (lambda c: shifted(c, radius_mean_pct=20.0), "no plausible radius_mean_pct"),
        (lambda c: shifted(c, mount_yaw_deg=math.nan), "no plausible mount_yaw_deg"),
        (lambda c: replace(c, estimates={}), "no plausible acc_bias_forward_mg"),
    ],
)
def test_an_unfit_calibration_gives_one_notice_and_a_cold_start(cold, change, words):
    trip, saved = simulated(0)
    outcome = trip.with_outage(5.0, change(saved))
    assert [words in told for told in outcome.told] == [True]
    assert rows(outcome) == rows(cold)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"imu": {"model": "consumer"}}, "another imu.model"),
        ({"gnss": {"lever_arm_m": np.array([0.0, 0.0, 0.1])}}, "another gnss.lever_arm_m"),
        ({"integrity": {"level": "fault_tolerant"}}, "the fault-tolerant level"),
    ],
)
def test_other_settings_give_a_cold_start(sections, words):
    trip, saved = simulated(0)
    trip = trip._replace(settings=with_settings(trip.settings, **sections))
    assert [words in told for told in trip.with_outage(5.0, saved).told] == [True]


def test_an_older_calibration_counts_for_less(cold):
    trip, saved = simulated(0)
    fresh, old = (
        trip.with_outage(5.0, replace(saved, time_s=saved.time_s - days * DAY_S))
        for days in (0, 80)
    )
    assert fresh.level_m < old.level_m <= cold.level_m


def test_late_fixes_end_in_the_same_state():
    trip, saved = simulated(0)
    late = sorted(trip.measurements, key=lambda m: m.time_s + 0.7 * (m.source == "gnss"))
    ends = [
        trip._replace(measurements=fed).with_outage(5.0 - delay_s, saved)
        for fed, delay_s in ((trip.measurements, 0.0), (late, 0.7))
    ]
    assert sorted(ends[0].told) == sorted(ends[1].told) == sorted(USED.values())
    assert ends[0].solutions[800] == ends[1].solutions[800]


def scaled(factor):
    return lambda m: replace(
        m, rear_left_mps=factor * m.rear_left_mps, rear_right_mps=factor * m.rear_right_mps
    )


@pytest.mark.parametrize(
    ("source", "from_s", "to_s", "change"),
    [
        ("gnss", 100.0, 200.0, lambda fix: None),
        ("gnss", 0.0, 200.0, lambda fix: replace(fix, fix="float")),
        ("wheels", 90.0, 95.0, scaled(1.5)),
        ("wheels", 0.0, 200.0, scaled(3.6)),
        ("wheels", 0.0, 200.0, lambda reading: None),
    ],
    ids=["outage", "no RTK", "exclusion", "diagnosis", "no wheels"],
)
def test_a_poor_drive_gives_nothing_to_save(drive, source, from_s, to_s, change):
    trip, saved = simulated(0)
    earlier = replace(saved, time_s=saved.time_s - DAY_S)
    fed = altered(drive.measurements(), source, from_s, to_s, change)
    assert trip._replace(measurements=fed).learnt(earlier) is None


def test_a_good_drive_replaces_what_it_contradicted_and_keeps_it_through_a_last_outage(drive):
    trip, saved = simulated(0)
    earlier = shifted(replace(saved, time_s=saved.time_s - DAY_S), radius_mean_pct=3.0)
    fed = altered(drive.measurements(), "gnss", 150.0, 300.0, lambda fix: None)
    learnt = trip._replace(measurements=fed).learnt(earlier)
    assert learnt.time_s < fed[0].time_s + 152.0
    true_pct = 50.0 * sum(drive.wheels.radius_errors)
    assert learnt.estimates["radius_mean_pct"][0] == pytest.approx(true_pct, abs=0.3)


@pytest.mark.parametrize(("yaw_off_deg", "is_replaced"), [(0.0, False), (8.0, True)])
def test_a_sharper_file_is_kept_unless_it_is_contradicted(drive, yaw_off_deg, is_replaced):
    trip, saved = simulated(0)
    trip = trip._replace(measurements=list(drive.measurements()))
    earlier = shifted(replace(saved, time_s=saved.time_s - DAY_S), mount_yaw_deg=yaw_off_deg)
    value, _ = earlier.estimates["mount_yaw_deg"]
    earlier = replace(earlier, estimates=earlier.estimates | {"mount_yaw_deg": (value, 0.001)})
    with pytest.MonkeyPatch.context() as patch:
        groups = keeper.groups_of(trip.settings.imu.figures)
        groups[GROUPS[2]] = tuple(q._replace(restart_sigma=0.01) for q in groups[GROUPS[2]])
        patch.setattr(keeper, "groups_of", lambda _: groups)  # so that this drive knows less
        patch.setattr(trial, "CONFIRMING_LOG_ODDS", math.inf)
        assert bool(trip.learnt(earlier)) == is_replaced


def test_restarts_on_one_route_neither_sharpen_a_file_nor_keep_its_error(drive):
    trip = simulated(0)[0]._replace(measurements=list(drive.measurements()))
    first = trip.learnt()
    saved = shifted(first, mount_yaw_deg=0.5, radius_mean_pct=0.5, yaw_scale_pct=0.5)
    for _ in range(6):
        saved = trip.learnt(replace(saved, time_s=first.time_s - DAY_S))
    for name, (value, sigma) in first.estimates.items():
        assert saved.estimates[name][0] == pytest.approx(value, abs=sigma)
        assert saved.estimates[name][1] > 0.7 * sigma
