import numpy as np
import pytest
from msgspec.structs import replace

from tests.support.drives import altered, drive_of, elapsed_s, navigate, shifted_north

CRUISE = "{ duration_s = 50 }"


def test_a_long_lever_arm_adds_no_error_in_turns():
    run = navigate(
        drive_of(tables="gnss = { lever_arm_m = [2, -1, 1.5], velocity_sigma_mps = 0.05 }")
    )
    assert np.abs(run.error_m).max() < 0.08
    assert np.abs(run.column("vel_enu_mps") - run.truth("vel_enu_mps")).max() < 0.1
    assert run.summary.sources["gnss_velocity"].rejected == 0


def test_lasting_error_does_not_average_away():
    run = navigate(drive_of("{ duration_s = 120 }", "gnss.rate_hz = 10"), rates={"gnss_hz": 10.0})
    assert run.column("sigma_cross_m").min() > 0.8 * 0.8 * 0.02


def test_a_rejected_fix_changes_nothing():
    drive = drive_of(CRUISE)
    wrong = altered(drive.measurements(), "gnss", 40.0, 40.5, lambda m: replace(m, height_m=160.0))
    absent = altered(drive.measurements(), "gnss", 40.0, 40.5, lambda m: None)
    run = navigate(drive, wrong)
    assert [r.verdict for r in run.records_of("gnss", 40.0, 40.5)] == ["rejected"]
    assert run.solutions == navigate(drive, absent).solutions


@pytest.mark.parametrize("metres", [0.7, 2.0, 10.0])
def test_a_run_of_wrong_fixes_is_excluded_and_alerted(metres):
    drive = drive_of(CRUISE, "[wheels]")
    run = navigate(drive, altered(drive.measurements(), "gnss", 40.0, 46.0, shifted_north(metres)))
    assert run.is_bounded
    assert not run.ok[run.during(41.0, 46.0)].any()
    assert run.ok[run.during(48.0, 80.0)].all()
    standing = [event for _, event, _ in run.events("gnss") if not event.startswith("alert")]
    assert standing == ["excluded", "readmitted"]


def test_one_wrong_fix_after_an_outage_is_not_believed():
    drive = drive_of(
        CRUISE, 'imu.model = "automotive"\ngnss.stretches = [{ from_s = 35, to_s = 55 }]'
    )
    run = navigate(drive, altered(drive.measurements(), "gnss", 55.0, 55.5, shifted_north(1.5)))
    assert run.is_bounded
    assert run.ok[run.during(58.0, 80.0)].all()
    assert [event for _, event, _ in run.events("gnss")] == ["lost", "readmitted"]


def test_right_fixes_win_soon_after_a_false_cluster_was_believed():
    drive = drive_of(CRUISE, "gnss.stretches = [{ from_s = 32, to_s = 55 }]")
    run = navigate(drive, altered(drive.measurements(), "gnss", 55.0, 57.0, shifted_north(0.8)))
    assert "forced" in [r.verdict for r in run.records_of("gnss", 57.0, 60.0)]
    assert not run.ok[run.during(57.1, 59.0)].any()
    assert run.ok[run.during(65.0, 80.0)].all()
    assert np.abs(run.error_m[run.during(65.0, 80.0)]).max() < 0.08


def test_a_lasting_step_in_the_fixes_is_followed_in_bounded_time_and_under_alert():
    drive = drive_of(CRUISE)
    run = navigate(drive, altered(drive.measurements(), "gnss", 40.0, 99.0, shifted_north(20.0)))
    assert not run.ok[run.during(41.0, 74.0)].any()
    assert run.ok[run.during(77.0, 80.0)].all()
    assert np.hypot(*run.error_m[-1]) == pytest.approx(20.0, abs=0.1)
    assert np.abs(run.heading_error_deg).max() < 0.5


def test_biased_float_fixes_never_overrule_a_sharp_position():
    legs = "{ duration_s = 5, speed_mps = 0 }, { duration_s = 60, park = true }"
    drive = drive_of(
        legs, 'gnss.stretches = [{ from_s = 40, fix = "float" }]\nwheels.direction = true'
    )
    run = navigate(drive, altered(drive.measurements(), "gnss", 40.0, 99.0, shifted_north(6.0)))
    assert np.abs(run.error_m).max() < 0.1


