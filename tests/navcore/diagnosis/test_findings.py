import pytest
from msgspec.structs import replace

from drivers.axes import flu_from
from hil.faults import GnssLate, WheelSlip, inject
from navcore import Navigator
from navcore.diagnosis.examiner import PATIENCE_STEPS
from navcore.diagnosis.mountings import mountings
from tests.studies.wrong_setups import right_handed
from tests.support.drives import START_S, altered, drive_of, navigate

SENSORS = "gnss.rate_hz = 5\nwheels.direction = false\n"
BACKING_OUT = """
    { duration_s = 4 }, { duration_s = 3, speed_mps = -1.5 }, { duration_s = 9, turn_deg = -90 },
    { duration_s = 2, speed_mps = 0 }, { duration_s = 2 }, { duration_s = 6, speed_mps = 9 },
    { duration_s = 6, turn_deg = 60 },
"""
PIVOT = """
    { duration_s = 2, speed_mps = 1 }, { duration_s = 5 }, { duration_s = 1, speed_mps = 0.05 },
    { duration_s = 3, turn_deg = 150 },
"""
LAPS = """
    { duration_s = 4, speed_mps = 12 }, { duration_s = 6, turn_deg = 60 },
    { duration_s = 4, speed_mps = 6 }, { duration_s = 6, turn_deg = -80 },
"""


@pytest.fixture(scope="module")
def drive():
    return drive_of(LAPS, SENSORS)


def scaled(factor):
    names = ("speed_mps", "rear_left_mps", "rear_right_mps")
    return lambda m: replace(m, **{n: factor * v for n in names if (v := getattr(m, n))})


in_kmh = scaled(3.6)


def causes(run):
    return [finding.cause for finding in run.summary.diagnosis]


@pytest.mark.parametrize("axes", list(right_handed()))
def test_every_mounting_is_a_candidate_and_is_spelt_as_the_drivers_read_it(axes):
    rows = tuple(tuple(sign * (at == i) for i in range(3)) for at, sign in flu_from(axes))
    found = [m for up in "FBLRUD" for m in mountings(up) if m.acc_axes == m.gyro_axes == rows]
    assert [mounting.letters("FLU") for mounting in found] == [axes]


def test_backing_out_is_no_flipped_axis_and_hides_none():
    drive = drive_of(BACKING_OUT, SENSORS, warm_up="")
    assert navigate(drive).events("imu") == []

    def turned(sample):
        (ax, ay, az), (gx, gy, gz) = sample.acc_flu_mps2, sample.gyro_flu_radps
        return replace(sample, acc_flu_mps2=(-ax, -ay, az), gyro_flu_radps=(-gx, -gy, gz))

    run = navigate(drive, altered(drive.measurements(), "imu", 0, 99, turned))
    assert [finding.remedy for finding in run.summary.diagnosis] == ['Set imu.axes = "BRU"']
    assert not run.ok[-100:].any()


def test_wheels_that_first_appear_late_are_checked(drive):
    late = altered(drive.measurements(), "wheels", 0, 35, lambda reading: None)
    run = navigate(drive, altered(late, "wheels", 35, 99, in_kmh))
    assert causes(run) == ["wheel_units"]
    assert run.ok[run.during(20, 35)].all()
    assert not run.ok[run.during(38, 99)].any()


def test_wheels_that_go_wrong_after_proving_right_are_left_to_the_monitor(drive):
    run = navigate(drive, altered(drive.measurements(), "wheels", 30, 99, in_kmh))
    assert [event for _, event, _ in run.events("wheels")] == ["excluded"]


@pytest.mark.parametrize(
    ("scale", "remedies"), [(1 / 3.6, []), (0.5, ["Set wheels.scale = 0.278"])]
)
def test_the_configured_wheel_scale_counts(drive, scale, remedies):
    fed = altered(drive.measurements(), "wheels", 0, 99, in_kmh)
    run = navigate(drive, fed, wheels={"scale": scale})
    assert [finding.remedy for finding in run.summary.diagnosis] == remedies


def test_fixes_with_an_impossible_latitude_are_named_at_the_door(drive):
    fed = altered(
        drive.measurements(), "gnss", 0, 99, lambda f: replace(f, lat_deg=139, lon_deg=35)
    )
    assert causes(navigate(drive, fed[:1000])) == ["lat_lon_swapped"]


def test_a_finding_ends_with_its_evidence(drive):
    def in_g(sample):
        return replace(sample, acc_flu_mps2=tuple(a / 9.81 for a in sample.acc_flu_mps2))

    run = navigate(drive, altered(drive.measurements(), "imu", 0, 2, in_g))
    assert [event for _, event, _ in run.events("imu")] == ["diagnosis", "notice"]
    assert causes(run) == []
    assert run.ok[-100:].all()


def test_a_wheel_speed_with_the_wrong_sign_is_not_blamed_on_the_imu(drive):
    run = navigate(drive, altered(drive.measurements(), "wheels", 0, 99, scaled(-1)))
    assert run.events("imu") == []


def test_a_few_impossible_latitudes_leave_no_finding(drive):
    fed = altered(drive.measurements(), "gnss", 2, 3, lambda f: replace(f, lat_deg=139, lon_deg=35))
    assert causes(navigate(drive, fed[:1000])) == []


