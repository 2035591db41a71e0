"""The road's surface and the walls beside it, where scans show them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cython_ext.paving import MARK, STRIP, Paving
from drivers.errors import InputError
from tests.hil.simulation.streets import NORTH, cloud_m, drive_of

EMPTY = "lidar = { range_sigma_m = 0, gain_sigma = 0 }\n[street]\nbuildings = false\npoles = []\n"
PLAIN = "surface = { texture = 0, crossings_per_km = 0, arrows_per_km = 0 }\n"
ROAD_M = -0.3  # below the start
ROUNDING_M = 0.003  # the Earth falls away by 1 mm in 110 m, and ranges are whole millimetres


def seen(drive, numbers, range_m=15.0):
    """East, north and up, and the reflectivity that level ground must have to read so."""
    rows = []
    for number in numbers:
        scan = drive.lidar.scan(number)
        ranges_m = np.linalg.norm(scan.xyz_m, axis=1)
        shading = 0.4 + 0.6 * np.abs(scan.xyz_m[:, 2]) / ranges_m
        points = np.column_stack((cloud_m(drive, number), scan.intensity / shading))
        rows.append(points[ranges_m < range_m])
    return np.concatenate(rows).T


def on_road(text, numbers=range(80, 120, 4)):
    """Along, left, above the road and reflectivity, on the way north."""
    east_m, north_m, up_m, shade = seen(drive_of(NORTH + EMPTY + text), numbers)
    return north_m, -east_m, up_m - ROAD_M, shade


def is_painted(along_m, left_m, margin_m):
    """Dashes of 3 m in every 9, from 100 m before the start."""
    in_dash = np.abs((along_m + 103.0) % 9.0 - 4.5) < 1.5 + 4 * margin_m
    near = np.abs(left_m[:, None] - [-1.6, 1.5, 4.5]) < 0.06 + margin_m
    return near[:, 0] | (near[:, 1] & in_dash) | near[:, 2]


def assert_marked(along_m, left_m, shade, asphalt):
    """The margins are the beam's footprint, and speckle is 10 %."""
    paint, bare = is_painted(along_m, left_m, -0.04), ~is_painted(along_m, left_m, 0.08)
    assert (paint & (np.abs(left_m - 1.5) < 0.1)).sum() > 20
    assert shade[paint].min() > 1.3 * asphalt
    assert shade[bare].max() < 1.6 * asphalt
    assert shade[bare].mean() == pytest.approx(asphalt, rel=0.02)


def test_lines_and_dashes_lie_where_they_were_painted():
    along_m, left_m, _, shade = on_road(PLAIN)
    road = (left_m > -4.1) & (left_m < 4.7)
    assert_marked(along_m[road], left_m[road], shade[road], 15.0)


def test_in_a_bend_the_edge_lines_keep_their_distance_from_the_route():
    route = "route = [{ duration_s = 8, turn_deg = -150 }]\nstart.speed_mps = 7\n"
    drive = drive_of(route + EMPTY + PLAIN.replace("{", "{ kerb_m = 0,"))
    east_m, north_m, _, shade = seen(drive, [40], 10.0)
    path_m, _ = drive.lidar.poses_from_start(drive.truth.time_s[0] + np.linspace(1.0, 7.0, 1500))
    bright_m = np.column_stack((east_m, north_m))[shade > 40.0]
    apart_m = np.linalg.norm(bright_m[:, None] - path_m[:, :2], axis=2).min(axis=1)
    off_m = np.abs(apart_m[:, None] - [1.6, 1.5, 4.5]).min(axis=1)
    assert (apart_m > 4.4).sum() > 20
    assert off_m.max() < 0.06 + 0.03  # half a line, and the road's chords of a metre


def test_a_kerb_is_a_step_up_to_the_footway():
    _, left_m, up_m, _ = on_road(PLAIN)
    beyond_m = np.abs(left_m - 0.3) - 4.5
    assert_allclose(up_m[beyond_m < -ROUNDING_M], 0.0, atol=ROUNDING_M)
    assert_allclose(up_m[beyond_m > ROUNDING_M], 0.12, atol=ROUNDING_M)
    assert ((up_m > 0.02) & (up_m < 0.1)).sum() > 500  # on its face


def test_the_texture_stays_on_the_ground_and_has_its_stated_strength():
    drive = drive_of(f"{NORTH}{EMPTY}surface = {{ markings = false, texture = 0.2 }}\n")

    def picture(numbers):
        east_m, north_m, _, shade = seen(drive, numbers)
        edges_m = np.arange(-4.0, 4.0, 0.25), np.arange(40.0, 160.0, 0.25)
        counts, sums = (
            np.histogram2d(east_m, north_m, edges_m, weights=w)[0] for w in (None, shade)
        )
        return np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts >= 5).ravel()

    first, second = picture(range(30, 170, 8)), picture(range(34, 170, 8))
    both = np.isfinite(first + second)
    assert np.corrcoef(first[both], second[both])[0, 1] > 0.9
    assert first[both].std() / 15.0 == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize("repainted", ["", ", repainted_m = [2, -0.4]"])
