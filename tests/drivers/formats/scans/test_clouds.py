import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.formats.scans.folder import list_scans, read_cloud, times_in_names
from drivers.formats.scans.kitti import MOST_BYTES, parse_kitti
from drivers.formats.scans.pcd import parse_pcd
from tests.drivers.formats.scans.clouds import ENCODINGS, axes, kitti, pcd, points

NOW_S = 1_700_000_000.0
TYPES = ["f4", "f8", "u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8"]
others = st.tuples(
    st.sampled_from(["_", "ring", "normal"]), st.sampled_from(TYPES), st.integers(1, 5)
)


@pytest.mark.parametrize(
    ("name", "mean_m", "total", "end_s"),
    [
        ("1.pcd", (-0.3615, 1.7069, -1.5826), 11705152, 1223328152.391680),
        ("2.pcd", (-0.3160, 1.6419, -1.5816), 11750916, 1223328152.491731),
    ],
)
def test_real_compressed_scans_have_their_reference_values(real_data, name, mean_m, total, end_s):
    scan = read_cloud(real_data / "lidar" / "apollo-msf" / name).at(end_s)
    assert len(scan.xyz_m) == 99305
    assert scan.xyz_m.mean(axis=0, dtype=float) == pytest.approx(mean_m, abs=5e-5)
    assert (scan.intensity.min(), scan.intensity.max(), scan.intensity.sum()) == (11, 255, total)
    assert (scan.offset_s.min(), scan.offset_s.max()) == pytest.approx((-0.1, 0.0), abs=1e-4)


def test_a_real_kitti_scan_is_read_whole_and_refused_in_other_widths(real_data):
    path = real_data / "lidar" / "kitti-0005" / "scans" / "0000000000.bin"
    raw, cloud = np.fromfile(path, "<f4").reshape(-1, 4), read_cloud(path)
    assert np.array_equal(cloud.xyz_m, raw[:, :3])
    assert abs(cloud.intensity - 255 * raw[:, 3]).max() <= 0.5
    raw = raw[:20_000]
    wider = [np.column_stack((raw, np.ones((len(raw), extra), "<f4"))) for extra in (1, 2, 4)]
    for other in (raw[:, :3], *wider, raw.astype("<f8"), raw.astype(">f4")):
        with pytest.raises(ValueError, match="not of 16 bytes"):
            parse_kitti(other.tobytes())


@given(
    st.sampled_from(ENCODINGS),
    st.sampled_from(["f4", "f8"]),
    st.lists(others, max_size=3),
    st.data(),
)
def test_fields_may_have_any_order_type_and_count(encoding, kind, others, data):
    xyz_m, intensity = points(6), np.arange(6) * 20
    fields = [(name, np.full((6, count), 7, each)) for name, each, count in others]
    fields += axes(xyz_m.astype(kind))
    fields.append(("intensity", intensity.astype(data.draw(st.sampled_from(TYPES)))))
    cloud = parse_pcd(pcd(data.draw(st.permutations(fields)), encoding, height=2))
    assert np.array_equal(cloud.xyz_m, xyz_m)
    assert np.array_equal(cloud.intensity, intensity)


def test_the_library_fills_up_files_and_leaves_padding_out_of_compressed_ones():
    xyz_m = points()
    header = pcd([("_", np.zeros((8, 4), "u1")), *axes(xyz_m)], "binary_compressed")
    body = pcd(axes(xyz_m), "binary_compressed").partition(b"compressed\n")[2]
    data = b"".join(header.partition(b"compressed\n")[:2]) + body + bytes(4000)
    assert np.array_equal(parse_pcd(data).xyz_m, xyz_m)


