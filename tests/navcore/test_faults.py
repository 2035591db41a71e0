"""Each kind of fault on a simulated drive: what is blamed, and that the status is never wrong."""

import numpy as np
import pytest

from hil.faults import (
    FalseStandstill,
    GnssFrozen,
    GnssLate,
    GnssRamp,
    GnssStep,
    ImuBias,
    ImuFrozen,
    WheelSlip,
    WheelSpin,
    WheelStuck,
    inject,
)
from tests.studies.detectable import RAMPS, trial
from tests.support.drives import START_S, altered, drive_of, navigate

LEGS = """
    { duration_s = 10, speed_mps = 12 }, { duration_s = 10 }, { duration_s = 10, speed_mps = 6 },
    { duration_s = 10, turn_deg = 80 }, { duration_s = 10, speed_mps = 12 }, { duration_s = 30 },
"""
SENSORS = "gnss.rate_hz = 5\ngnss.velocity_sigma_mps = 0.05\n[wheels]"
AUTOMOTIVE = 'imu.model = "automotive"'


def outage(from_s, to_s):
    return f"gnss.stretches = [{{ from_s = {from_s}, to_s = {to_s} }}]"


def spoilt(*faults, tables="", sensors=SENSORS, **sections):
    drive = drive_of(LEGS, f"{tables}\n{sensors}")
    return navigate(drive, inject(drive.measurements(), faults, START_S), **sections)


def causes(run, source, kind):
    return [cause for _, event, cause in run.events(source) if event == kind]


@pytest.mark.parametrize("model", ["stim300", "automotive", "consumer"])
@pytest.mark.parametrize("size_m", [0.7, 10.0])
def test_a_step_is_denied_even_once_the_gate_would_admit_it(model, size_m):
    run = spoilt(GnssStep(from_s=45, to_s=65, size_m=size_m), tables=f'imu.model = "{model}"')
    assert {r.verdict for r in run.records_of("gnss", 45.0, 65.0)} == {"rejected"}
    assert run.is_bounded
    assert causes(run, "gnss", "alert_raised")[0] == "RTK fixes contradict the position"
    assert run.ok[run.during(70.0, 110.0)].all()


@pytest.mark.parametrize("wild_s", [52.0, 56.0, 60.0])
def test_wild_fixes_within_a_step_do_not_let_it_in(wild_s):
    wild = [
        GnssStep(from_s=wild_s + 0.2 * i, to_s=wild_s + 0.2 * i + 0.1, size_m=0.3 * 2**i)
        for i in range(3)
    ]
    step = GnssStep(from_s=45, to_s=72, size_m=0.8, bearing_deg=90)
    run = spoilt(step, *wild, tables=AUTOMOTIVE)
    assert run.hazards == 0
    assert run.ok[-1]


def test_a_step_just_after_the_alignment_is_denied():
    aligned_s = spoilt(tables=AUTOMOTIVE).time_s[0]
    step = GnssStep(from_s=aligned_s + 0.5, to_s=aligned_s + 10.5, size_m=2.0)
    run = spoilt(step, tables=AUTOMOTIVE)
    assert run.hazards == 0
    assert run.ok[-1]


def test_a_step_that_begins_in_a_short_spell_of_float_fixes_is_denied():
    spell = 'gnss.stretches = [{ from_s = 50, to_s = 55, fix = "float" }]'
    run = spoilt(GnssStep(from_s=55, to_s=65, size_m=0.7), tables=f"{AUTOMOTIVE}\n{spell}")
    assert run.hazards == 0
    assert run.ok[run.during(75.0, 110.0)].all()


def test_a_second_fault_does_not_outlive_the_hold_of_the_first():
    faults = GnssRamp(from_s=45, to_s=48, rate_mps=0.3), GnssStep(from_s=74, to_s=84, size_m=2.0)
    assert spoilt(*faults, tables='imu.model = "consumer"', sensors="gnss.rate_hz = 5").hazards == 0


@pytest.mark.parametrize("gap_s", [52.0, 58.0])
def test_a_short_gap_in_the_imu_excuses_no_leap(gap_s):
    drive = drive_of(LEGS, f"{AUTOMOTIVE}\n{SENSORS}")
    stepped = inject(drive.measurements(), (GnssStep(from_s=55, to_s=65, size_m=10.0),), START_S)
    assert navigate(drive, altered(stepped, "imu", gap_s, gap_s + 0.2, lambda m: None)).hazards == 0


def test_without_rtk_a_jump_is_confirmed_in_the_end():
    wide = {"alert_limit_along_m": 5.0, "alert_limit_cross_m": 5.0, "longest_fault_s": 10.0}
    step = GnssStep(from_s=0, to_s=40, size_m=60.0)
    run = spoilt(
        step, tables='imu.model = "consumer"', sensors='gnss.fix = "float"', integrity=wide
    )
    assert "forced" in [r.verdict for r in run.records_of("gnss", 40.0)]
    assert run.ok[run.during(90.0, 110.0)].all()
    assert np.abs(run.error_m[-1]).max() < 2.0


