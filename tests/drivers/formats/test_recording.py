import io
import tracemalloc
from tempfile import TemporaryFile

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader

from drivers.errors import InputError
from drivers.formats import recording
from drivers.formats.recording import Entry, Recording, RecordingWriter
from drivers.inputs import Data, News, Overflow, Timeout

DOCUMENTS = {"resolved.toml": "# größer", "wheels.dbc": ""}
INPUTS = [
    News("imu", 0.0, "connected", "the port is open"),
    Data("imu", 0.1 + 0.2, [b"\x00\xff"]),
    Overflow("lidar", 0.5, 3),
    Data("lidar", 0.25, [b"a" * 500, b""]),
    Timeout("loop", 0.75),
]
ENTRIES = [Entry(number, number // 2, item) for number, item in enumerate(3 * INPUTS)]


def written(entries=ENTRIES):
    """The bytes, and how many there were once each entry had been flushed."""
    file, sizes = io.BytesIO(), []
    writer = RecordingWriter(file, io.BytesIO(), DOCUMENTS)
    for entry in entries:
        writer.write(entry)
        writer.flush()
        sizes.append(file.tell())
    writer.finish()
    return file.getvalue(), sizes


WHOLE, SIZES = written()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "recording.mcap"

    def reading(data):
        path.write_bytes(data)
        with Recording(path) as opened:
            return opened.documents, list(opened), opened.faults

    return reading


def test_it_comes_back_in_the_order_taken(read):
    assert read(WHOLE) == (DOCUMENTS, ENTRIES, [])


def test_other_tools_find_its_index_and_its_messages():
    reader = make_reader(io.BytesIO(WHOLE), validate_crcs=True)
    assert len(reader.get_summary().chunk_indexes) == len(ENTRIES)
    [(_, channel, message), *_] = reader.iter_messages(["/lidar"], ending_before=300_000_000)
    assert (channel.message_encoding, message.log_time) == ("msgpack", 250_000_000)
    assert msgspec.msgpack.decode(message.data)["input"]["parts"] == [b"a" * 500, b""]


@given(st.integers(SIZES[0], SIZES[-1]))
def test_a_cut_file_gives_all_that_was_flushed(read, size):
    _, entries, [fault] = read(WHOLE[:size])
    assert entries == ENTRIES[: len(entries)]
    assert len(entries) >= sum(flushed <= size for flushed in SIZES)
    assert "was not closed" in fault


@given(st.integers(SIZES[0], SIZES[-1]), st.integers(1, 255))
def test_damage_never_gives_a_wrong_entry_nor_a_silent_loss(read, at, flip):
    damaged = bytearray(WHOLE)
    damaged[at] ^= flip
    _, entries, faults = read(damaged)
    assert all(entry in ENTRIES for entry in entries)
    assert faults or entries in (ENTRIES, ENTRIES[:-1])


def test_inputs_that_the_disk_was_too_slow_for_are_told_of(read):
    assert "lacks 2 inputs" in read(written(ENTRIES[:3] + ENTRIES[5:])[0])[2][0]


def test_other_files_and_later_versions_are_refused(read, monkeypatch):
    for data in (WHOLE[:30], WHOLE.replace(b"navcore", b"robotic"), b""):
        with pytest.raises(InputError, match="not a navcore recording"):
            read(data)
    with monkeypatch.context() as patch:
        patch.setattr(recording, "FORMAT_VERSION", 2)
        later, _ = written()
    with pytest.raises(InputError, match=r"version 2\. Upgrade"):
        read(later)


def test_memory_does_not_grow_with_the_chunks():
    with TemporaryFile() as file, TemporaryFile() as scratch:
        writer = RecordingWriter(file, scratch, {})
        tracemalloc.start()
        for _ in range(2000):
            writer.write(ENTRIES[1])
            writer.flush()
        held_bytes, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
    assert held_bytes < 100_000  # their indices would take 800,000


def test_a_damaged_length_within_a_record_claims_no_memory(read):
    at = WHOLE.rindex(b"lz4", 0, SIZES[0]) - 4
    tracemalloc.start()
    _, entries, [fault] = read(WHOLE[:at] + b"\0\0\0\x70" + WHOLE[at + 4 :])
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert (entries, peak_bytes < 10_000_000) == ([], True)
    assert "is damaged" in fault