def test_a_repaved_stretch_is_darker_and_higher_with_its_paint_gone_or_moved(repainted):
    change = f'{{ kind = "repaved", from_m = 90, to_m = 110, texture = 0{repainted} }}'
    along_m, left_m, up_m, shade = on_road(f"{PLAIN}changes = [{change}]\n")
    road = (left_m > -4.1) & (left_m < 4.7)
    new, old = road & (np.abs(along_m - 100) < 9.5), road & (np.abs(along_m - 100) > 10.5)
    assert_allclose(up_m[new], 0.04, atol=ROUNDING_M)
    assert_allclose(up_m[old], 0.0, atol=ROUNDING_M)
    assert_marked(along_m[old], left_m[old], shade[old], 15.0)
    if repainted:
        assert_marked(along_m[new] - 2.0, left_m[new] + 0.4, shade[new], 8.0)
    else:
        assert shade[new].max() < 1.6 * 8.0


def test_a_new_wall_stands_where_it_was_put_and_hides_what_is_behind_it():
    wall = '{ kind = "wall", from_m = 60, to_m = 140, side = "left", offset_m = 6 }'
    _, left_m, up_m, _ = on_road(f"{PLAIN}changes = [{wall}]\n")
    assert_allclose(left_m[up_m > 0.13], 6.0, atol=ROUNDING_M)
    assert (left_m.max(), up_m.max()) == pytest.approx((6.0, 2.4), abs=0.01)
    assert left_m.min() < -10.0


def test_a_tunnel_looks_the_same_from_anywhere_and_a_ribbed_one_from_each_rib():
    def likeness(tunnel, apart):
        text = f"poles = [{{}}]\nparked_cars_per_km = 100\nsurface = {{}}\ntunnels = [{tunnel}]"
        drive = drive_of(NORTH + EMPTY.replace("poles = []", text))
        begins_s = drive.truth.time_s[0] + 10.0 + np.array([0.0, apart / 10])
        here, there = (drive.lidar.returns(begin_s) for begin_s in begins_s)
        near = (here.range_mm > 0) & (here.range_mm < 20_000)
        moved_mm = np.abs(here.range_mm.astype(int) - there.range_mm)[near]
        shades = np.log(here.reflectivity[near] / np.maximum(there.reflectivity[near], 1))
        return moved_mm.max() <= 2 and np.abs(shades).max() < 0.8  # 5 sigma of two speckles

    assert likeness("{ from_m = -100 }", 4.7)
    assert likeness("{ from_m = -100, repeat_m = 6 }", 6.0)
    assert not likeness("{ from_m = -100, repeat_m = 6 }", 4.7)


def test_each_beam_has_its_own_gain_only_where_there_is_a_surface():
    def rings(street):
        drive = drive_of(f"{NORTH}[street]\nbuildings = false\npoles = []\n{street}")
        return drive.lidar.returns(drive.truth.time_s[0]).reflectivity[:, -20:]

    def spread(shades):
        return np.diff(np.log(np.median(shades, axis=0))).std() / np.sqrt(2)

    assert spread(rings("")) < 0.04
    assert 0.08 < spread(rings(PLAIN)) < 0.25


def test_a_blinded_sensor_gives_empty_scans_there_and_the_same_elsewhere():
    street = f"{NORTH}[street]\n"
    clear = drive_of(street).lidar
    blinded = drive_of(street + 'changes = [{ kind = "blinded", from_m = 50, to_m = 60 }]').lidar
    assert [len(blinded.scan(number).xyz_m) > 0 for number in (49, 51, 59, 61)] == [1, 0, 0, 1]
    assert_array_equal(blinded.scan(61).xyz_m, clear.scan(61).xyz_m)


@pytest.mark.parametrize(("kind", "table"), [("repaved", "surface"), ("map_shift", "grid_map")])
def test_a_change_to_what_the_street_lacks_is_refused(kind, table):
    with pytest.raises(InputError, match=rf"street\.changes\[0\] needs a \[street\.{table}\]"):
        drive_of(f'{NORTH}street.changes = [{{ kind = "{kind}" }}]')


def test_strips_that_name_marks_which_are_not_there_are_refused():
    strips = np.zeros(3, STRIP)
    strips["last_mark"] = 2
    with pytest.raises(ValueError, match="do not fit"):
        Paving(strips, np.zeros(1, MARK), -4.0, 4.0)
