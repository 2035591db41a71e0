"""Against the simulator's truth."""

from itertools import pairwise, permutations, product

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

from drivers.axes import axes_of, flu_from
from hil.simulation.scenario import Leg, Scenario, Start
from navcore import GnssSettings, ImuSettings, Navigator, Settings, VehicleSettings
from navcore.calibration.calibrator import calibrate
from navcore.calibration.course import Course
from navcore.calibration.drive import Drive
from navcore.calibration.errors import CalibrationError, WrongUnitError
from navcore.calibration.matching import match_imu
from navcore.calibration.verdicts import warnings_of
from navcore.measurements import Direction, ImuSample
from tests.navcore.calibration.drives import TRUTH, driven, findings, misses, scenario_of, turned

AUTOMOTIVE = Settings(imu=ImuSettings(model="automotive"))
SQUARE = [
    rot
    for order, signs in product(permutations(range(3)), product((1, -1), repeat=3))
    if np.linalg.det(rot := np.eye(3)[list(order)] * signs) > 0
]


@pytest.fixture
def city():
    return driven(scenario_of("city"))[0]


def test_the_letters_of_each_rotation_give_it_back():
    for rot in SQUARE:
        picked = [sign * np.eye(3)[axis] for axis, sign in flu_from(axes_of(rot.tolist()))]
        np.testing.assert_array_equal(picked, rot)


def test_each_way_to_mount_an_imu_is_matched_on_any_clock(city):
    course = Course.of(city.fixes)
    for rot, shift_s in zip(SQUARE, np.linspace(-60.0, 60.0, 24) ** 5, strict=True):
        drive = turned(city, rot)._replace(imu_time_s=city.imu_time_s + shift_s)
        match = match_imu(drive, course, -0.2)
        assert match.offset_s == pytest.approx(-shift_s, abs=0.3)
        np.testing.assert_allclose(match.rot_vehicle_sensor @ rot, np.eye(3), atol=0.2)


@pytest.mark.parametrize(
    "scenario",
    [
        scenario_of("city", "stim300"),
        scenario_of("city", "consumer"),
        scenario_of("city", fix="single", velocity_sigma_mps=None),
        *map(scenario_of, ("parking-lot", "reverse", "creep", "highway", "ferry")),
    ],
    ids=["stim300", "consumer", "single", "parking-lot", "reverse", "creep", "highway", "ferry"],
)
def test_what_is_shown_is_within_three_sigmas_of_the_truth(scenario):
    drive, scale = driven(scenario)
    found = findings(drive, Settings(imu=ImuSettings(model=scenario.imu.model)))
    missed = misses(found, TRUTH | {"wheels.scale": scale})
    assert len(missed) >= 3
    assert max(map(abs, missed.values())) < 3.0, missed


def test_a_town_shows_the_clocks_to_milliseconds_and_the_antenna_to_centimetres(city):
    found = findings(city)
    assert found["imu.time_offset_s"].estimates[""].sigma < 0.005
    assert found["wheels.time_offset_s"].estimates[""].sigma < 0.01
    assert found["wheels.scale"].estimates[""].sigma < 0.001
    assert found["gnss.lever_arm_m"].estimates["left"].sigma < 0.03
    assert not found["imu.time_offset_s"].estimates[""].advice


def test_a_motorway_keeps_the_given_arm_and_names_the_manoeuvre():
    settings = replace(AUTOMOTIVE, gnss=GnssSettings(lever_arm_m=(-0.5, 0.2, 1.0)))
    arm = findings(driven(scenario_of("highway"))[0], settings)["gnss.lever_arm_m"]
    assert arm.value == (-0.5, 0.2, 1.0)
    assert [each.found for each in arm.estimates.values()] == [None] * 3
    assert "figures of eight" in arm.estimates["left"].advice
    assert "bumps" in arm.estimates["up"].advice


def test_a_measured_arm_stays_unless_the_drive_denies_it(city):
    settings = replace(AUTOMOTIVE, gnss=GnssSettings(lever_arm_m=(-0.8, 0.9, 1.1)))
    forward_m, left_m, up_m = findings(city, settings)["gnss.lever_arm_m"].value
    assert (forward_m, up_m) == (-0.8, 1.1)
    assert left_m == pytest.approx(0.4, abs=0.05)


def test_a_shaking_gyro_does_not_pass_for_a_rocking_vehicle():
    scenario = scenario_of("highway", "consumer").lasting(900.0)
    scenario = replace(scenario, imu=replace(scenario.imu, rate_hz=25.0, vibration_deg_per_s=3.0))
    found = findings(driven(scenario)[0], Settings())
    assert found["gnss.lever_arm_m"].estimates["up"].found is None