def test_stamps_may_count_from_zero(drive):
    fed = altered(drive.measurements(), "wheels", 0, 99, in_kmh)
    run = navigate(drive, [replace(m, time_s=m.time_s - START_S) for m in fed])
    assert causes(run) == ["wheel_units"]


def test_solutions_never_depend_on_later_data(drive):
    fed = altered(drive.measurements(), "wheels", 0, 99, in_kmh)
    navigator = Navigator(drive.settings)
    early = [s for m in fed if m.time_s < START_S + 15 for s in navigator.feed(m)]
    assert any(event.event == "diagnosis" for s in early for event in s.events)
    assert repr(early) == repr(navigate(drive, fed).all_solutions[: len(early)])


def remarks(run):
    """All that the diagnosis says, or raises an alert for."""
    said = (event for source in ("imu", "wheels", "gnss") for event in run.events(source))
    return [cause for _, event, cause in said if event in ("diagnosis", "notice", "alert_raised")]


@pytest.mark.parametrize(
    ("legs", "tables"),
    [
        (2 * LAPS, "wheels.delay_s = 0.5"),
        (2 * LAPS, "gnss.rate_hz = 1\nwheels.rate_hz = 1"),
        (2 * LAPS, "vehicle = { mount_yaw_deg = 20, mount_pitch_deg = -20 }"),
        (2 * LAPS, "start = { lat_deg = -17, lon_deg = 179.9995, heading_deg = 90 }"),
        (6 * PIVOT, "gnss = { rate_hz = 5, lever_arm_m = [-0.5, 0, 0.5] }"),
        (6 * PIVOT, "gnss = { rate_hz = 2, lever_arm_m = [0.3, 0, 0.5] }"),
        ("{ speed_mps = -3 }, { duration_s = 30 },", "wheels.direction = true"),
    ],
    ids=["late wheels", "1 Hz", "crooked", "date line", "pivot", "pivot at 2 Hz", "reverse gear"],
)
def test_an_unusual_right_set_up_is_left_alone(legs, tables):
    drive = drive_of(legs, tables, 1, "{ duration_s = 5 },")
    run = navigate(drive, altered(drive.measurements(), "wheels", 44, 99, lambda reading: None))
    assert remarks(run) == []


def test_wheels_that_read_zero_at_a_crawl_are_not_doubted():
    run = navigate(drive_of("{ speed_mps = 1.3 }, {}, {}", "wheels.crawl_mps = 1.4", warm_up="{},"))
    assert run.ok[run.during(25, 40)].all()


def test_a_small_wheel_scale_is_not_taken_for_an_offset():
    drive = drive_of("{ duration_s = 25, speed_mps = 25 }", SENSORS, warm_up="{ duration_s = 5 },")
    run = navigate(drive, altered(drive.measurements(), "wheels", 0, 99, scaled(1.15)))
    assert remarks(run) == []


@pytest.mark.parametrize("has_heading", [False, True])
def test_reversing_fast_from_the_start_is_not_ok_unless_something_confirms_it(has_heading):
    legs = "{ duration_s = 2, speed_mps = -2.2 }, { duration_s = 7 },"
    legs += "{ duration_s = 2, speed_mps = 0 }, { duration_s = 5, speed_mps = 6 }"
    drive = drive_of(legs, SENSORS, warm_up="{ duration_s = 5 },")
    heading_deg = 0.0 if has_heading else None
    fed = altered(
        drive.measurements(), "gnss", 0, 99, lambda f: replace(f, true_heading_deg=heading_deg)
    )
    run = navigate(drive, fed)
    assert set(run.ok[run.during(10, 16)]) == {has_heading}
    assert run.ok[run.during(18, 21)].all()


@pytest.mark.parametrize(
    "fault",
    [WheelSlip(from_s=6, to_s=36, share=0.5), GnssLate(from_s=6, to_s=36, delay_s=2)],
    ids=["wheels", "fixes"],
)
def test_an_early_fault_is_forgotten_soon_after_it_ends(fault):
    drive = drive_of(2 * LAPS, SENSORS)
    run = navigate(drive, list(inject(drive.measurements(), (fault,), START_S)))
    assert causes(run) == []
    notices = run.events("imu") + run.events("wheels")
    assert 36 < max(at_s for at_s, _, cause in notices if "now fit" in cause) < 55


def test_a_doubt_clears_after_an_outage_however_late_it_began():
    drive = drive_of("{ duration_s = 80 }," + 2 * LAPS)
    navigator = Navigator(drive.settings)
    examiner = navigator._examiner
    for measurement in altered(drive.measurements(), "gnss", 15, 100, lambda fix: None):
        if START_S + 15 < measurement.time_s < START_S + 100:
            examiner._inertial.is_doubted, examiner._course.moving_steps = True, PATIENCE_STEPS + 1
        navigator.feed(measurement)
    assert navigator.summary().diagnosis == ()
    assert not examiner._inertial.is_doubted


def test_axes_that_are_no_axes_are_refused_at_once():
    with pytest.raises(ValueError, match="imu_axes"):
        Navigator(imu_axes="xyz")
