import numpy as np
import pytest

from tests.support.drives import drive_of, elapsed_s, navigate

STOP = "{ duration_s = 6, speed_mps = 0 },"  # ends at 36 s
MODELS = ["stim300", "automotive", "consumer"]
WHEELS = ["", "wheels.crawl_mps = 0.5"]


def tables(model, outage_from_s, wheels):
    return f'imu.model = "{model}"\ngnss.stretches = [{{ from_s = {outage_from_s} }}]\n{wheels}'


def true_speeds_at_updates_mps(run):
    ticks = [round(20 * elapsed_s(r)) for r in run.records_of("standstill")]
    return np.linalg.norm(run.drive.truth.vel_enu_mps[ticks], axis=1)


@pytest.mark.parametrize("model", MODELS)
def test_in_park_position_and_heading_hold_for_three_minutes_without_gnss(model):
    legs = STOP + "{ duration_s = 180, park = true }"
    run = navigate(drive_of(legs, tables(model, 38, "wheels.direction = true")))
    parked = run.during(38.0, 216.0)
    assert np.abs(run.error_m[parked]).max() < 0.1
    assert np.ptp(run.heading_error_deg[parked]) < 0.3
    assert run.ok[parked].all()


@pytest.mark.parametrize("wheels", WHEELS)
def test_a_tactical_imu_stays_ok_through_a_stop_without_a_gear_signal(wheels):
    run = navigate(drive_of(STOP + "{ duration_s = 90 }", tables("stim300", 40, wheels)))
    assert np.abs(run.error_m).max() < 0.1
    assert run.ok.all()
    assert len(run.records_of("standstill", 40.0)) > 0.9 * 2 * 86


def test_a_noisy_imu_holds_the_position_but_cannot_vouch_for_it():
    run = navigate(drive_of(STOP + "{ duration_s = 40 }", tables("consumer", 40, WHEELS[1])))
    assert np.abs(run.error_m).max() < 0.2
    assert not run.ok[run.during(46.0, 76.0)].any()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("wheels", WHEELS)
@pytest.mark.parametrize("outage_from_s", [34, 44, 999])
@pytest.mark.parametrize(
    "legs",
    [
        "{ duration_s = 6, speed_mps = 0.3 }, { duration_s = 40 }",
        STOP + "{}, { duration_s = 3, speed_mps = 0.25 }, { duration_s = 30 }",
    ],
    ids=["slowing to it", "from a stop"],
)
def test_a_creep_is_not_taken_for_a_stop(model, wheels, outage_from_s, legs):
    run = navigate(drive_of(legs, tables(model, outage_from_s, wheels)))
    assert true_speeds_at_updates_mps(run).max(initial=0.0) < 0.1
    assert run.is_bounded


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("wheels", WHEELS)
def test_a_launch_too_gentle_to_detect_is_never_ok_when_wrong(wheels, seed):
    legs = STOP + "{}, { duration_s = 12, speed_mps = 0.3 }, { duration_s = 20 }"
    assert navigate(drive_of(legs, tables("consumer", 44, wheels), seed)).hazards == 0


@pytest.mark.parametrize("model", MODELS)
def test_a_smooth_cruise_is_not_taken_for_a_stop_however_long_the_outage(model):
    legs = "{ duration_s = 4, speed_mps = 3 }, { duration_s = 150 }"
    run = navigate(drive_of(legs, tables(model, 36, "")))
    assert run.records_of("standstill") == []


def test_it_can_be_switched_off():
    drive = drive_of(STOP + "{}")
    assert navigate(drive).records_of("standstill")
    assert not navigate(drive, vehicle={"zero_velocity": False}).records_of("standstill")
