import numpy as np
import pytest
from msgspec.structs import replace

from hil.simulation import load_scenario, simulate
from tests.support.drives import altered, drive_of, elapsed_s, navigate, shifted_north


@pytest.mark.parametrize("model", ["stim300", "consumer"])
@pytest.mark.parametrize(
    ("name", "by_s"), [("parking-lot", 26.0), ("reverse", 21.0), ("highway", 5.0)]
)
def test_it_aligns_soon_after_the_vehicle_moves(name, by_s, model):
    scenario = load_scenario(name)
    run = navigate(simulate(replace(scenario, imu=replace(scenario.imu, model=model)), seed=1))
    assert run.summary.aligned_after_s <= by_s
    assert np.abs(run.heading_error_deg).max() < 3.0
    assert run.is_bounded
    assert run.ok.all()


@pytest.mark.parametrize("heading_deg", range(0, 360, 45))
def test_it_aligns_from_rest_at_any_heading_with_a_crooked_imu(heading_deg):
    tables = f"""
        start.heading_deg = {heading_deg}
        vehicle = {{ mount_yaw_deg = -7, mount_pitch_deg = 6, rear_axle_m = [-1.5, 0.2, -0.4] }}
        gnss.lever_arm_m = [0.8, -0.3, 1.2]
        imu.model = "automotive"
    """
    run = navigate(drive_of(tables=tables, seed=heading_deg))
    assert run.is_bounded
    assert abs(run.heading_error_deg[-1]) < 0.5
    assert abs(run.column("pitch_deg")[-1] - run.truth("pitch_deg")[-1]) < 0.5


@pytest.mark.parametrize("speed_mps", [-2.0, 2.0])
def test_a_change_of_speed_tells_reversing_from_driving_forward(speed_mps):
    legs = f"{{ duration_s = 3 }}, {{ duration_s = 4, speed_mps = {speed_mps / 4} }}, {{}}"
    run = navigate(drive_of(legs, f"start.speed_mps = {speed_mps}", warm_up=""))
    assert np.abs(run.heading_error_deg).max() < 5.0
    assert run.is_bounded


def test_a_steady_slow_cruise_is_taken_as_forward():
    run = navigate(drive_of("{ duration_s = 20 }", "start.speed_mps = 4", warm_up=""))
    assert run.summary.aligned_after_s < 7.0
    assert np.abs(run.heading_error_deg).max() < 2.0
    assert run.ok.all()


@pytest.mark.parametrize("model", ["stim300", "consumer"])
@pytest.mark.parametrize("outage", ["[]", "[{ from_s = 29, to_s = 40 }]"])
def test_a_long_steady_reverse_is_never_ok_in_the_wrong_place(model, outage):
    legs = "{ duration_s = 30 }, { duration_s = 3, speed_mps = 0 }, { speed_mps = 5 }, {}"
    tables = f"start.speed_mps = -2\nimu.model = '{model}'\ngnss.stretches = {outage}"
    run = navigate(drive_of(legs, tables, warm_up=""))
    assert run.hazards == 0
    assert run.ok[-1]
    assert abs(run.heading_error_deg[-1]) < 2.0


def test_at_rest_there_is_no_heading_and_so_no_pose():
    run = navigate(drive_of("{ duration_s = 60 }", warm_up=""))
    assert len(run.all_solutions) == 1200
    assert run.solutions == []
    assert all(np.isnan(s.lat_deg) and s.pl_along_m == np.inf for s in run.all_solutions)
    assert run.summary.aligned_after_s is None


@pytest.mark.parametrize("late", ["imu", "gnss", "wheels"])
def test_any_sensor_may_start_last(late):
    drive = drive_of("{ duration_s = 10 }", "[wheels]")
    run = navigate(drive, altered(drive.measurements(), late, 0.0, 14.0, lambda m: None))
    assert run.ok[run.during(25.0, 40.0)].all()
    assert run.is_bounded


@pytest.mark.parametrize("at_s", [5.5, 7.0, 8.0, 8.5, 9.0, 10.0])
def test_a_wrong_fix_while_aligning_is_not_believed(at_s):
    drive = drive_of()
    run = navigate(drive, altered(drive.measurements(), "gnss", at_s, at_s + 0.5, shifted_north(3)))
    assert run.is_bounded
    assert run.ok[run.during(22.0, 30.0)].all()


def test_single_fixes_align_but_are_never_ok():
    run = navigate(drive_of("{ duration_s = 30, speed_mps = 20 }", 'gnss.fix = "single"'))
    assert elapsed_s(run.solutions[0]) < 40.0
    assert run.is_bounded
    assert not run.ok.any()


@pytest.mark.parametrize(
    "start", ["lat_deg = 80", "lat_deg = -33.9, lon_deg = 179.9995, heading_deg = 60"]
)
def test_it_works_anywhere_on_earth(start):
    tables = f"start = {{ {start} }}\ngnss.stretches = [{{ from_s = 35, to_s = 55 }}]"
    run = navigate(drive_of("{ duration_s = 30, speed_mps = 25 }", tables))
    assert run.is_bounded
    assert run.ok[-1]
    assert np.abs(run.column("lon_deg")).max() <= 180.0


@pytest.mark.parametrize("speed_mps", [0.0, 1.5, -1.5, 20.0])
@pytest.mark.parametrize(
    "speed_from", ["gnss.velocity_sigma_mps = 0.05", "wheels.direction = true"]
)
def test_a_two_antenna_heading_aligns_at_any_speed_on_single_point_fixes(speed_mps, speed_from):
    tables = f"""
        start = {{ speed_mps = {speed_mps}, heading_deg = 200 }}
        vehicle.mount_yaw_deg = 3
        gnss.fix = "single"
        {speed_from}
    """
    drive = drive_of("{ duration_s = 10 }", tables, warm_up="")
    pointed = altered(
        drive.measurements(), "gnss", 0, 10, lambda m: replace(m, true_heading_deg=201)
    )
    run = navigate(drive, pointed)
    assert run.time_s[0] < 4.0
    assert run.is_bounded
    assert abs(run.heading_error_deg).max() < 2.0
