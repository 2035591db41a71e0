from itertools import islice

import numpy as np
import pymap3d
import pytest
from msgspec.structs import replace
from numpy.testing import assert_allclose, assert_array_equal

from drivers.errors import InputError
from hil.simulation import load_scenario, parse_scenario, simulate
from navcore.measurements import LidarScan, PoleDetections
from tests.hil.simulation.streets import NORTH, cloud_m, drive_of, enu_m

BARE = "[street]\nbuildings = false\nsurvey_sigma_m = 0\n"
WINDING = """
route = [{ duration_s = 6, turn_deg = 120, grade_pct = 6, bank_deg = 3 }, { duration_s = 4 }]
start = { speed_mps = 12, heading_deg = 200, lat_deg = -60, lon_deg = 179.9995 }
vehicle = { rear_axle_m = [-1.2, 0.1, -0.4], mount_yaw_deg = 4, mount_pitch_deg = -2 }
"""


def mapped_m(drive):
    poles, height_m = drive.pole_map, drive.scenario.start.height_m + 1.0
    ecef_m = pymap3d.geodetic2ecef(poles.lat_deg, poles.lon_deg, height_m)
    return enu_m(drive, np.column_stack(ecef_m))[:, :2]


def off_poles_m(drive, points_m):
    """How far the points around the poles are from their surfaces."""
    offsets_m = points_m[:, None] - enu_m(drive, drive.lidar.poles.ecef_m)
    off_m = np.hypot(offsets_m[..., 0], offsets_m[..., 1]) - drive.lidar.poles.radius_m
    return off_m[(off_m < 2.0) & (offsets_m[..., 2] > 0.0)]


def test_scans_are_skewed_and_the_true_poses_put_their_points_on_the_true_poles():
    drive = drive_of(
        f"{WINDING}{BARE}poles = [{{ spacing_m = 12, radius_m = 0.2 }}]\n"
        "[lidar]\nrange_sigma_m = 0\n"
        "mount_deg = [180, 5, 70]\nmount_error_deg = [1, 1, 1]\ndelay_s = 0.03\n"
    )
    off_m = off_poles_m(drive, cloud_m(drive, 30))
    assert len(off_m) > 500
    assert np.median(np.abs(off_m)) < 5e-4  # ranges are whole millimetres
    assert np.abs(off_m).max() < 0.1  # the beam's radius at 80 m
    assert np.median(np.abs(off_poles_m(drive, cloud_m(drive, 30, deskewed=False)))) > 0.2
    scan = drive.lidar.scan(30)
    assert scan.is_plausible()
    assert scan.time_s - drive.scenario.start.time_s == pytest.approx(3.129902, abs=1e-6)
    assert -0.1 < scan.offset_s.min() < scan.offset_s.max() <= 0.0


def test_the_lidar_sits_where_the_settings_say_but_for_the_errors_that_they_do_not_know():
    drive = drive_of(
        f"{NORTH}{BARE}[lidar]\nlever_arm_m = [1, 0.5, 1.5]\nlever_arm_error_m = [0.1, 0, 0]\n"
        "mount_deg = [0, 10, 88]\nmount_error_deg = [0, 0, 2]\n"
    )
    (place_m,), (rot,) = drive.lidar.poses([drive.scenario.start.time_s + 1.0])
    origin_m, ahead_m = enu_m(drive, np.array([place_m, place_m + rot[:, 0]]))
    assert_allclose(origin_m, [-0.5, 11.1, 1.5], atol=1e-4)
    assert_allclose(ahead_m - origin_m, [-0.98481, 0.0, 0.17365], atol=1e-4)
    known = drive.settings.lidar
    assert (known.lever_arm_m, known.mount_deg) == ((1, 0.5, 1.5), (0, 10, 88))


def test_the_ground_follows_the_grade():
    route = (
        "route = [{ duration_s = 2, grade_pct = 8 }, { duration_s = 30 }]\nstart.speed_mps = 10\n"
    )
    drive = drive_of(f"{route}{BARE}poles = []\n[lidar]\nrange_sigma_m = 0")
    points_m = cloud_m(drive, 200)
    axle_m = enu_m(drive, drive.lidar.poses(drive.lidar.true_times_s[200:201]).ecef_m)[0]
    axle_m -= 1.5 * np.array([0.0, -0.08, 1.0]) / np.hypot(0.08, 1.0)
    offsets_m = points_m - axle_m
    assert len(points_m) > 20_000
    assert_allclose(offsets_m[:, 2], 0.08 * offsets_m[:, 1] - 0.3, atol=0.003)