def test_float_fixes_are_readmitted_though_the_filter_has_drifted_meanwhile():
    tables = 'imu.model = "automotive"\ngnss.stretches = [{ from_s = 35, fix = "float" }]'
    drive = drive_of("{ duration_s = 150 }", tables, seed=3)
    run = navigate(drive, altered(drive.measurements(), "gnss", 60.0, 63.0, shifted_north(40.0)))
    assert "used" in [r.verdict for r in run.records_of("gnss", 63.0, 70.0)]
    assert run.level_m.max() < 5.0


def test_an_imu_far_noisier_than_its_model_is_learnt():
    drive = drive_of("{ duration_s = 150 }", "imu = { vibration_mps2 = 0, model = 'consumer' }")
    quiet = replace(
        drive.settings.imu.figures,
        velocity_random_walk_mps_per_sqrt_h=0.03,
        angle_random_walk_deg_per_sqrt_h=0.07,
        acc_bias_stability_mg=0.1,
        gyro_bias_stability_deg_per_h=3.0,
    )
    run = navigate(drive, imu={"model": quiet, "vibration_share": 0.0})
    assert run.hazards == 0
    assert run.ok[run.during(90.0, 180.0)].mean() > 0.9


@pytest.mark.parametrize("delay_s", [-0.08, 0.08])
def test_an_imu_clock_that_is_off_is_learnt(delay_s):
    legs = "{ duration_s = 8, speed_mps = 25 }, { duration_s = 10, turn_deg = 40 }"
    drive = drive_of(legs, f"imu.delay_s = {delay_s}")
    run = navigate(drive, altered(drive.measurements(), "imu", 48.0, 99.0, lambda m: None))
    assert run.is_bounded
    assert run.ok.all()


@pytest.mark.parametrize("model", ["stim300", "consumer"])
def test_a_filter_that_slides_away_from_the_fixes_is_in_alert_before_it_is_wrong(model):
    def tilted(m):
        return replace(m, acc_flu_mps2=(m.acc_flu_mps2[0] + 0.8, *m.acc_flu_mps2[1:]))

    drive = drive_of(CRUISE, f"imu.model = '{model}'")
    run = navigate(drive, altered(drive.measurements(), "imu", 40.0, 44.0, tilted))
    assert run.hazards == 0
    assert run.ok[-1]


def test_each_further_jump_takes_longer_to_confirm():
    drive = drive_of("{ duration_s = 70 }")
    measurements = altered(drive.measurements(), "gnss", 35.0, 199.0, shifted_north(20.0))
    measurements = altered(measurements, "gnss", 60.0, 199.0, shifted_north(20.0))
    run = navigate(drive, measurements, integrity={"longest_fault_s": 10.0})
    jumped_s = [elapsed_s(r) for r in run.records_of("gnss") if r.verdict == "forced"]
    cleared_s = [time_s for time_s, event, _ in run.events("gnss") if event == "alert_cleared"]
    assert np.subtract(cleared_s, jumped_s) == pytest.approx([3.05, 6.05])


def test_a_returning_fix_that_fails_the_gate_is_recorded_though_on_probation():
    drive = drive_of(CRUISE, "gnss.stretches = [{ from_s = 35, to_s = 55 }]")
    run = navigate(drive, altered(drive.measurements(), "gnss", 55.0, 55.5, shifted_north(50.0)))
    assert [r.verdict for r in run.records_of("gnss", 55.0, 55.5)] == ["rejected"]


def test_fixes_every_two_seconds_with_jitter_are_all_used():
    def jittered(fix):
        return replace(fix, time_s=fix.time_s - 5e-4 * (elapsed_s(fix) % 4.0 == 0.0))

    drive = drive_of(CRUISE, "imu.model = 'consumer'\ngnss.rate_hz = 0.5")
    run = navigate(drive, altered(drive.measurements(), "gnss", 0.0, 99.0, jittered))
    assert [r.verdict for r in run.records_of("gnss", 39.0, 79.0)] == ["used"] * 20


def test_doppler_alone_holds_the_velocity():
    drive = drive_of(
        CRUISE, 'imu.model = "consumer"\ngnss = { fix = "single", velocity_sigma_mps = 0.05 }'
    )
    without = altered(
        drive.measurements(), "gnss", 0.0, 99.0, lambda m: replace(m, vel_enu_mps=None)
    )

    def speed_error_mps(run):
        return np.std(
            (run.column("vel_enu_mps") - run.truth("vel_enu_mps"))[run.during(40.0, 80.0)]
        )

    assert speed_error_mps(navigate(drive)) < 0.8 * speed_error_mps(navigate(drive, without))