def test_a_steep_mounting_gives_angles_with_which_the_vehicle_is_level(city):
    rot_flu_tilted = Rotation.from_euler("xyz", (25.0, 20.0, 15.0), degrees=True)
    drive = turned(city, rot_flu_tilted.inv().as_matrix())
    found = findings(drive)
    vehicle = {key[8:]: each.value for key, each in found.items() if key.startswith("vehicle.")}
    navigator = Navigator(
        replace(
            AUTOMOTIVE,
            gnss=GnssSettings(lever_arm_m=found["gnss.lever_arm_m"].value),
            vehicle=VehicleSettings(**vehicle),
        )
    )
    columns = (drive.imu_time_s - 0.04, drive.acc_mps2, drive.gyro_radps)
    samples = [ImuSample(t, tuple(a), tuple(g)) for t, a, g in zip(*columns, strict=True)]
    in_order = sorted([*samples, *drive.fixes], key=lambda each: each.time_s)
    *_, parked = (solution for each in in_order for solution in navigator.feed(each))
    assert vehicle["mount_roll_deg"] > 20.0
    assert (parked.roll_deg, parked.pitch_deg) == pytest.approx((0.0, 0.0), abs=1.5)
    assert parked.heading_deg == pytest.approx(180.0, abs=1.5)


def test_the_noise_is_measured_and_a_model_that_flatters_the_imu_is_raised():
    drive, _ = driven(scenario_of("city", "consumer", stretches=()))
    key = "imu.model.angle_random_walk_deg_per_sqrt_h"
    honest = findings(drive, Settings())
    assert honest[key].value == 1.5
    assert abs(misses(honest, {key: 1.5})[key]) < 3.0
    assert "imu.model.gyro_bias_repeatability_deg_per_h" not in honest
    flattered = findings(drive, Settings(imu=ImuSettings(model="stim300", vibration_share=0.0)))
    assert 1.0 < flattered[key].value < 3.5
    assert flattered["imu.model.gyro_bias_repeatability_deg_per_h"].value > 500.0


@pytest.mark.parametrize("ppm", [0.0, 200.0])
def test_a_drifting_clock_is_told(ppm):
    scenario = scenario_of("city", stretches=()).lasting(500.0)
    drive, _ = driven(replace(scenario, imu=replace(scenario.imu, rate_hz=25.0)))
    drifted_s = drive.imu_time_s - 1e-6 * ppm * (drive.imu_time_s - drive.imu_time_s[0])
    warnings = list(warnings_of(calibrate(drive._replace(imu_time_s=drifted_s), AUTOMOTIVE), True))
    told_ppm = [float(each.split(" or ")[1].split()[0]) for each in warnings]
    assert told_ppm == pytest.approx([ppm] if ppm else [], abs=40.0)


def test_wheels_of_another_drive_are_left_out_with_a_warning(city):
    drive = city._replace(wheels=driven(scenario_of("highway"))[0].wheels)
    assert "does not follow" in next(warnings_of(calibrate(drive, AUTOMOTIVE), True))
    assert findings(drive)["wheels.scale"].value == 1.0


@pytest.mark.parametrize(
    ("acc", "gyro", "cause"),
    [
        ((1, 1, 1), (1, 1, -1), "sign of their up axis"),
        ((1, -1, 1), (1, 1, 1), "left-handed"),
        ((1, -1, 1), (-1, 1, -1), "mirror image"),
        ((0.3,) * 3, (1, 1, 1), "gravity"),
        ((1, 1, 1), (5, 5, 5), r"5\.\d+ times"),
    ],
)
def test_data_that_no_mounting_explains_is_refused_with_its_cause(city, acc, gyro, cause):
    drive = city._replace(acc_mps2=city.acc_mps2 * acc, gyro_radps=city.gyro_radps * gyro)
    with pytest.raises(CalibrationError, match=cause):
        calibrate(drive, AUTOMOTIVE)


@pytest.mark.parametrize(
    ("acc", "gyro", "unit"),
    [(1 / 9.8, 1, "g"), (9.8, 1, "m/s^2"), (1, 57.3, "deg/s"), (1, 1 / 57.3, "rad/s")],
)
def test_another_unit_is_named(city, acc, gyro, unit):
    drive = city._replace(acc_mps2=city.acc_mps2 * acc, gyro_radps=city.gyro_radps * gyro)
    with pytest.raises(WrongUnitError) as wrong:
        calibrate(drive, AUTOMOTIVE)
    assert wrong.value.unit == unit


