import csv
import io
import json
import math
import random
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.formats.poles import reader as pole_map
from drivers.formats.poles import rows as pole_rows
from drivers.formats.poles.reader import parse_pole_map, pole_map_text, read_pole_map
from drivers.formats.poles.writer import csv_text, geojson_text
from navcore.lidar.pole_map import PoleMap
from navcore.lidar.sightings import MappedPole

SAMPLES = Path(__file__).parents[3] / "samples" / "v1"
ORIGIN = (49.011212804, 8.422885042, 112.835)
E39 = (63.237904369, 9.514946883)  # 224681.943 east and 7023875.719 north in zone 33, by PROJ
STORED = "east_m,north_m,origin_lat_deg,origin_lon_deg,origin_height_m"
NAN = math.nan


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "poles.txt"

    def from_text(text, origin=None):
        path.write_bytes(text.encode() if isinstance(text, str) else text)
        return read_pole_map(path, origin)

    return from_text


def table(poles):
    return np.column_stack((poles.lat_deg, poles.lon_deg, poles.radius_m, poles.sigma_m))


def assert_holds(poles, rows):
    """A unit of the last decimal is lost to rounding."""
    rows = np.array(rows)
    np.testing.assert_allclose(table(poles)[:, : rows.shape[1]], rows, rtol=0, atol=1.5e-9)


