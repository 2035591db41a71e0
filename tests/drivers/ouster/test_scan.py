import numpy as np
import pytest

from tests.drivers.ouster.rig import CAPTURES, Capture, assemble, assert_same_as_sdk, stream


@pytest.mark.parametrize("name", CAPTURES)
def test_real_pixels_and_points_are_those_of_the_sdk(real_data, name):
    capture = Capture(real_data, name)
    scan = assemble(capture.metadata, capture.packets)[1][0]
    assert_same_as_sdk(scan, capture.text, capture.packets)
    mean_m = scan.on_gps_time(0.0).xyz_m.mean(axis=0, dtype=np.float64)
    assert mean_m == pytest.approx(capture.expected["first_complete_frame"]["mean_xyz_m"], abs=2e-5)


def test_lost_columns_give_no_points():
    metadata, packets = stream(1)
    (scan,) = assemble(metadata, packets[1:])[1]
    points = scan.on_gps_time(0.0)
    assert len(points.xyz_m) == scan.returns == (512 - 16) * 16
    assert points.time_s + float(points.offset_s.min()) == pytest.approx(20.003125, abs=1e-7, rel=0)


def test_on_gps_time_a_scan_is_stamped_with_its_last_valid_column():
    metadata, packets = stream(1)
    (turn,) = assemble(metadata, packets[1:-1])[1]
    scan, points = turn.on_gps_time(1000.0), turn.on_gps_time(0.0)
    assert scan.time_s == pytest.approx(1020.0 + 495 * 0.1 / 512, abs=1e-8, rel=0)
    assert scan.offset_s.max() == 0.0
    times_s = scan.time_s - 1000.0 + scan.offset_s.astype(float)
    assert times_s == pytest.approx(points.time_s + points.offset_s.astype(float), abs=1e-7, rel=0)
    assert np.array_equal(scan.xyz_m, points.xyz_m)
    assert np.array_equal(scan.intensity, points.intensity)