def test_an_old_header_from_windows_will_do():
    text = b"FIELDS x y z\r\nSIZE 4 4 4\r\nTYPE F F F\r\nPOINTS 1\r\nDATA ascii\r\n1 2 3\r\n\r\n"
    assert parse_pcd(text).xyz_m.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_pixels_without_a_return_are_left_out_with_their_times(encoding):
    xyz_m = points(6)
    xyz_m[0, 1], xyz_m[2], xyz_m[3, 2] = np.nan, 0.0, np.inf
    stamps = ("timestamp", np.array([0, NOW_S - 0.1, 0, 0, NOW_S - 0.05, NOW_S]))
    scan = parse_pcd(pcd([*axes(xyz_m), stamps], encoding, height=3)).at(NOW_S)
    assert np.array_equal(scan.xyz_m, xyz_m[[1, 4, 5]])
    assert scan.offset_s == pytest.approx([-0.1, -0.05, 0.0], abs=1e-6)
    assert parse_pcd(pcd(axes(xyz_m[:0]), encoding)).at(NOW_S).is_plausible()


@pytest.mark.parametrize(
    ("values", "kind", "levels"),
    [
        ([0.0, 0.2, 1.0], "f4", [0, 51, 255]),
        ([np.nan, 51.0, 255.0], "f4", [0, 51, 255]),
        ([0, 51, 300], "f4", [0, 51, 255]),
        ([0, 13107, 65535], "u2", [0, 51, 255]),
        ([0, 51, 255], "u2", [0, 51, 255]),
        ([0, 1, 1], "u1", [0, 1, 1]),
    ],
)
def test_intensities_come_to_one_scale(values, kind, levels):
    cloud = parse_pcd(pcd([*axes(points(3)), ("intensity", np.array(values, kind))]))
    assert cloud.intensity.tolist() == levels


def test_reflectivity_is_preferred_and_all_zeros_are_not_measured():
    fields = [("intensity", np.full(8, 900, "f4")), ("reflectivity", np.full(8, 9, "u2"))]
    assert set(parse_pcd(pcd([*axes(points()), *fields])).intensity) == {9}
    assert parse_kitti(kitti(points(), 0.0)).intensity is None


@pytest.mark.parametrize(
    ("name", "kind", "stamps", "offsets_s"),
    [
        ("t", "u4", [0, 99_000_000], [0, 0.099]),
        ("time", "f4", [-0.1, 0], [-0.1, 0]),
        ("time", "f4", [0, 99], [0, 0.099]),
        ("timestamp", "f8", [NOW_S - 0.05, NOW_S + 0.05], [-0.05, 0.05]),
        ("timestamp", "u8", [NOW_S * 1e9, NOW_S * 1e9 + 1e8], [0, 0.1]),
        ("timestamp", "f8", [NOW_S * 1e6 - 1e5, NOW_S * 1e6], [-0.1, 0]),
        ("timestamp", "f8", [5, 5], None),
    ],
)
def test_times_count_from_the_scan_in_any_unit(name, kind, stamps, offsets_s):
    scan = parse_pcd(pcd([*axes(points(2)), (name, np.array(stamps, kind))])).at(NOW_S)
    assert scan.offset_s == pytest.approx(offsets_s, abs=1e-6)


@pytest.mark.parametrize("stamps", [[NOW_S + 18, NOW_S + 18.1], [0, 1], [0, np.nan], [np.inf] * 2])
def test_times_that_are_not_of_this_sweep_are_refused(stamps):
    with pytest.raises(ValueError, match="points' times"):
        parse_pcd(pcd([*axes(points(2)), ("t", np.array(stamps, "f8"))])).at(NOW_S)


@pytest.mark.parametrize(
    ("encoding", "old", "new", "message"),
    [
        ("binary", b"DATA", b"DATE", "no PCD header"),
        ("binary", b"DATA binary", b"DATA zip", "DATA cannot be 'zip'"),
        ("binary", b"x y z", b"x y w", "needs one field z"),
        ("binary", b"SIZE 4 4 4", b"SIZE 4 4", "differ in length"),
        ("binary", b"SIZE 4 4 4", b"SIZE 4 4 3", "cannot have TYPE"),
        ("binary", b"SIZE 4 4 4", b"SIZE 4 4 8", "cut short"),
        ("binary", b"F F F", b"F F U\nSIZE 4 4 2", "more data than"),
        ("binary", b"WIDTH 8", b"WIDTH 9", "not WIDTH times HEIGHT"),
        ("binary", b"WIDTH 8", b"WIDTH -8", "WIDTH cannot be"),
        ("binary", b"POINTS 8", b"WIDTH 9999999999", "over the limit"),
        ("binary", b"VIEWPOINT 0", b"VIEWPOINT 5", "VIEWPOINT"),
        ("ascii", b"POINTS 8", b"WIDTH 9", "8 rows for 9 POINTS"),
        ("ascii", b"ascii\n", b"ascii\nx", "could not convert"),
        ("ascii", b"ascii\n", b"ascii\n1 ", "number of columns"),
        ("binary_compressed", b"POINTS 8", b"WIDTH 9", "does not have the size"),
    ],
)
def test_a_mistake_in_a_file_is_named(tmp_path, encoding, old, new, message):
    (path := tmp_path / "a.pcd").write_bytes(pcd(axes(points()), encoding).replace(old, new))
    with pytest.raises(InputError, match=rf"a\.pcd: .*{message}"):
        read_cloud(path)


