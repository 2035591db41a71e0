"""Wheel speed and the constraints."""

import numpy as np
import pytest
from msgspec.structs import replace

from tests.support.drives import altered, drive_of, navigate

TUNNEL = 'imu.model = "automotive"\ngnss.stretches = [{ from_s = 40 }]\n'
BENDS = "{}, { duration_s = 15, turn_deg = 30 }, { duration_s = 15, speed_mps = 14 }"


def scaled(factor):
    return lambda m: replace(
        m, rear_left_mps=factor * m.rear_left_mps, rear_right_mps=factor * m.rear_right_mps
    )


@pytest.mark.parametrize("output", ["rear", "speed"])
def test_wheels_hold_the_distance_through_a_tunnel(output):
    drive = drive_of(BENDS, TUNNEL + f"wheels = {{ output = '{output}', radius_sigma_pct = 2 }}")
    run = navigate(drive)
    without = navigate(drive, altered(drive.measurements(), "wheels", 0.0, 99.0, lambda m: None))
    assert run.is_bounded
    assert abs(run.error_m[-1, 0]) < 1.0
    assert run.level_m[-1, 0] < without.level_m[-1, 0] / 4.0


def test_each_wheel_learns_its_own_radius():
    drive = drive_of(BENDS, "wheels = { radius_sigma_pct = 0 }")
    uneven = altered(
        drive.measurements(),
        "wheels",
        0.0,
        99.0,
        lambda m: replace(m, rear_left_mps=1.03 * m.rear_left_mps),
    )
    innovations = [r.innovation for r in navigate(drive, uneven).records_of("wheels", 40.0)]
    assert np.abs(np.mean(innovations, axis=0)).max() < 0.02  # 3 % is 0.3 m/s


@pytest.mark.parametrize("signal", ["none", "gear", "sign"])
def test_reversing_moves_the_estimate_backward(signal):
    legs = "{}, { duration_s = 5, speed_mps = 0 },"
    legs += "{ duration_s = 4, speed_mps = -2 }, { turn_deg = 40 }"
    drive = drive_of(legs, TUNNEL + f"wheels.direction = {str(signal == 'gear').lower()}")
    measurements = drive.measurements()
    if signal == "sign":
        measurements = altered(measurements, "wheels", 45.0, 99.0, scaled(-1.0))
    run = navigate(drive, measurements)
    assert len(run.records_of("wheels", 49.0)) >= 20
    assert run.summary.sources["wheels"].rejected == 0
    assert run.is_bounded
    assert np.abs(run.error_m).max() < 0.5


def test_a_wrong_wheel_scale_locks_out_and_is_then_learnt():
    drive = drive_of(BENDS, "[wheels]")
    measurements = altered(drive.measurements(), "wheels", 35.0, 99.0, scaled(1.15))
    run = navigate(drive, measurements, integrity={"longest_fault_s": 5.0})
    assert {r.verdict for r in run.records_of("wheels", 35.0, 41.5)} == {"rejected"}
    assert [event for _, event, _ in run.events("wheels")] == ["excluded", "readmitted"]
    assert {r.verdict for r in run.records_of("wheels", 45.0)} == {"used"}
    assert run.is_bounded


def test_a_grossly_wrong_wheel_speed_stays_excluded():
    drive = drive_of(BENDS, "[wheels]")
    run = navigate(drive, altered(drive.measurements(), "wheels", 35.0, 60.0, scaled(3.6)))
    assert {r.verdict for r in run.records_of("wheels", 35.0, 61.0)} == {"rejected"}
    assert {r.verdict for r in run.records_of("wheels", 62.0)} == {"used"}
    assert run.ok.all()


def knocked(acc_mps2):
    return lambda m: replace(m, acc_flu_mps2=tuple(np.add(m.acc_flu_mps2, acc_mps2).tolist()))


@pytest.mark.parametrize(
    ("source", "acc_mps2"), [("wheels", (30.0, 0.0, 0.0)), ("constraints", (0.0, 30.0, 0.0))]
)
def test_a_source_locked_out_by_a_wrong_velocity_recovers_without_gnss(source, acc_mps2):
    drive = drive_of("{ duration_s = 40 }", "gnss.stretches = [{ from_s = 40 }]\n[wheels]")
    run = navigate(drive, altered(drive.measurements(), "imu", 44.0, 44.05, knocked(acc_mps2)))
    assert "forced" in [r.verdict for r in run.records_of(source, 48.0, 50.0)]
    assert np.abs(run.column("vel_enu_mps") - run.truth("vel_enu_mps"))[-1].max() < 0.2
    assert np.all(np.abs(run.error_m[-1]) <= run.level_m[-1])


def test_the_constraints_hold_the_lane_through_a_tunnel():
    drive = drive_of(BENDS, TUNNEL + "vehicle = { mount_yaw_deg = 3, sideslip_deg_per_g = 3 }")
    run, without = navigate(drive), navigate(drive, vehicle={"constraints": False})
    assert run.is_bounded
    assert run.level_m[-1, 1] < without.level_m[-1, 1] / 2.0


def test_an_unstated_offset_to_the_rear_axle_is_learnt():
    legs = "{ duration_s = 6, turn_deg = 120 }, { duration_s = 4 },"
    legs += "{ duration_s = 6, turn_deg = -120 }"
    drive = drive_of(legs, TUNNEL + "vehicle.rear_axle_m = [-2, 0, 0]")
    run = navigate(drive, vehicle={"rear_axle_m": (0.0, 0.0, 0.0)})
    sideways_mps = [r.innovation[0] for r in run.records_of("constraints", 40.0)]
    assert np.abs(sideways_mps).max() < 0.1  # unlearnt, it would be over 1 m/s
    assert run.is_bounded


def test_a_mounting_far_outside_its_prior_is_learnt_after_a_lock_out():
    run = navigate(drive_of(BENDS, "vehicle.mount_yaw_deg = 30"))
    assert abs(run.heading_error_deg[-1]) < 1.0
    assert run.hazards == 0
    assert run.ok[-1]


@pytest.mark.parametrize("known", [{"constraints": False}, {"mount_sigma_deg": 0.1}])
def test_a_stated_mounting_does_not_fade_through_a_long_stop(known):
    legs = "{ duration_s = 6, speed_mps = 0 }, { duration_s = 400 }"
    drive = drive_of(legs, "vehicle.mount_yaw_deg = 10\nimu.rate_hz = 20")
    run = navigate(drive, vehicle={"mount_yaw_deg": 10.0, **known})
    assert abs(run.heading_error_deg[-1]) < 0.3
