"""Point clouds as the drivers of several LiDARs lay them out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from drivers.errors import InputError
from drivers.formats.bags.scans import BagScans
from drivers.formats.bags.settings import BagSettings
from drivers.formats.scans.folder import list_scans, read_cloud
from tests.drivers.formats.bags.writing import GPS_S, NS, UNIX_NS, cloud, recorded_at, write_bag

XYZ_M = np.arange(1.0, 25.0).reshape(8, 3)
LEVELS = np.arange(8) * 30
SWEEP_S = np.linspace(0.0, 0.1, 8)
START_S = UNIX_NS / NS


def points(fields, size=None, order="<"):
    """`fields` has a type, an offset and values for each name. x, y and z come first by default."""
    fields = {axis: ("f4", 4 * at, XYZ_M[:, at]) for at, axis in enumerate("xyz")} | fields
    kinds, offsets, _ = zip(*fields.values(), strict=True)
    layout = {"names": list(fields), "formats": [order + k for k in kinds], "offsets": offsets}
    array = np.zeros(8, layout | ({"itemsize": size} if size else {}))
    for name, (_, _, values) in fields.items():
        array[name] = values
    return array


def read(tmp_path, made, **settings):
    path = write_bag(tmp_path / "a.bag", {"/points": made})
    return list(BagScans(path, settings=BagSettings(**settings)))


OUSTER = {
    "intensity": ("f4", 16, 900.0),
    "t": ("u4", 20, SWEEP_S * NS),
    "reflectivity": ("u2", 24, LEVELS),
}
VELODYNE = {
    "intensity": ("f4", 12, LEVELS),
    "ring": ("u2", 16, 3),
    "time": ("f4", 18, SWEEP_S - 0.1),
}
HESAI = {"intensity": ("f4", 12, LEVELS), "timestamp": ("f8", 18, START_S + SWEEP_S)}
LIVOX = {"intensity": ("f4", 12, LEVELS), "timestamp": ("f8", 18, (START_S + SWEEP_S) * NS)}
SHUFFLED = {
    "Time": ("f8", 0, SWEEP_S),
    "z": ("i2", 8, XYZ_M[:, 2]),
    "intensity": ("f4", 10, LEVELS / 255),
    "y": ("f8", 14, XYZ_M[:, 1]),
    "x": ("u1", 22, XYZ_M[:, 0]),
}


@pytest.mark.parametrize(
    ("array", "stamp_ns", "shape"),
    [
        (points(OUSTER, 48), UNIX_NS, {"height": 2}),
        (points(VELODYNE), UNIX_NS + NS // 10, {}),
        (points(HESAI), UNIX_NS, {"row_step": 0}),
        (points(LIVOX), UNIX_NS, {}),
        (points(SHUFFLED, order=">"), UNIX_NS, {"height": 4, "row_padding": 5}),
    ],
)
@pytest.mark.parametrize(("stamps", "end_s"), [("utc", 0.1), ("record", 7.0)])
def test_a_scan_is_stamped_at_its_last_point(tmp_path, array, stamp_ns, shape, stamps, end_s):
    made = recorded_at(UNIX_NS + 7 * NS, cloud(stamp_ns, array, **shape))
    (scan,) = read(tmp_path, [made], stamps=stamps)
    assert scan.time_s == pytest.approx(GPS_S + end_s, rel=0.0, abs=1e-6)
    assert_allclose(scan.offset_s, SWEEP_S - 0.1, rtol=0.0, atol=1e-6)
    assert_array_equal(scan.xyz_m, XYZ_M)
    assert_array_equal(scan.intensity, LEVELS)


def test_points_without_a_return_are_left_out(tmp_path):
    array = points({})
    array[1], array[2] = (np.nan,) * 3, (0.0,) * 3
    scan, empty = read(tmp_path, [cloud(UNIX_NS, array, 2), cloud(UNIX_NS + NS, array[:0])])
    assert_array_equal(scan.xyz_m, np.delete(XYZ_M, (1, 2), axis=0))
    assert (scan.time_s, scan.intensity, scan.offset_s, len(empty.xyz_m)) == (GPS_S, None, None, 0)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"width": 9}, "less data"),
        ({"width": 4_000_000_000}, "over the limit"),
        ({"point_step": 8}, "z does not fit"),
        ({"fields": []}, "no field x"),
        ({"fields": [{"name": "x", "datatype": 77}]}, "unknown datatype 77"),
        ({"header": {"stamp": {"sec": 1_700_000_005}}}, 'up to 5 s from the scan.*"record"'),
    ],
)
def test_a_cloud_that_contradicts_itself_is_refused(tmp_path, fields, cause):
    with pytest.raises(InputError, match=f"message 1 of '/points'.*{cause}"):
        read(tmp_path, [cloud(UNIX_NS, points(HESAI), **fields)])


@pytest.mark.parametrize("kind", ["ros1", "ros1-lz4", "sqlite", "mcap", "bare-zstd"])
def test_real_scans_come_out_as_from_their_own_files(tmp_path, real_data, kind):
    files = list_scans(real_data / "lidar" / "kitti-0005" / "scans")[:2]
    layout = [(name, "<f4") for name in ("x", "y", "z", "intensity")]
    made = [cloud(UNIX_NS + at * NS, np.fromfile(file, layout)) for at, file in enumerate(files)]
    scans = BagScans(write_bag(tmp_path / "a", {"/points": made}, kind))
    for scan, expected in zip(scans, map(read_cloud, files), strict=True):
        assert_array_equal(scan.xyz_m, expected.xyz_m)
        assert_array_equal(scan.intensity, expected.intensity)