def test_rows_and_single_poles_stand_where_they_are_told():
    drive = drive_of(
        f"{NORTH}{BARE}single_poles = [{{ at_m = 7, left_m = -3, radius_m = 0.3 }},\n"
        "{ at_m = 9, left_m = 4, mapped = false }]\n"
        "poles = [{ from_m = 10, to_m = 80 },\n"
        "{ from_m = 150, to_m = 160, side = 'both', offset_m = 8 }]"
    )
    expected_m = [[5, 10], [-5, 45], [8, 150], [-8, 150], [3, 7]]
    assert_allclose(mapped_m(drive), expected_m, atol=1e-3)
    assert drive.pole_map.radius_m.tolist() == [0.1, 0.1, 0.1, 0.1, 0.3]
    assert_allclose(enu_m(drive, drive.lidar.poles.ecef_m)[-1], [-4, 9, 1.0], atol=1e-3)
    assert drive.lidar.poles.number.tolist() == [0, 1, 2, 3, 4, -1]


def test_the_map_has_the_survey_error_and_the_shift():
    drive = drive_of(f"{NORTH}[street]\nmap_shift_m = [0.3, -0.1]\npoles = [{{ spacing_m = 2 }}]")
    errors_m = mapped_m(drive) - enu_m(drive, drive.lidar.poles.ecef_m)[:, :2]
    assert_allclose(errors_m.mean(axis=0), [0.3, -0.1], atol=0.005)  # 3 sigma of 150
    assert_allclose(errors_m.std(axis=0), 0.02, atol=0.004)


def test_changes_alter_the_street_and_not_the_map():
    drive = drive_of(
        f"{NORTH}{BARE}poles = [{{ to_m = 110, side = 'right' }}]\nchanges = [\n"
        "{ kind = 'moved', to_m = 1, size_m = 0.4, bearing_deg = 90 },\n"
        "{ kind = 'removed', from_m = 30, to_m = 40 },\n"
        "{ kind = 'neighbour', from_m = 60, to_m = 80, size_m = 0.3, bearing_deg = 0 },\n"
        "{ kind = 'pedestrian', from_m = 100, size_m = 0.5, bearing_deg = 180 }]"
    )
    assert_allclose(mapped_m(drive), [[5, 0], [5, 35], [5, 70], [5, 105]], atol=1e-3)
    standing_m = enu_m(drive, drive.lidar.poles.ecef_m)[:, :2]
    assert_allclose(standing_m, [[5.4, 0], [5, 70], [5, 105], [5, 70.5]], atol=1e-3)
    assert drive.lidar.poles.number.tolist() == [0, 2, 3, -1]
    points_m = cloud_m(drive, 104)
    body_m = points_m[(np.abs(points_m[:, 2] - 0.85) < 0.25) & (points_m[:, 1] < 104.7)]
    assert len(body_m) > 30
    assert np.median(np.hypot(*(body_m[:, :2] - [5, 104.21]).T)) == pytest.approx(0.19, abs=0.01)


def test_nothing_stands_on_a_route_that_crosses_itself():
    route = (
        "route = [{ duration_s = 5 }, { duration_s = 14, turn_deg = 270 }, { duration_s = 8 }]\n"
    )
    drive = drive_of(
        f"{route}start.speed_mps = 8\n[street]\npoles = [{{ spacing_m = 2, side = 'both' }}]\n"
        "parked_cars_per_km = 150\n"
    )
    for scan in map(drive.lidar.scan, range(0, 270, 6)):
        assert np.hypot(*scan.xyz_m[:, :2].T).min() > 1.0


@pytest.mark.parametrize(("key", "east_m"), [("moving_cars", (-4, -2)), ("walkers", (-9, 9))])
def test_traffic_moves_past_a_vehicle_that_stands(key, east_m):
    drive = drive_of(f"{BARE}poles = []\n{key}_per_km = 100")
    seen_m = [m[m[:, 2] > 0.0] for m in (cloud_m(drive, 0), cloud_m(drive, 50))]
    for points_m in seen_m:
        assert east_m[0] < points_m[:, 0].min() < points_m[:, 0].max() < east_m[1]
    assert abs(seen_m[0][:, 1].mean() - seen_m[1][:, 1].mean()) > 0.3


