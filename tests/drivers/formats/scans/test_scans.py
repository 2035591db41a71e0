import gzip
import math
from itertools import count

import numpy as np
import pytest

from drivers.errors import InputError
from drivers.formats.drive import in_arrival_order
from drivers.formats.scans import reader as module
from drivers.formats.scans.reader import open_scans
from hil.emulators.ouster import BOOT_S, OusterEmulator
from navcore.measurements import LidarScan, WheelSpeed
from tests.drivers.formats.pcap.captures import classic, ethernet, ipv4, pcapng, udp
from tests.drivers.formats.scans.clouds import axes, kitti, pcd, points

START_S = 1_400_000_000.0
UNIX_AHEAD_S = 315_964_800


@pytest.fixture
def folder(tmp_path):
    def write(names, times=None, **options):
        for at, name in enumerate(names):
            (tmp_path / f"{name}.bin").write_bytes(kitti(points(at + 1)))
        if times is not None:
            (tmp_path / "times").write_text(times)
        return open_scans(tmp_path, times=tmp_path / "times" if times else None, **options)

    return write


@pytest.fixture
def capture(tmp_path):
    def write(clock="internal", wrap=classic, keep=slice(None), pack=bytes):
        sensor = OusterEmulator(START_S, START_S + 0.3, beams=16, mode="512x10", time_base=clock)
        frames = [ethernet(ipv4(udp(packet))) for packet in sensor.send(math.inf)[keep]]
        (tmp_path / "os1.pcap").write_bytes(pack(b"".join(wrap(frames))))
        (tmp_path / "os1.json").write_text(sensor.metadata_json)
        return {"path": tmp_path / "os1.pcap", "metadata": tmp_path / "os1.json"}

    return write


@pytest.mark.parametrize(
    "times",
    [
        "5.5\n5.6\n",
        "frame;time_s\n0;5,5\n1;5,6",
        "5.5 0 0 0 0 0 0 1\n5.6 0 0 0 0 0 0 1",
        "1 5.5 0 0 0 0 0 0 1\n2 5.6 0 0 0 0 0 0 1",
    ],
)
def test_a_folder_takes_its_times_from_a_file(folder, times):
    scans = folder(["9", "10"], times, time_offset_s=100.0)
    assert [(scan.time_s, len(scan.xyz_m)) for scan in scans] == [(105.5, 1), (105.6, 2)]


@pytest.mark.parametrize(
    ("time_base", "ahead_s"),
    [("internal", 0), ("gps", 0), ("utc", UNIX_AHEAD_S - 18), ("tai", UNIX_AHEAD_S + 19)],
)
def test_or_from_its_names_on_any_scale(folder, time_base, ahead_s):
    [scan] = folder([START_S + ahead_s + 0.25], time_base=time_base)
    assert scan.time_s == START_S + 0.25


def test_a_scan_is_stamped_with_its_last_point(tmp_path):
    stamps = ("t", np.array([0, 1e8], "u4"))
    (tmp_path / "50.0.pcd").write_bytes(pcd([*axes(points(2)), stamps]))
    [scan] = open_scans(tmp_path)
    assert (scan.time_s, *scan.offset_s) == pytest.approx((50.1, -0.1, 0.0))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (None, "names are not times"),
        ("1\n2\n3", "3 times for the 2 scans"),
        ("2011-09-26 13:04:32.335\n2011-09-26 13:04:32.438", "in seconds"),
        ("-2\n-1", "no scan has a usable time"),
    ],
)
def test_a_folder_without_usable_times_is_refused(folder, times, message):
    with pytest.raises(InputError, match=message):
        list(folder(["0", "1"], times))


def test_bad_stamps_and_files_cost_only_their_own_scans(folder, tmp_path):
    times = [1.0, 1.1, 900.0, 900.1, 1.4, 1.5, 1.7, 1.7, 1.8, "", 2.0]
    scans = folder(range(11), "time_s,n\n" + "".join(f"{time_s},0\n" for time_s in times))
    (tmp_path / "8.bin").write_bytes(b"cut")
    assert [scan.time_s for scan in scans] == [1.0, 1.1, 1.4, 1.5, 1.7, 2.0]
    assert scans.dropped == {"invalid": 4, "duplicate": 1}
    assert scans.first_fault.startswith("8.bin: is cut short")


def test_only_a_few_scans_are_read_ahead_of_a_merge(folder, monkeypatch):
    read, read_cloud = [], module.read_cloud
    monkeypatch.setattr(module, "read_cloud", lambda path: read.append(path) or read_cloud(path))
    scans, given, last_s = folder([f"{at / 10}" for at in range(1, 31)]), 0, 0.0
    for row in in_arrival_order([(WheelSpeed(at / 100) for at in count()), scans]):
        assert row.time_s >= last_s
        given, last_s = given + isinstance(row, LidarScan), row.time_s
        assert len(read) - given <= 5
        if last_s > 4.0:
            break
    assert given == 30


@pytest.mark.parametrize(
    ("clock", "offset_s", "options"),
    [
        ("internal", START_S - BOOT_S, {}),
        ("gps", 0.0, {"wrap": pcapng}),
        ("utc", 0.0, {"pack": lambda data: gzip.compress(data, 1)}),
        ("tai", 0.0, {}),
    ],
)
def test_a_capture_comes_on_gps_time(capture, clock, offset_s, options):
    scans = open_scans(**capture(clock, **options), time_base=clock, time_offset_s=offset_s)
    ends_s = [at / 10 - 0.1 / 512 for at in (1, 2, 3)]
    assert [scan.time_s - START_S for scan in scans] == pytest.approx(ends_s, abs=1e-6)
    assert (scans.dropped, scans.first_fault) == ({}, None)


def test_a_capture_that_is_cut_says_so(capture):
    scans = open_scans(**capture("gps", pack=lambda data: data[:-9]), time_base="gps")
    assert len(list(scans)) == 3
    assert scans.dropped == {"lost_columns": 16}
    assert "cut short" in scans.first_fault


@pytest.mark.parametrize(
    ("written", "options", "message"),
    [
        ({}, {}, "Set lidar.time_offset_s"),
        ({}, {"time_base": "utc"}, "no scan has a usable time"),
        ({}, {"metadata": None}, "Name it as lidar.metadata"),
        ({}, {"times": "times.csv"}, "Remove lidar.times"),
        ({"keep": slice(0)}, {"time_base": "gps"}, "no LiDAR packets"),
        ({"pack": lambda data: b"text"}, {}, "no pcap file"),
    ],
)
def test_a_mistake_with_a_capture_is_named(capture, written, options, message):
    with pytest.raises(InputError, match=rf"os1\.pcap: .*{message}"):
        list(open_scans(**capture(**written) | options))
