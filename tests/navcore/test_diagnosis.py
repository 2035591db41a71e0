import pytest
from msgspec.structs import replace

from drivers.axes import flu_from
from navcore import Navigator
from navcore.diagnosis.mountings import mountings
from tests.drives import START_S, altered, drive_of, navigate
from tests.wrong_setups import right_handed

SENSORS = "gnss.rate_hz = 5\nwheels.direction = false\n"
BACKING_OUT = """
    { duration_s = 4 }, { duration_s = 3, speed_mps = -1.5 }, { duration_s = 9, turn_deg = -90 },
    { duration_s = 2, speed_mps = 0 }, { duration_s = 2 }, { duration_s = 6, speed_mps = 9 },
    { duration_s = 6, turn_deg = 60 },
"""
LAPS = """
    { duration_s = 4, speed_mps = 12 }, { duration_s = 6, turn_deg = 60 },
    { duration_s = 4, speed_mps = 6 }, { duration_s = 6, turn_deg = -80 },
"""


@pytest.fixture(scope="module")
def drive():
    return drive_of(LAPS, SENSORS)


def in_kmh(reading):
    names = ("speed_mps", "rear_left_mps", "rear_right_mps")
    return replace(reading, **{n: 3.6 * v for n in names if (v := getattr(reading, n))})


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
    def negated(reading):
        names = ("speed_mps", "rear_left_mps", "rear_right_mps")
        return replace(reading, **{n: -v for n in names if (v := getattr(reading, n))})

    assert (
        navigate(drive, altered(drive.measurements(), "wheels", 0, 99, negated)).events("imu") == []
    )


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