@pytest.mark.parametrize(
    ("speed_mps", "duration_s", "cause"),
    [(0.0, 60.0, "never moves"), (20.0, 60.0, "speeds up, brakes"), (20.0, 5.0, "only seconds")],
)
def test_a_drive_with_no_manoeuvre_asks_for_one(speed_mps, duration_s, cause):
    scenario = Scenario(start=Start(speed_mps=speed_mps), route=(Leg(duration_s=duration_s),))
    with pytest.raises(CalibrationError, match=cause):
        calibrate(driven(scenario)[0], AUTOMOTIVE)


def test_an_imu_of_another_drive_is_refused(city):
    other, _ = driven(scenario_of("highway"))
    with pytest.raises(CalibrationError):
        calibrate(other._replace(fixes=city.fixes, wheels=[]), AUTOMOTIVE)


def test_fast_samples_are_averaged_without_moving_them_in_time():
    samples = (ImuSample(1e9 + n / 2000, (n / 2000, 0.0, 9.8), (0.0,) * 3) for n in range(2000))
    drive = Drive.of(samples, ())
    assert 100 <= len(drive.imu_time_s) <= 150
    middles_s = (drive.imu_time_s[1:] + drive.imu_time_s[:-1]) / 2 - 1e9
    np.testing.assert_allclose(drive.acc_mps2[1:, 0], middles_s + 0.00025, atol=1e-6)


def test_flat_ground_shows_no_height_however_long_the_arm():
    block = (
        Leg(duration_s=8, speed_mps=10.0),
        Leg(duration_s=5, speed_mps=4.0),
        Leg(duration_s=6, turn_deg=90.0),
        Leg(duration_s=8, speed_mps=8.0),
        Leg(duration_s=8, turn_deg=-90.0),
    )
    scenario = replace(scenario_of("city", stretches=()), route=block * 8)
    scenario = replace(scenario, gnss=replace(scenario.gnss, lever_arm_m=(3.0, -1.0, 2.0)))
    found = findings(driven(scenario)[0])
    assert found["gnss.lever_arm_m"].value == pytest.approx((3.0, -1.0, 0.0), abs=0.2)
    assert found["gnss.lever_arm_m"].estimates["up"].found is None
    assert found["vehicle.rear_axle_m"].value[0] == pytest.approx(-1.2, abs=0.25)


def test_late_doppler_does_not_move_a_clock_that_rtk_shows():
    drive, _ = driven(scenario_of("parking-lot", velocity_sigma_mps=0.05))
    late = [replace(now, vel_enu_mps=old.vel_enu_mps) for old, now in pairwise(drive.fixes)]
    offset_s = findings(drive._replace(fixes=late))["imu.time_offset_s"].value
    assert offset_s == pytest.approx(-0.04, abs=0.02)


def test_the_wheels_stay_in_step_with_an_imu_whose_given_offset_stands():
    drive, _ = driven(scenario_of("city", fix="single", velocity_sigma_mps=None))
    found = findings(drive)
    assert found["imu.time_offset_s"].value == 0.0 != found["imu.time_offset_s"].estimates[""].found
    assert found["wheels.time_offset_s"].value == pytest.approx(-0.16, abs=0.025)


def test_wheels_of_the_wrong_sign_and_sparse_fixes_are_named(city):
    backward = [replace(each, direction=Direction.REVERSE) for each in city.wheels]
    with pytest.raises(CalibrationError, match="reverse at speed"):
        calibrate(city._replace(wheels=backward), AUTOMOTIVE)
    with pytest.raises(CalibrationError, match="every 3 s"):
        calibrate(city._replace(fixes=city.fixes[::6]), AUTOMOTIVE)


def test_what_a_logger_wrote_before_its_clock_was_set_is_left_out():
    times_s = [*range(5), *range(10**9, 10**9 + 4 * 3600, 10)]
    drive = Drive.of((ImuSample(t, (0.0, 0.0, 9.8), (0.0,) * 3) for t in times_s), ())
    assert drive.imu_time_s[[0, -1]].tolist() == [1e9, 1e9 + 3 * 3600]


def test_a_slow_imu_gets_the_patience_that_it_needs():
    scenario = scenario_of("parking-lot")
    drive, _ = driven(replace(scenario, imu=replace(scenario.imu, rate_hz=10.0)))
    assert findings(drive)["imu.stale_after_s"].value == 0.15