def test_points_in_another_frame_or_unit_are_refused():
    with pytest.raises(ValueError, match="LiDAR's own frame"):
        parse_pcd(pcd(axes(points() * 1000)))


@pytest.mark.parametrize(
    ("size", "message"), [(0, "empty"), (17, "cut"), (MOST_BYTES + 16, "limit")]
)
def test_a_bin_file_of_the_wrong_size_is_refused(tmp_path, size, message):
    with (path := tmp_path / "a.bin").open("wb") as file:
        file.truncate(size)
    with pytest.raises(InputError, match=rf"a\.bin: .*{message}"):
        read_cloud(path)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_damage_gives_a_message_or_a_plausible_scan(encoding):
    extra = [("intensity", np.arange(8, dtype="f4")), ("t", np.linspace(0, 0.1, 8, dtype="f4"))]
    whole, chance, refused = pcd([*axes(points()), *extra], encoding), random.Random(2), 0
    for _ in range(400):
        at, count = chance.randrange(len(whole)), chance.randint(1, 4)
        try:
            scan = parse_pcd(whole[:at] + chance.randbytes(count) + whole[at + count :]).at(NOW_S)
            assert scan.is_plausible()
        except ValueError as error:
            refused += 1
            assert "Save" in str(error) or "times" in str(error)  # noqa: PT017
    assert refused > 100
    for end in range(len(whole) - (25 if encoding == "ascii" else 0)):  # but for its last number
        with pytest.raises(ValueError, match="Save"):
            parse_pcd(whole[:end])


@pytest.mark.parametrize(
    ("names", "times_s"),
    [
        (["1.pcd", "2.PCD", "10.pcd"], None),
        (["Scan_9.bin", "scan_010.bin", "scan_11.BIN"], None),
        (["0000000000.bin", "0000000001.bin"], None),
        (["9.5.pcd", "10.25.pcd", "10.3.pcd"], [9.5, 10.25, 10.3]),
        (["1700000000100000.bin", "1700000000200000000.bin"], [NOW_S + 0.1, NOW_S + 0.2]),
    ],
)
def test_scans_come_in_the_order_of_their_numbers(tmp_path, names, times_s):
    for name in (*names[::-1], "poses.txt", "._1.pcd", ".DS_Store"):
        (tmp_path / name).touch()
    (tmp_path / "old.bin").mkdir()
    paths = list_scans(tmp_path)
    assert [path.name for path in paths] == names
    assert times_in_names(paths) == (times_s and pytest.approx(times_s, abs=1e-6, rel=0))


def test_a_folder_needs_scans_of_one_kind(tmp_path):
    with pytest.raises(InputError, match=r"no \.bin or \.pcd"):
        list_scans(tmp_path)
    (tmp_path / "1.bin").touch()
    (tmp_path / "1.pcd").touch()
    with pytest.raises(InputError, match="both"):
        list_scans(tmp_path)


@pytest.mark.parametrize(("field", "kept"), [("x", 1), ("intensity", 2)])
def test_a_signalling_nan_is_read_like_any_other(field, kept):
    columns = {name: np.ones(2, "<f4") for name in ("x", "y", "intensity")} | {"z": np.ones(2)}
    columns[field].view("<u4")[0] = 0x7F800001
    assert parse_pcd(pcd(list(columns.items()))).intensity.tolist() == [0, 255][-kept:]
