"""Bags of each kind: whole, split, cut and damaged."""

import bz2
import os
import shutil
import sqlite3
import struct
import subprocess
import sys
import tracemalloc
from contextlib import closing

import pytest
import zstandard

from drivers.errors import InputError
from drivers.formats.bags import bag, unpacking
from drivers.formats.bags.detection import is_bag
from drivers.formats.bags.gnss import BagGnss
from drivers.formats.bags.imu import BagImu
from drivers.formats.recording import RecordingWriter
from navcore import Fix, GnssFix, ImuSample
from tests.drivers.formats.bags.writing import GPS_S, KINDS, NS, UNIX_NS, fix, imu, write_bag

IMU, FIX = "sensor_msgs/msg/Imu", "sensor_msgs/msg/NavSatFix"
COUNT = 300
SAMPLES = [ImuSample(GPS_S + at / 8, (at / 4, 0.0, 9.8), (0.0, 0.0, 0.0)) for at in range(COUNT)]


def drive(path, kind, numbers=range(COUNT)):
    samples = [imu(UNIX_NS + at * NS // 8, (at / 4, 0.0, 9.8)) for at in numbers]
    fixes = [fix(UNIX_NS + at * NS // 8) for at in numbers[::10]]
    return write_bag(path, {"/imu": samples, "/fix": fixes}, kind)


def topics(path):
    return {topic.name: (topic.type, topic.messages) for topic in bag.Bag(path).topics}


def data_file(path):
    return next(f for f in path.iterdir() if f.suffix != ".yaml") if path.is_dir() else path


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_gives_its_messages(tmp_path, kind):
    path = drive(tmp_path / "a", kind).rename(tmp_path / "50% of #2?")
    before = sorted(tmp_path.rglob("*"))
    for named in [path, *(path.iterdir() if path.is_dir() else ())]:
        assert is_bag(named)
        assert topics(named) == {"/fix": (FIX, 30), "/imu": (IMU, COUNT)}
        file = BagImu(named)
        assert (list(file), file.first_fault, file.dropped) == (SAMPLES, None, {})
    assert sorted(tmp_path.rglob("*")) == before


def record(data=b"", **fields):
    header = b"".join(sized(name.encode() + b"=" + value) for name, value in fields.items())
    return sized(header) + sized(data)


def sized(data):
    return struct.pack("<I", len(data)) + data


def unclosed_ros1(chunk):
    start = record(b" " * 100, op=b"\3", index_pos=bytes(8), conn_count=bytes(4))
    return b"#ROSBAG V2.0\n" + start + chunk


def test_a_ros1_bag_laid_out_by_hand_and_never_closed(tmp_path):
    """Nothing is aligned, and the header has a sequence number. The open chunk has no size yet."""
    data = struct.pack("<IIII3s", 7, 1_700_000_000, 250_000_000, 3, b"imu")
    data += struct.pack("<13d", 0, 0, 0, 1, -1, *[0] * 8)  # no orientation
    data += struct.pack("<12d", 0.1, 0.2, 0.3, *[0] * 9) + struct.pack("<12d", 1, 2, 9, *[0] * 9)
    five = struct.pack("<I", 5)
    chunk = record(compression=b"none", op=b"\5", size=bytes(4))
    chunk += record(sized(b"type=sensor_msgs/Imu"), conn=five, op=b"\7", topic=b"imu")
    chunk += record(data, time=struct.pack("<II", 1_700_000_001, 0), conn=five, op=b"\2")
    (path := tmp_path / "a.bag.active").write_bytes(unclosed_ros1(chunk))
    file = BagImu(path)
    assert list(file) == [ImuSample(GPS_S + 0.25, (1.0, 2.0, 9.0), (0.1, 0.2, 0.3))]
    assert "not closed" in file.first_fault


def first_schema(base):
    base.execute("CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format)")
    base.execute("CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)")
    base.execute("INSERT INTO topics VALUES (4, '/fix', 'sensor_msgs/NavSatFix', 'cdr')")


def cdr_fix(order):
    """Each number is aligned to its size, counted from after the first four bytes."""
    layout = order + "iII5s" + "bH" + "4x" + "3d" + "9dB"
    place, covariance = (48.5, 9.25, 300.0), (1 / 4096, 0, 0, 0, 1 / 16384, 0, 0, 0, 1 / 256)
    values = (1_700_000_000, 500_000_000, 5, b"gnss\0", 2, 1, *place, *covariance, 2)
    return bytes((0, order == "<", 0, 0)) + struct.pack(layout, *values)


CDR_FIX = GnssFix(GPS_S + 0.5, 48.5, 9.25, 300.0, Fix.FIXED, (1 / 64, 1 / 128, 1 / 16))


@pytest.mark.parametrize(("order", "padding"), [("<", b""), (">", b""), ("<", bytes(3))])
def test_an_early_ros2_bag_laid_out_by_hand(tmp_path, order, padding):
    with closing(sqlite3.connect(tmp_path / "a.db3")) as base, base:
        first_schema(base)
        for data in (cdr_fix(order)[:50], b"", cdr_fix(order) + padding):
            base.execute("INSERT INTO messages VALUES (NULL, 4, 0, ?)", (data,))
    file = BagGnss(tmp_path)
    assert (list(file), file.dropped) == ([CDR_FIX], {"invalid": 2})
    assert file.first_fault == f"message 1 of '/fix': is not a whole {FIX}"


def test_messages_still_in_the_log_of_a_recorder_that_died_are_read(tmp_path):
    (left := tmp_path / "left").mkdir()
    with closing(sqlite3.connect(tmp_path / "a.db3", isolation_level=None)) as base:
        base.execute("PRAGMA journal_mode = WAL")
        first_schema(base)
        base.execute("INSERT INTO messages VALUES (NULL, 4, 0, ?)", (cdr_fix("<"),))
        kept = {name: (tmp_path / name).read_bytes() for name in ("a.db3", "a.db3-wal")}
    for name, data in kept.items():
        (left / name).write_bytes(data)
    assert list(BagGnss(left)) == [CDR_FIX]
    assert {name: (left / name).read_bytes() for name in kept} == kept


def split(tmp_path, kind, ending):
    (folder := tmp_path / "drive").mkdir()
    names = [f"drive_{number}{ending}" for number in (8, 9, 10)]
    for at, name in enumerate(names):
        part = drive(tmp_path / f"part{at}", kind, range(COUNT)[at * 100 : at * 100 + 100])
        data_file(part).rename(folder / name)
    return folder, names


@pytest.mark.parametrize(
    ("kind", "ending"),
    [("ros1", ".bag"), ("sqlite", ".db3"), ("mcap", ".mcap"), ("sqlite-file", ".db3.zstd")],
)
def test_split_files_without_a_list_are_read_by_their_numbers(tmp_path, kind, ending):
    folder, _ = split(tmp_path, kind, ending)
    (folder / "metadata.yaml").touch()
    assert topics(folder)["/imu"] == (IMU, COUNT)
    assert list(BagImu(folder)) == SAMPLES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_list_of_files_leaves_out_others_and_shows_a_missing_one(tmp_path, encoding):
    folder, names = split(tmp_path, "mcap", ".mcap")
    (folder / names[1]).rename(folder / "other.mcap")
    lines = ["rosbag2_bagfile_information:", "  relative_file_paths:"]
    lines += [f"    - drive/{name}" for name in names]
    (folder / "metadata.yaml").write_text("\r\n".join(lines), encoding)
    file = BagImu(folder)
    assert list(file) == SAMPLES[:100] + SAMPLES[200:]
    assert file.first_fault.startswith("drive_9.mcap, all its messages: it is missing")


def test_a_list_without_its_files_is_refused(tmp_path):
    data_file(drive(tmp_path / "a", "sqlite")).unlink()
    with pytest.raises(InputError, match="files are missing"):
        BagImu(tmp_path / "a")


@pytest.mark.parametrize("kind", ["ros1", "ros1-bz2", "ros1-lz4", "sqlite", "mcap", "bare-zstd"])
def test_a_cut_bag_gives_its_start_and_a_warning(tmp_path, kind):
    path = data_file(drive(tmp_path / "a", kind))
    os.truncate(path, path.stat().st_size * 3 // 4)
    samples = list(file := BagImu(path))
    assert 50 < len(samples) < COUNT
    assert samples == SAMPLES[: len(samples)]
    assert "cut short" in file.first_fault


@pytest.mark.parametrize("kind", ["ros1-bz2", "bare-none"])
def test_a_damaged_chunk_costs_only_its_own_messages(tmp_path, kind):
    data = bytearray((path := drive(tmp_path / "a", kind)).read_bytes())
    data[data.index(b"BZh") + 100 if "bz2" in kind else 1000] ^= 1
    path.write_bytes(data)
    samples = list(file := BagImu(path))
    assert 200 < len(samples) < COUNT
    assert samples == SAMPLES[-len(samples) :]
    assert "damaged" in file.first_fault


@pytest.mark.parametrize("kind", ["ros1", "ros1-lz4", "sqlite", "mcap", "mcap-file", "bare-zstd"])
def test_no_cut_or_changed_byte_raises_anything_else(tmp_path, kind):
    whole = (path := data_file(drive(tmp_path / "a", kind, range(10)))).read_bytes()
    outcomes = set()
    for at in range(20, len(whole), len(whole) // 30):
        for name, data in (("cut", whole[:at]), ("hit", whole[:at] + b"\xf7" + whole[at + 1 :])):
            (spoiled := tmp_path / f"{name}{at}{path.name}").write_bytes(data)
            try:
                outcomes.add(bool(list(BagImu(spoiled))))
            except InputError as error:
                outcomes.add(str(spoiled) not in str(error) and str(error))
    assert outcomes == {True, False}


def test_a_chunk_that_unpacks_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(unpacking, "FREE_BYTES", 100_000)
    chunk = record(bz2.compress(bytes(2_000_000)), compression=b"bz2", op=b"\5", size=b"\1\0\0\0")
    (path := tmp_path / "a.bag").write_bytes(unclosed_ros1(chunk))
    with pytest.raises(InputError, match="unpack to over the limit"):
        BagImu(path)


def test_a_file_that_unpacks_past_the_limit_is_refused(tmp_path):
    (path := tmp_path / "a.db3.zstd").write_bytes(zstandard.compress(bytes(10_000_000)) * 10)
    with pytest.raises(InputError, match="unpack to over the limit"):
        BagImu(path)


@pytest.mark.parametrize("kind", ["ros1", "sqlite", "bare-zstd"])
def test_memory_does_not_grow_with_the_bag(tmp_path, kind):
    def peak_bytes(count):
        path = write_bag(tmp_path / str(count), {"/imu": [imu(UNIX_NS)] * count}, kind)
        tracemalloc.start()
        opened = bag.Bag(path)
        assert next(opened.messages(opened.topics[0]))[0] == UNIX_NS
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(1)  # the imports
    assert peak_bytes(2000) < peak_bytes(200) + 20_000  # an index takes 100 bytes a message


def test_other_files_are_not_bags(tmp_path):
    with (tmp_path / "recording.mcap").open("wb") as file, (tmp_path / "s").open("w+b") as scratch:
        RecordingWriter(file, scratch, {}).flush()
    assert (tmp_path / "recording.mcap").read_bytes().startswith(b"\x89MCAP")
    (tmp_path / "imu.bag").write_text("time_s,acc_x_mps2\n")
    (tmp_path / "metadata.yaml").write_text("name: drive\n")
    os.mkfifo(tmp_path / "pipe.bag")
    assert not any(map(is_bag, [tmp_path, tmp_path / "missing.bag", *tmp_path.iterdir()]))


def test_a_folder_of_scans_stays_one_with_a_bag_in_it(tmp_path):
    drive(tmp_path / "a.bag", "ros1", range(1))
    assert is_bag(tmp_path)
    shutil.copy(__file__, tmp_path / "0.pcd")
    assert not is_bag(tmp_path)


def test_without_rosbags_the_message_names_the_extra(tmp_path, monkeypatch):
    path = drive(tmp_path / "a", "ros1", range(1))
    monkeypatch.setitem(sys.modules, "rosbags", None)
    with pytest.raises(InputError, match=r"pip install 'navcore\[bags\]'"):
        BagImu(path)


def test_settings_and_detection_import_no_reader():
    code = "import sys, drivers.formats.bags.settings, drivers.formats.bags.detection;"
    code += "print({'numpy', 'rosbags', 'mcap', 'sqlite3'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
