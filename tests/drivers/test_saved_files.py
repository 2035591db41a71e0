"""Each kind of file, as it may have been saved, packed or cut since it was written."""

import bz2
import gzip
import io
import json

import lz4.frame
import pytest
import zstandard
from mcap.data_stream import RecordBuilder
from mcap.records import Chunk

from drivers.city.maps import read_features
from drivers.city.routes import read_routes
from drivers.errors import InputError
from drivers.formats.poles.reader import read_pole_map
from drivers.formats.recording import Entry, Recording, RecordingWriter
from drivers.formats.scans import poses
from drivers.formats.scans.folder import list_scans, read_cloud, times_in_names
from drivers.inputs import Timeout

POLES = "lat,lon\n35.68120,139.76710\n35.68130,139.76720\n35.68145,139.76735\n"
UTM = "x,y,zone\n388123,3949123,54N\n388133,3949133,54N\n388143,3949143,54N\n"
POINT = json.dumps({"type": "Point", "coordinates": [139.76735, 35.68145]}, indent=1)
POSES = "".join(f"{n}.500 {n}.250 0.000 0.000 0.000 0.000 0.600 0.800\n" for n in range(3))
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
POINTS = '<rtept lat="35" lon="139"/>\n<rtept lat="35.001" lon="139"/>'
GPX = f"{DECLARATION}<gpx><rte><name>Königstraße</name>{POINTS}</rte></gpx>"
OSM = f"""{DECLARATION}<osm version="0.6">
<node id="1" lat="35" lon="139"/><node id="2" lat="35.001" lon="139"/>
<way id="7"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/><tag k="name" v="Allée"/></way>
</osm>"""
PCD = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 2\nDATA ascii\n1 2 3\n4 5 6.5\n"
KINDS = {
    "poles": (POLES, lambda path: read_pole_map(path).lon_deg.max(), 139.76735),
    "point": (POINT, lambda path: read_pole_map(path).lon_deg.max(), 139.76735),
    "poses": (POSES, lambda path: poses.read_poses(path).position_m[-1, 0], 2.25),
    "gpx": (GPX, lambda path: read_routes(path)[0].name, "Königstraße"),
    "osm": (OSM, lambda path: next(read_features(path)).tags["name"], "Allée"),
    "pcd": (PCD, lambda path: read_cloud(path).xyz_m[-1, 2], 6.5),
}


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (path := tmp_path / "saved.pcd").write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(("encoding", "end"), [("utf-8-sig", "\r"), ("utf-16", "\r\n")])
def test_any_encoding_packed_or_not(saved, kind, pack, encoding, end):
    text, read, value = KINDS[kind]
    assert read(saved(pack(text.rstrip().replace("\n", end).encode(encoding)))) == value


@pytest.mark.parametrize("kind", KINDS)
def test_a_cut_gzip_is_refused(saved, kind):
    text, read, _ = KINDS[kind]
    with pytest.raises(InputError, match="data is cut short"):
        read(saved(gzip.compress(text.encode())[:-12]))


@pytest.mark.parametrize(
    ("kind", "text"),
    [("poles", POLES), ("poles", UTM), ("poses", POSES), ("gpx", GPX), ("osm", OSM)],
    ids=["degrees", "zone", "poses", "gpx", "osm"],
)
@pytest.mark.parametrize("lost", [2, 4, 7])
def test_a_cut_last_line_is_refused(saved, kind, text, lost):
    with pytest.raises(InputError, match="cut off"):
        KINDS[kind][1](saved(text.rstrip()[:-lost].encode()))


def test_a_short_list_may_end_in_a_number_without_its_final_zero(saved):
    assert read_pole_map(saved(POLES[:-2].encode())).lon_deg.max() == 139.7673


def test_xml_is_read_in_the_code_page_that_it_declares(saved):
    path = saved(GPX.replace("UTF-8", "Windows-1252").encode("cp1252"))
    assert read_routes(path)[0].name == "Königstraße"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("<gpx>" + "<a>" * 100, "limit of 100"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "entities"),
        ('{"features":' + "[" * 100, "limit of 100"),
    ],
    ids=["elements", "entities", "arrays"],
)
def test_a_route_past_a_limit(saved, text, words):
    with pytest.raises(InputError, match=words):
        read_routes(saved(text.encode()))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress])
def test_packed_buildings_are_read_unless_they_are_a_bomb(saved, pack):
    assert KINDS["osm"][1](saved(pack(OSM.encode()))) == "Allée"
    with pytest.raises(InputError, match="200 times"):
        read_features(saved(pack(OSM.encode()) + pack(b" " * 1_000_000) * 1000))


def test_too_many_poses_are_refused_before_any_is_parsed(saved):
    with pytest.raises(InputError, match="limit of 2,000,000 lines"):
        poses.read_poses(saved(b"title\n" * (poses.MOST_ROWS + 1)))


def test_gzipped_scans_keep_their_order_and_times_and_count_once(tmp_path):
    for name in ("10.5.pcd.gz", "9.5.pcd.GZ", "9.75.pcd.gz", "9.75.pcd"):
        (tmp_path / name).touch()
    assert times_in_names(list_scans(tmp_path)) == [9.5, 9.75, 10.5]


@pytest.mark.parametrize(("name", "pack"), [("lz4", lz4.frame), ("zstd", zstandard)])
def test_a_chunk_is_limited_by_what_it_unpacks_to_not_what_it_claims(saved, name, pack):
    Chunk(name, pack.compress(bytes(40_000_000)), 0, 0, 0, 100).write(record := RecordBuilder())
    RecordingWriter(file := io.BytesIO(), io.BytesIO(), {}).flush()
    path = saved(file.getvalue() + record.end())
    with Recording(path) as read, pytest.raises(InputError, match="limit of 33,554,432 bytes"):
        list(read)


def test_an_input_that_nests_without_end_is_missing_and_no_crash(saved):
    first, last = (Entry(number, 0, Timeout("loop", 0.0)) for number in (0, 2))
    writer = RecordingWriter(file := io.BytesIO(), io.BytesIO(), {})
    writer.write(first)
    writer._writer.add_message(1, 0, b"\x81\xa1x" + b"\x91" * 100_000, 0)
    writer.write(last)
    writer.finish()
    with Recording(saved(gzip.compress(file.getvalue()))) as read:
        assert list(read) == [first, last]
    assert read.faults == ["lacks 1 inputs, so it may differ from the live run"]
