"""Real detections, a surveyed map and single-point GNSS. The IMU is made from odometry."""

import numpy as np
import pytest

from tests.studies import compiegne


@pytest.fixture(scope="module")
def drive(real_data, tmp_path_factory):
    return compiegne.navigate(real_data, tmp_path_factory.mktemp("compiegne"))


def test_the_track_follows_the_reference_within_its_level(drive):
    assert drive.error_m[0] > 1.5  # where the receiver puts it
    assert drive.rms_m(5.0, 45.0) <= 0.5
    assert np.all((drive.error_m <= drive.level_m)[drive.time_s <= 45.0])


def test_the_clutter_is_rejected_and_changes_nothing(drive, real_data, tmp_path):
    assert drive.clutter > 80
    assert drive.used > 0.75 * (drive.detections - drive.clutter)
    assert drive.used_beyond_mapped == 0
    without = compiegne.navigate(real_data, tmp_path, with_clutter=False)
    assert without.used == drive.used
    assert without.error_m == pytest.approx(drive.error_m, abs=0.001)


def test_road_signs_with_three_times_the_clutter_serve_too(real_data, tmp_path):
    signs = compiegne.navigate(real_data, tmp_path, kinds=("signs",))
    assert signs.clutter > 0.25 * signs.detections
    assert signs.used_beyond_mapped == 0
    assert signs.rms_m(5.0, 45.0) <= 0.5