def test_a_step_too_small_to_matter_is_followed_and_kept_in_the_level():
    run = spoilt(GnssStep(from_s=45, to_s=70, size_m=0.2), tables=AUTOMOTIVE)
    assert run.is_bounded
    assert run.ok[run.during(52.0, 70.0)].all()
    assert np.hypot(*run.error_m[run.during(60.0, 70.0)].mean(axis=0)) > 0.1


def test_fixes_that_return_from_an_outage_are_on_probation():
    wrong = GnssStep(from_s=69, to_s=71.1, size_m=1.0)
    run = spoilt(wrong, tables=f"{AUTOMOTIVE}\n{outage(40, 70)}")
    assert "used" in [r.verdict for r in run.records_of("gnss", 70.0, 71.1)]
    assert run.is_bounded
    assert run.hazards == 0
    assert run.ok[run.during(80.0, 110.0)].all()


def test_a_fault_that_changes_its_shape_in_an_outage_is_still_a_fault():
    before = GnssStep(from_s=45, to_s=55, size_m=2.0)
    after = GnssStep(from_s=55, to_s=74, size_m=1.3, bearing_deg=120)
    run = spoilt(before, after, tables=outage(48, 60))
    assert "forced" in [r.verdict for r in run.records_of("gnss", 60.0, 74.0)]
    assert run.hazards == 0
    assert run.ok[-1]


@pytest.mark.parametrize(
    "fault",
    [
        GnssFrozen(from_s=45, to_s=60),
        GnssLate(from_s=45, to_s=60, delay_s=0.1),
        GnssRamp(from_s=45, to_s=55, rate_mps=0.3, bearing_deg=90),
        GnssRamp(from_s=45, to_s=55, rate_mps=3.0, doppler=False),
    ],
    ids=repr,
)
def test_a_receiver_that_leaves_the_inertial_path_is_excluded(fault):
    run = spoilt(fault)
    assert causes(run, "gnss", "excluded")
    assert run.is_bounded
    assert run.ok[run.during(95.0, 110.0)].all()


def test_a_ramp_that_passes_the_gate_is_found_late_and_taken_back():
    run = spoilt(GnssRamp(from_s=42, to_s=60, rate_mps=0.07, bearing_deg=90))
    found_s, _, cause = next(event for event in run.events("gnss") if event[1] == "excluded")
    assert cause == "it draws the position away from the other sensors"
    error_m = np.hypot(*run.error_m[run.during(found_s - 1.0, found_s + 0.1)].T)
    assert error_m[-1] < 0.6 * error_m.max()


@pytest.mark.parametrize("seed", range(7))
@pytest.mark.parametrize(("model", "rate_mps"), [("stim300", 0.1), ("automotive", 0.15)])
def test_a_slow_ramp_that_was_found_is_not_let_in_again(model, rate_mps, seed):
    is_caught, _ = trial(RAMPS, model, rate_mps, seed)
    assert is_caught


@pytest.mark.parametrize("tables", ["", outage(48, 62)], ids=["rtk", "outage"])
@pytest.mark.parametrize(
    ("fault", "source", "cause"),
    [
        (WheelStuck(from_s=49, to_s=60), "wheels", "its value is stuck"),
        (WheelSpin(from_s=49, to_s=60, excess_mps=2.0), "wheels", "keeps failing the"),
        (WheelSlip(from_s=49, to_s=60, share=0.02), "wheels", "its innovations keep to one side"),
        (FalseStandstill(from_s=49, to_s=60), "standstill", "keeps failing the"),
    ],
    ids=["stuck", "spin", "slip", "standstill"],
)
def test_a_lying_vehicle_is_excluded(fault, source, cause, tables):
    run = spoilt(fault, tables=tables)
    assert causes(run, source, "excluded")[0].startswith(cause)
    assert run.is_bounded
    assert run.ok[run.during(70.0, 110.0)].all()
    if not tables:
        assert np.sum(~run.ok[run.during(49.0, 70.0)]) <= 12  # until the next fix settles it


@pytest.mark.parametrize("rate_hz", [2, 5])
@pytest.mark.parametrize("from_s", [45.05, 45.2, 45.35])
@pytest.mark.parametrize("acc_mps2", [(0.8, 1.6, 0.4), (0.0, -0.6, -0.3)])
def test_a_gross_bias_is_an_alert_before_it_is_an_error(acc_mps2, from_s, rate_hz):
    sensors = SENSORS.replace("rate_hz = 5", f"rate_hz = {rate_hz}")
    run = spoilt(ImuBias(from_s=from_s, to_s=60, acc_mps2=acc_mps2), sensors=sensors)
    assert run.hazards == 0
    assert run.ok[-1]


def test_a_bias_that_stays_is_learnt():
    run = spoilt(ImuBias(from_s=45, to_s=110, acc_mps2=(0.3, -0.3, 0.1)))
    assert run.hazards == 0
    assert run.ok[run.during(85.0, 110.0)].all()


def test_a_frozen_imu_is_named():
    run = spoilt(ImuFrozen(from_s=45, to_s=47))
    assert causes(run, "imu", "alert_raised") == ["frozen"]
    assert run.hazards == 0
    assert run.ok[-1]
