"""Default settings and each drive's own configuration, against the recordings' truth."""

import pytest

from hil.evaluation import evaluate
from navapp.config import load_config
from navapp.replay import Outages, replay
from tests.studies.real_faults import STEPS_M, ramp_of, step_of, stuck_wheel, trials


def evaluated(drive, out, outages=None):
    replay(load_config(drive / "drive.toml"), out, outages)
    return evaluate(out, drive / "truth.csv")


# Outages at three phases, so that no figure rests on where they happen to fall.
@pytest.mark.parametrize("after_s", [180.0, 210.0, 240.0])
@pytest.mark.parametrize(
    ("name", "outage_rms_m", "level_m"), [("tokyo-1105", 0.44, 2.5), ("colorado-0708", 2.5, 12.0)]
)
def test_rtk_drives_with_gnss_withheld(real_data, tmp_path, name, outage_rms_m, level_m, after_s):
    result = evaluated(real_data / "drives" / name, tmp_path, Outages(after_s, 30.0, 90.0))
    assert result.aided.horizontal_p95_m <= 0.08
    assert result.aided.availability >= 0.9
    assert result.outage.horizontal_rms_m <= outage_rms_m
    assert result.overall.hazardous_epochs == 0
    assert result.missed_alerts == 0
    assert result.overall.unbounded_share <= 0.001
    assert result.outage.median_level_m < level_m


def assert_harmless(found):
    assert len(found) >= 3
    assert [t for t in found if t.hazardous_epochs or (t.is_late and t.has_good_sequel)] == []


@pytest.mark.parametrize("size_m", STEPS_M)
@pytest.mark.parametrize("name", ["tokyo-1105", "colorado-0708"])
def test_false_steps_do_no_harm_and_soon_pass(real_data, name, size_m):
    assert_harmless(trials(real_data / "drives" / name, step_of(size_m), into_period_s=50.0))


@pytest.mark.parametrize("into_period_s", [2.0, 50.0], ids=["outage", "rtk"])
def test_a_stuck_wheel_does_no_harm(real_data, into_period_s):
    assert_harmless(trials(real_data / "drives" / "tokyo-1105", stuck_wheel, into_period_s))


def test_a_long_step_amid_wild_fixes_is_never_believed(real_data):
    def long_step(from_s, _):
        return step_of(1.0)(from_s, from_s + 28.0)

    found = trials(real_data / "drives" / "tokyo-1105", long_step, 55.0, after_s=210.0)
    assert [trial.hazardous_epochs for trial in found] == [0] * max(len(found), 3)


@pytest.mark.parametrize(
    ("name", "rate_mps", "into_period_s"), [("tokyo-1105", 0.5, 42.0), ("colorado-0708", 1.0, 60.0)]
)
def test_aligning_again_on_a_ramp_does_not_clear_it(real_data, name, rate_mps, into_period_s):
    found = trials(real_data / "drives" / name, ramp_of(rate_mps), into_period_s, after_s=210.0)
    assert [trial.hazardous_epochs for trial in found] == [0] * max(len(found), 3)


def test_a_steady_false_fix_from_inside_an_outage_is_seen_to_be_believed(real_data):
    """The known limit, which also shows that these trials can find a hazard."""
    found = trials(real_data / "drives" / "colorado-0708", step_of(2.0), into_period_s=29.0)
    assert any(trial.hazardous_epochs for trial in found)


def test_a_highway_minute_with_single_fixes_aligns_in_motion_and_is_never_ok(real_data, tmp_path):
    result = evaluated(real_data / "drives" / "comma2k19-seg40", tmp_path)
    assert result.overall.coverage > 0.85
    assert result.overall.horizontal_max_m <= 3.0
    assert result.availability == 0.0
