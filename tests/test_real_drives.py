"""Default settings and each drive's own configuration, against the recordings' truth."""

import pytest

from hil.evaluation import evaluate
from navapp.config import load_config
from navapp.replay import Outages, replay


def evaluated(drive, out, outages=None):
    replay(load_config(drive / "drive.toml"), out, outages)
    return evaluate(out, drive / "truth.csv")


# Outages at three phases, so that no figure rests on where they happen to fall.
@pytest.mark.parametrize("after_s", [180.0, 210.0, 240.0])
@pytest.mark.parametrize(("name", "outage_rms_m"), [("tokyo-1105", 1.0), ("colorado-0708", 4.5)])
def test_rtk_drives_with_gnss_withheld(real_data, tmp_path, name, outage_rms_m, after_s):
    result = evaluated(real_data / "drives" / name, tmp_path, Outages(after_s, 30.0, 90.0))
    assert result.aided.horizontal_p95_m <= 0.08
    assert result.aided.availability >= 0.9
    assert result.outage.horizontal_rms_m <= outage_rms_m
    assert result.overall.hazardous_epochs == 0
    assert result.missed_alerts == 0


def test_a_highway_minute_with_single_fixes_aligns_in_motion_and_is_never_ok(real_data, tmp_path):
    result = evaluated(real_data / "drives" / "comma2k19-seg40", tmp_path)
    assert result.overall.coverage > 0.85
    assert result.overall.horizontal_max_m <= 3.0
    assert result.availability == 0.0