@pytest.mark.parametrize(
    ("weather", "share"), [("rain_mm_per_h = 50", 0.02), ("snow_mm_per_h = 2.5", 0.1)]
)
def test_weather_fills_the_sky_with_faint_returns_and_thins_the_ground(weather, share):
    clear, foul = (drive_of(f"{BARE}poles = []\n{line}").lidar.scan(0) for line in ("", weather))
    in_sky = foul.xyz_m[:, 2] > 0.036
    assert clear.xyz_m[:, 2].max() < -1.7
    assert in_sky.sum() == pytest.approx(share * 32 * 1024, rel=0.15)
    assert np.median(foul.intensity[in_sky]) <= 2
    assert np.count_nonzero(foul.xyz_m[:, 2] < -1.7) < 0.95 * len(clear.xyz_m)


def test_ideal_detections_are_the_true_centres_with_their_stated_noise():
    drive = drive_of(f"{WINDING}{BARE}trees = [{{}}]\n[lidar]\nmount_deg = [0, 0, 90]")
    errors_m, poses = [], drive.lidar.poses(drive.lidar.true_times_s)
    for seen, place_m, rot in zip(drive.detections(), *poses, strict=True):
        true_m = (drive.lidar.poles.ecef_m - place_m) @ rot
        assert len(seen.poles) == np.count_nonzero(np.linalg.norm(true_m, axis=1) <= 30.0)
        for pole in seen.poles:
            offsets_m = true_m[:, :2] - (pole.forward_m, pole.left_m)
            errors_m += list(offsets_m[np.hypot(*offsets_m.T).argmin()] / pole.sigma_range_m)
    assert np.sqrt(np.mean(np.square(errors_m))) == pytest.approx(1.0, abs=0.1)


def test_a_scan_depends_on_its_seed_and_number_alone_and_a_street_changes_no_other_sensor():
    scenario = load_scenario("canyon")
    first, again, other = (simulate(scenario, seed) for seed in (1, 1, 2))
    assert_array_equal(list(islice(first.scans(), 3))[2].xyz_m, again.lidar.scan(2).xyz_m)
    assert not np.array_equal(first.lidar.scan(1).xyz_m, first.lidar.scan(2).xyz_m)  # parked
    assert not np.array_equal(first.pole_map.lat_deg, other.pole_map.lat_deg)
    plain = simulate(replace(scenario, street=None, lidar=type(scenario.lidar)()), 1)
    assert plain.measurements() == first.measurements()
    assert (plain.pole_map, list(plain.scans())) == (None, [])


@pytest.mark.parametrize(("ray_cast", "kind"), [(True, LidarScan), (False, PoleDetections)])
def test_the_stream_has_the_lidar_in_time_order(ray_cast, kind):
    stream = list(drive_of("route = [{ duration_s = 0.5 }]\n[street]").stream(ray_cast=ray_cast))
    assert sum(isinstance(m, kind) for m in stream) == 5
    assert np.diff([m.time_s for m in stream]).min() >= 0.0


def test_a_repeated_route_repeats_the_rows_that_end_within_it():
    rows = "poles = [{ to_m = 50, side = 'left' }, { spacing_m = 170, side = 'right' }]"
    drive = simulate(parse_scenario(f"{NORTH}{BARE}{rows}").lasting(40.0), 0)
    assert_allclose(mapped_m(drive)[:, 1], [0, 35, 200, 235, 0, 170, 340], atol=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[lidar]\nrate_hz = 20", r"no \[street\]"),
        ("[street]\npoles = [{ spacing_m = 0 }]", r"street.poles\[0\].spacing_m"),
        ("[street]\nsnow_mm_per_h = nan", "street.snow_mm_per_h"),
        ("[street]\ntrees = [{ from_m = 9, to_m = 9 }]", "to_m must come after from_m"),
        ("[street]\nchanges = [{ kind = 'moved', from_m = 500 }]", r"changes\[0\] begins at 500"),
        ("route = [{ duration_s = 2000 }]\nstart.speed_mps = 30\n[street]", "limit with a"),
        (
            "route = [{ duration_s = 1000 }]\nstart.speed_mps = 30\n"
            "street.poles = [{ spacing_m = 2, side = 'both' }]",
            "30,100 landmarks",
        ),
    ],
)
def test_a_mistake_names_its_key(text, message):
    with pytest.raises(InputError, match=message):
        parse_scenario(text)
