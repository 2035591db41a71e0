"""A frozen or saturated IMU is treated as a silent one."""

import numpy as np
import pytest
from msgspec.structs import replace

from tests.support.drives import altered, drive_of, elapsed_s, navigate

DRIVE = drive_of("{ duration_s = 8, turn_deg = 90 }, { duration_s = 6 }", "[wheels]")
LAST_SOUND = next(m for m in DRIVE.measurements() if m.source == "imu" and elapsed_s(m) == 32.99)
FAULTS = {
    "frozen": lambda sample: replace(LAST_SOUND, time_s=sample.time_s),
    "saturated": lambda sample: replace(
        sample, gyro_flu_radps=tuple(np.clip(sample.gyro_flu_radps, -0.1, 0.1))
    ),
}


@pytest.mark.parametrize("cause", FAULTS)
def test_faulty_samples_are_counted_and_raise_an_alert(cause):
    run = navigate(DRIVE, altered(DRIVE.measurements(), "imu", 33.0, 35.0, FAULTS[cause]))
    assert run.summary.sources["imu"].dropped_by_cause == {cause: pytest.approx(200, abs=15)}
    assert not run.ok[run.during(33.2, 35.0)].any()


@pytest.mark.parametrize("cause", FAULTS)
def test_the_verdicts_do_not_depend_on_when_the_other_sources_arrive(cause):
    in_order = altered(DRIVE.measurements(), "imu", 33.0, 35.0, FAULTS[cause])
    late = sorted(in_order, key=lambda m: m.time_s + 0.2 * (m.source != "imu"))
    first, second = navigate(DRIVE, in_order), navigate(DRIVE, late)
    assert first.summary.sources == second.summary.sources
    assert first.records == second.records
