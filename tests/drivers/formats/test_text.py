import gzip
import io
import json
import os
import random
import threading
import tracemalloc
import zipfile

import pytest

from drivers.errors import InputError
from drivers.formats.chunks import Chunks
from drivers.formats.nesting import parse_json
from drivers.formats.text import CUT_LINE, open_text, read_text

ROWS = "".join(f"{row},{row * row / 7},Ø\n" for row in range(5000))


def saved(folder, data):
    (path := folder / "saved.csv").write_bytes(data)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_gzip_of_several_members_gives_the_text_inside(tmp_path, encoding, line_end):
    data = ROWS.replace("\n", line_end).encode(encoding)
    members = [data[:1], b"", data[1:1001], data[1001:]]
    assert read_text(saved(tmp_path, b"".join(map(gzip.compress, members)))) == ROWS


@pytest.mark.parametrize("kept", [5, 1000, 20_001, -9, -1])
def test_cut_gzip_gives_whole_lines_and_then_one_that_says_so(tmp_path, kept):
    path = saved(tmp_path, gzip.compress(ROWS.encode())[:kept])
    with open_text(path) as text:
        *lines, last = text
    assert last == CUT_LINE
    assert lines == ROWS.splitlines(keepends=True)[: len(lines)]
    assert len(lines) >= (kept // 20 if kept > 0 else 4990)
    with pytest.raises(InputError, match=r"saved\.csv: its gzip data is cut short"):
        read_text(path)


@pytest.mark.parametrize("at", [12, 5000, -6])
def test_damaged_gzip_is_refused(tmp_path, at):
    data = bytearray(gzip.compress(ROWS.encode()))
    data[at] ^= 0x55
    with pytest.raises(InputError, match=r"saved\.csv: its gzip data is damaged"):
        read_text(saved(tmp_path, data))


@pytest.mark.parametrize("unit", [b"\n", b"1000.25,0.013,-0.021,9.807,0.0001,0.0002,-0.0003\n"])
def test_a_bomb_behind_real_rows_is_refused_before_it_is_handed_on(tmp_path, unit):
    bomb = gzip.compress(unit * (5_000_000 // len(unit))) * 100
    path, taken = saved(tmp_path, gzip.compress(ROWS.encode()) + bomb), []
    with pytest.raises(InputError, match="200 times the packed size"):
        taken.extend(Chunks(path))
    assert sum(map(len, taken)) < 2_000_000
    with pytest.raises(InputError, match="200 times the packed size"):
        read_text(path)


def test_a_long_table_in_which_only_the_time_changes_is_no_bomb(tmp_path):
    rows = "".join(f"{1e9 + row / 2000:.4f}{',0.000000000' * 12}\n" for row in range(10_000))
    path = saved(tmp_path, gzip.compress(rows.encode()) * 20)
    assert sum(map(len, Chunks(path))) == 20 * len(rows) > 30e6


def test_other_packing_is_named_inside_gzip_too(tmp_path):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        archive.writestr("imu.csv", ROWS)
    for packed in (data.getvalue(), gzip.compress(data.getvalue())):
        with pytest.raises(InputError, match="only gzip is unpacked"):
            read_text(saved(tmp_path, packed))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"ab" + random.Random(0).randbytes(5000), "is binary data"),
        (bytes(5000), "is binary data"),
        (b"#ROSBAG V2.0\n" + b" " * 4096, "is a ROS bag"),
    ],
    ids=["noise", "zeros", "bag"],
)
def test_what_is_not_text_is_named(tmp_path, data, words):
    with pytest.raises(InputError, match=words):
        read_text(saved(tmp_path, data))


def test_zeros_after_a_power_cut_do_not_make_a_file_binary(tmp_path):
    assert read_text(saved(tmp_path, b"a,b\n1,2\n" + bytes(4000))).startswith("a,b\n1,2\n")


def test_a_pipe_is_read_once_and_never_waited_on_for_ever(tmp_path, monkeypatch):
    os.mkfifo(pipe := tmp_path / "pipe")
    with monkeypatch.context() as patch:
        patch.setattr("drivers.formats.text._WRITER_WAIT_S", 0.0)
        with pytest.raises(InputError, match="nothing is written"):
            read_text(pipe)
    monkeypatch.setattr("drivers.formats.text._WRITER_WAIT_S", 60.0)
    (writer := threading.Thread(target=pipe.write_bytes, args=[ROWS.encode()])).start()
    assert read_text(pipe) == ROWS
    writer.join()
    with pytest.raises(InputError, match="must be read twice"):
        read_text(pipe)


@pytest.mark.parametrize("word", ["", "[{" * 200, '\\"[' * 200, "]\\", '""'], ids=len)
def test_json_may_nest_to_the_limit_whatever_its_strings_hold(word):
    document = word
    for _ in range(50):
        document = {word: [word, document]}
    assert parse_json(json.dumps(document), "a.json", "") == document
    with pytest.raises(InputError, match="deeper than the limit of 100"):
        parse_json(json.dumps([document]), "a.json", "")


def test_a_small_file_takes_little_memory_whatever_the_limit(tmp_path):
    path = saved(tmp_path, b"{\0\2ype")
    tracemalloc.start()
    read_text(path, 10**9)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 5e6


def test_blanks_after_sentences_go_wherever_a_chunk_ends(tmp_path):
    clean = b"$GNTXT,01,01,02,a b*00\r\n" * 30_000
    assert b"".join(Chunks(saved(tmp_path, clean.replace(b"\r", b" \t \r")))) == clean