def point(*coordinates, **properties):
    geometry = {"type": "Point", "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties or None}


def collection(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def crs(name):
    return {"type": "name", "properties": {"name": name}}


@pytest.mark.parametrize("name", ["poles.csv", "poles.geojson"])
def test_maps_of_version_1_open_whole(name):
    rows = [
        (49.011183580, 8.423055908, 0.11, 0.012),
        (49.011253265, 8.423527499, 0.06, 0.02),
        (49.019843385, 8.397992424, 0.3, 0.035),
    ]
    assert_holds(read_pole_map(SAMPLES / name), rows)


@pytest.mark.parametrize(
    ("name", "count", "first"),
    [
        ("pole-maps/e39-snow-poles.csv", 290, E39),
        ("pole-maps/chicago-street-lamps.csv", 819, (41.8888515, -87.6201823)),
        (
            "compiegne-poles/map.csv",
            2292,
            pymap3d.enu2geodetic(587.5549, -1002.187, 0, *ORIGIN)[:2],
        ),
    ],
)
def test_real_maps_open_whole(real_data, name, count, first):
    poles = read_pole_map(real_data / "lidar" / name, ORIGIN)
    assert len(poles) == count
    assert table(poles)[0, :2] == pytest.approx(first, abs=2e-9, rel=0)


@pytest.mark.parametrize(
    "text",
    [
        "lat_deg,lon_deg\n63.237904369,9.514946883",
        "Survey\n\nid;Longitude;Latitude\r\nA;9,514946883;63,237904369\r\n",
        "X,Y,lat,lon\n1,2,63.237904369,9.514946883",
        "lat,lon\n#63,9\n63.237904369,9.514946883",
        "Punkt,UTM33-Nord,UTM33-Øst\n1,7023875.719,224681.943".encode("cp1252"),
        "Easting (UTM 33N),Northing (UTM 33N)\n224681.943,7023875.719".encode("utf-16"),
        "utm33n,utm33e\n7023875.719,224681.943",
        "easting,northing,zone\n224681.943,7023875.719,33V",
        "utm_x,utm_y,utm_zone\n224681.943,7023875.719,33",
        collection(point(9.514946883, 63.237904369, 310.0)),
        collection(point(*E39[::-1]), crs=crs("urn:ogc:def:crs:OGC:1.3:CRS84")),
        json.dumps(point(*E39[::-1])).encode("utf-8-sig"),
        json.dumps(point(*E39[::-1])["geometry"]),
    ],
)
def test_a_pole_is_found_however_it_is_written(read, text):
    assert_holds(read(text), [(*E39, NAN, NAN)])


@pytest.mark.parametrize("zone", ["56S", "56 south", "56H"])
def test_a_southern_zone_counts_from_the_pole(read, zone):
    assert_holds(read(f"x,y,utm_zone\n334900,6252300,{zone}"), [(-33.856698521, 151.215295954)])


def test_sizes_are_optional(read):
    rows = [(1, 2, 0.1, NAN), (3, 4, NAN, 0.25)]
    assert_holds(read("lat,lon,radius_m,sigma_m\n1,2,0.1\n3,4,,0.25"), rows)
    assert_holds(read(collection(point(2, 1, radius_m=0.1), point(4, 3, SIGMA_M="0.25"))), rows)


def test_metres_far_from_the_origin_follow_the_curve_of_the_earth(read):
    hill, level = (49.3, 8.8, 900.0), (48.8, 8.0, ORIGIN[2])
    rows = [",".join(map(str, pymap3d.geodetic2enu(*place, *ORIGIN))) for place in (hill, level)]
    poles = read(f"x,y,up_m,zone\n{rows[0]},3\n{rows[1].rpartition(',')[0]},,west", ORIGIN)
    assert table(poles)[0, :2] == pytest.approx(hill[:2], abs=1e-9, rel=0)
    # Without up_m, a sphere stands for the ellipsoid. Taking it as zero would cost 0.7 m here.
    assert table(poles)[1, :2] == pytest.approx(level[:2], abs=2e-8, rel=0)


def test_maps_with_different_origins_can_be_joined(read):
    assert_holds(read(f"{STORED}\n0,0,49,8,0\n0,0,-33,151,0"), [(49, 8), (-33, 151)])


def test_only_exact_repeats_are_merged(read):
    poles = read("lat,lon,radius_m\n5,6,\n1,2,0.1\n5,6,\n1,2,0.2\n1.0,2.0,0.1\n1,2.000000002,0.1")
    assert_holds(poles, [(5, 6, NAN), (1, 2, 0.1), (1, 2, 0.2), (1, 2.000000002, 0.1)])


@pytest.mark.parametrize(
    ("text", "origin", "message"),
    [
        ("", None, "no header with lat_deg, lon_deg, nor east_m and north_m"),
        ("lat,latitude,lon\n1,1,2", None, "lat_deg appears twice"),
        ("lat,lon\n1,2\n\n3,x", None, "line 4: lon_deg cannot be 'x'"),
        ("lat,lon\n1,2\n3\n", None, "line 3: lon_deg cannot be ''"),
        ("lat,lon\n41,5,8,2", None, "line 2: 4 cells"),
        ("lat,lon\n1,2\nnan,2", None, "line 3: lat_deg is not readable"),
        ("id,lat,lon\n1,1,2\n#2,3,4", None, "line 3: may be a comment"),
        ("lat,lon\n1,2\n151,-33", None, "line 3: the latitude cannot be 151.*swapped"),
        ("lat,lon\n1,361", None, "line 2: the longitude"),
        ("lat,lon\n0,0", None, "line 2: .* missing position"),
        ("lat,lon,radius_m\n1,2,15", None, "line 2: radius_m cannot be 15"),
        ("lat,lon,radius_m\n1,2,0", None, "line 2: radius_m cannot be 0"),
        ("lat,lon,sigma_m\n1,2,-1", None, "line 2: sigma_m cannot be -1"),
        ("lat,lon,format_version\n1,new,2", None, "format_version 2.*upgrade"),
        ("lat,lon,format_version\n1,2,1\n1,2.5", None, "line 3: seems cut off"),
        ("x,y\n1,2", None, "no origin.*cannot be navigated with"),
        ("x,y\n1,2\n588348,4141240", ORIGIN, "line 3: .*over 50 km.*UTM"),
        ("x,y\n8.4231,49.0112", ORIGIN, "look like degrees"),
        ("x,y,z\n1,2,1e5", ORIGIN, "line 2: up_m"),
        (f"{STORED}\n1,2,49,8,0", ORIGIN, "line 2: .*not lidar.map_origin"),
        (f"{STORED}\n1,2,95,8,0", None, "line 2: origin_lat_deg cannot be 95"),
        (f"{STORED}\n1,60000,49,8,0", None, "line 2: north_m .*over 50 km"),
        (f"{STORED},lat_deg\n0,0.1,49,8,0,49", None, "line 2: lat_deg .*not where"),
        (f"{STORED},lon_deg\n0.1,0,49,8,0,8", None, "line 2: lon_deg .*not where"),
        ("east_m,north_m,origin_lat_deg\n1,2,49", None, "no column origin_lon_deg"),
        ("utm33_x,utm33_y\n7023875,224681", None, "line 2: the easting .*swapped"),
        ("utm33_x,utm33_y\n224681,-5", None, "line 2: the northing"),
        ("utm32_east,utm33_north\n224681,7023875", None, "two UTM zones"),
        ("x,y,zone\n224681,7023875,61", None, "line 2: the UTM zone"),
        ("x,y,zone\n588348,4141240,10S", None, "line 2: .*write south or north"),
        (collection(point(8, 49), point(41.88, -87.62)), None, "feature 2: .*swapped"),
        (collection(point(-33.9, 151.2)), None, "feature 1: .*swapped"),
        (collection(point(8, 49), crs=crs("EPSG:25832")), None, "its crs is EPSG:25832"),
        (collection(point(8, 49) | {"crs": crs("EPSG:4258")}), None, "feature 1: its crs"),
        (collection({"geometry": {"type": "LineString"}}), None, "LineString, not a Point"),
        (collection({"geometry": None}), None, "feature 1: its geometry is missing"),
        (collection(point(8)), None, "feature 1: its coordinates"),
        (collection(point(8, True)), None, "feature 1: its coordinates"),
        (collection(point(8, 49, radius_m="thin")), None, "feature 1: radius_m cannot be 'thin'"),
        (collection(point(8, 49), format_version=2), None, "format_version 2.*upgrade"),
        ('{"type": "Polygon"}', None, "is a Polygon"),
        ('{\n"type": "FeatureCollection",\n"features": [,]}', None, "line 3: JSON is malformed"),
        pytest.param('{"crs":' + "[" * 100_000, None, "nested deeper", id="nested"),
    ],
)
def test_a_mistake_is_named(read, text, origin, message):
    with pytest.raises(InputError, match=rf"poles\.txt.*{message}"):
        read(text, origin)


def test_a_bad_row_in_a_later_block_has_its_own_line(read):
    with pytest.raises(InputError, match="line 20002: the latitude"):
        read("lat,lon\n" + "49.0112,8.4228\n" * 20_000 + "99,8\n")


def test_too_large_a_map_is_refused(read, monkeypatch):
    monkeypatch.setattr(pole_rows, "MOST_POLES", 1)
    for text in ("lat,lon\n1,2\n3,4", collection(point(1, 2), point(3, 4))):
        with pytest.raises(InputError, match="over the limit of 1 poles"):
            read(text)
    monkeypatch.setattr(pole_map, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="up to 10 bytes"):
        read("lat,lon\n1,2\n")


@pytest.mark.parametrize("name", ["poles.csv", "poles.geojson"])
def test_a_damaged_map_is_refused_or_keeps_every_pole(read, name):
    whole, chance, refused = (SAMPLES / name).read_bytes(), random.Random(1), 0
    for _ in range(150):
        at = chance.randrange(len(whole))
        try:
            assert len(read(whole[:at] + chance.randbytes(1) + whole[at + 1 :])) == 3
        except InputError:
            refused += 1
    assert refused > 75


def test_a_written_map_that_is_cut_within_a_row_is_refused(read):
    whole = (SAMPLES / "poles.csv").read_text()
    for end in range(whole.rindex("\n", 0, -1) + 2, len(whole) - 1):
        with pytest.raises(InputError, match="line 4"):
            read(whole[:end])


sizes = st.floats(1e-6, 1.0) | st.just(NAN)
places = st.tuples(st.floats(-89, -1e-3) | st.floats(1e-3, 89), st.floats(-180, 360), sizes, sizes)


@given(st.lists(places, max_size=9, unique_by=lambda row: round(row[0], 6)))
def test_a_recording_carries_a_map_compactly_and_then_exactly(rows):
    poles = PoleMap(*np.reshape(rows, (-1, 4)).T)
    text = pole_map_text(poles)
    again = parse_pole_map(text, "recording")
    assert len(text.partition("\n")[2]) <= 43 * len(rows)
    np.testing.assert_allclose(table(again)[:, :2], table(poles)[:, :2], rtol=0, atol=5.1e-10)
    np.testing.assert_allclose(table(again)[:, 2:], table(poles)[:, 2:], rtol=0, atol=1e-4)
    assert pole_map_text(again) == text


def test_a_map_from_a_file_is_the_same_in_a_recording(read):
    poles = read("x,y,radius_m\n1.23456789,-700.1,0.123456\n3,4,", ORIGIN)
    np.testing.assert_array_equal(table(parse_pole_map(pole_map_text(poles), "")), table(poles))


metres = st.integers(-49_000_000, 49_000_000).map(lambda mm: mm / 1000)
mapped = st.builds(
    MappedPole, metres, metres, st.just(-12.5), st.just(0.1), st.just(0.02), st.just(7)
)
origins = st.tuples(st.floats(1, 88) | st.floats(-88, -1), st.floats(-180, 360), st.floats(0, 4000))


@given(st.lists(mapped, max_size=4, unique=True), origins)
def test_a_written_map_is_plain_and_reads_back_in_both_formats(read, poles, origin):
    text = csv_text(poles, origin)
    assert text.startswith("east_m,north_m,radius_m,up_m,sigma_m,sightings,")
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [(float(row["east_m"]), float(row["north_m"])) for row in rows] == [p[:2] for p in poles]
    stated = [[float(row["lat_deg"]), float(row["lon_deg"]), 0.1, 0.02] for row in rows]
    for written in (text, geojson_text(poles, origin)):
        assert_holds(read(written), np.reshape(stated, (-1, 4)))
    assert_holds(read(csv_text(poles, None), origin), np.reshape(stated, (-1, 4)))


def test_a_stored_origin_is_the_same_a_whole_turn_away(tmp_path):
    (path := tmp_path / "poles.csv").write_text(f"{STORED}\n0,0,49,180.5,0\n")
    assert read_pole_map(path, (49.0, -179.5, 0.0)).lon_deg[0] % 360.0 == pytest.approx(180.5)


def test_a_carriage_return_ends_a_line_of_a_recordings_map_as_of_a_file():
    poles = parse_pole_map('lat_deg,lon_deg\n"49.0",8.4\r49.001,8.4\n', "recording")
    assert poles.lat_deg.tolist() == [49.0, 49.001]
