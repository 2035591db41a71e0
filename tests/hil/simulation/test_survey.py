"""The earlier drive, against the truth. On the way north, north is along and east is right."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

from navcore.grid.points import level_points
from navcore.grid.tiles import CELL_M, Plane
from tests.hil.simulation.streets import NORTH, cloud_m, drive_of

EXACT = "grid_map = { sigma_m = 0, attitude_sigma_deg = 0, spacing_m = 10 }\n"
BARE = "[street]\nbuildings = false\npoles = []\n"


def errors_m(drive):
    """How far along each scan was taken, and the error of its position."""
    time_s, believed_m = zip(*((p.scan.time_s, p.position_m) for p in drive.survey()), strict=True)
    true_m = drive.lidar.poses_from_start(np.array(time_s))[0] + [-0.5, 0.0, 0.0]
    return true_m[:, 1], believed_m - true_m


def test_its_poses_put_its_points_on_the_poles_as_they_stood_before_any_change():
    text = (
        "route = [{ duration_s = 6, turn_deg = 120, grade_pct = 4 }]\nstart.speed_mps = 10\n"
        "lidar = { range_sigma_m = 0, mount_error_deg = [1, 1, 1], delay_s = 0.03 }\n"
        f"[street]\nbuildings = false\npoles = [{{ spacing_m = 12, radius_m = 0.2 }}]\n{EXACT}"
    )
    before = drive_of(text).lidar
    (start_m,), (rot_ecef,) = before.poses(before.true_times_s[:1])
    (enu_m,), (rot_enu,) = before.poses_from_start(before.true_times_s[:1])
    poles_m = enu_m + (before.poles.ecef_m - start_m) @ rot_ecef @ rot_enu.T

    today = drive_of(text + 'snow_mm_per_h = 5\nchanges = [{ kind = "moved" }, { kind = "wall" }]')
    points_m = np.concatenate(
        [level_points(p.scan, p.knots, 15.0)[:, :3] + p.position_m for p in today.survey()]
    )
    offsets_m = points_m[:, None] - poles_m
    off_m = np.hypot(offsets_m[..., 0], offsets_m[..., 1]) - 0.2
    off_m = off_m[(off_m < 2.0) & (offsets_m[..., 2] > -0.5)]
    assert len(off_m) > 500
    assert np.median(np.abs(off_m)) < 0.002
    assert np.abs(off_m).max() < 0.03  # the beam's radius at 15 m


def test_its_errors_have_their_stated_sizes_and_last():
    survey = "grid_map = { sigma_m = 0.05, attitude_sigma_deg = 0.2, correlation_m = 4 }"
    drive = drive_of(NORTH + BARE + survey)
    along_m, error_m = errors_m(drive)
    assert_allclose(np.diff(along_m), 2.0, atol=1e-3)
    assert error_m.std() == pytest.approx(0.05, rel=0.2)
    lasting = np.corrcoef(error_m[1:].ravel(), error_m[:-1].ravel())[0, 1]
    assert lasting == pytest.approx(np.exp(-2 / 4), abs=0.15)
    rots = Rotation.from_matrix([posed.rot_map_lidar for posed in drive.survey()])
    assert (rots * rots.mean().inv()).as_rotvec(degrees=True).std() == pytest.approx(0.2, rel=0.2)


def test_a_map_is_shifted_whole_or_over_a_stretch_and_may_have_a_gap():
    along_m, error_m = errors_m(
        drive_of(f"""{NORTH}{BARE}{EXACT}map_shift_m = [0.1, -0.2]
changes = [
    {{ kind = "map_shift", from_m = 20, to_m = 100, size_m = 2, bearing_deg = 90, ramp_m = 40 }},
    {{ kind = "unmapped", from_m = 120, to_m = 170 }},
]""")
    )
    begun_m = along_m - 1.0  # a sweep takes a metre
    east_m = 0.1 + np.interp(begun_m, [20, 60], [0, 2]) * (begun_m < 100)
    assert_allclose(error_m, np.column_stack(np.broadcast_arrays(east_m, -0.2, 0.0)), atol=1e-3)
    assert len(along_m) == 15
    assert not ((begun_m > 120) & (begun_m < 170)).any()


def test_it_met_other_cars_and_leaves_today_as_it_would_be_without_it():
    street = f"{NORTH}{BARE}parked_cars_per_km = 80\nsurface = {{}}\n"
    drive, alone = drive_of(street + EXACT), drive_of(street)

    def bays(points_m):
        is_car = (np.abs(points_m[:, 0] - 3.0) < 0.95) & (points_m[:, 2] > 0.2)
        return set(np.rint((points_m[is_car, 1] + 100) / 6).tolist()) & set(range(20, 45))

    then_m = [level_points(p.scan, p.knots, 15.0)[:, :3] + p.position_m for p in drive.survey()]
    then = bays(np.concatenate(then_m))
    now = bays(np.concatenate([cloud_m(drive, number) for number in range(0, 200, 10)]))
    assert min(len(then - now), len(now - then)) > 2
    assert_array_equal(drive.lidar.scan(7).intensity, alone.lidar.scan(7).intensity)
    assert alone.grid_map is None


def test_the_grid_map_has_the_edge_line_and_the_kerb_in_their_cells():
    route = NORTH.replace("20", "4")
    drive = drive_of(f"{route}{BARE}surface = {{}}\ngrid_map.sigma_m = 0")
    assert (drive.grid_map.origin, drive.pole_map) == ((41.87, -87.63, 148.0), None)
    tile = drive.grid_map.tile((0, 0))[:, 80:, :48]
    shade, up_m = (
        tile[plane].sum(0) / (tile[Plane.COUNT] > 0).sum(0)
        for plane in (Plane.INTENSITY, Plane.ALTITUDE)
    )
    assert shade.argmax() == int(1.6 / CELL_M)
    kerb = int(4.2 / CELL_M)
    assert_allclose(up_m[:kerb], -0.3, atol=0.01)
    assert_allclose(up_m[kerb + 1 :], -0.18, atol=0.01)
