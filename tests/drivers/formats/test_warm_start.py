import os
import tomllib
from pathlib import Path

import pytest
from msgspec.structs import replace

from drivers.errors import InputError
from drivers.formats.warm_start import read_calibration, write_calibration

SAMPLE = Path(__file__).parents[2] / "samples" / "v1" / "warm-start.toml"
TEXT = SAMPLE.read_text()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "warm-start.toml"


def test_the_sample_opens_whole_and_survives_saving(path):
    calibration, plain = read_calibration(SAMPLE), tomllib.loads(TEXT)["calibration"]
    assert (calibration.time_s, calibration.setup) == (plain["time_s"], plain["setup"])
    assert {name: list(pair) for name, pair in calibration.estimates.items()} == plain["estimates"]
    write_calibration(path, calibration)
    assert tomllib.loads(path.read_text()) == tomllib.loads(TEXT)


def test_it_opens_after_an_editor_has_saved_it(path):
    path.write_text(TEXT.replace("format", "Format"), encoding="utf-16", newline="\r\n")
    assert read_calibration(path) == read_calibration(SAMPLE)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "has no calibration yet"),
        (TEXT[:-5], "is damaged"),
        (TEXT + "more = [nan, 1.0]", "is damaged"),
        (TEXT + "more = [1.0, -1.0]", "is damaged"),
        (TEXT + '"a b" = [1.0, 1.0]', "is damaged"),
    ],
)
def test_an_empty_or_damaged_file_is_replaced(path, text, words):
    path.write_text(text)
    with pytest.raises(InputError, match=words):
        read_calibration(path)
    write_calibration(path, read_calibration(SAMPLE))
    assert read_calibration(path) == read_calibration(SAMPLE)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"version = 1\n[imu]\n", "is not a calibration that navcore saved"),
        (b"\n" * 99_000, "is not a calibration that navcore saved"),
        (TEXT.replace("version = 1", "version = 2").encode(), "is of format version 2"),
        (bytes(range(256)) * 20, "warm-start.toml"),
        (TEXT.encode() + b"#" * 100_000, "limit"),
    ],
    ids=["foreign", "blank", "newer", "binary", "huge"],
)
def test_any_other_file_is_left_as_it_is(path, data, words):
    path.write_bytes(data)
    with pytest.raises(InputError, match=words):
        read_calibration(path)
    with pytest.raises(InputError, match=words):
        write_calibration(path, read_calibration(SAMPLE))
    assert path.read_bytes() == data


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo])
def test_a_folder_or_a_pipe_is_refused_at_once(path, make):
    make(path)
    with pytest.raises(InputError, match="is a folder or a device"):
        read_calibration(path)


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    def fail(descriptor):
        raise OSError(28, "No space left on device")

    path.write_text(TEXT)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match="No space"):
        write_calibration(path, replace(read_calibration(SAMPLE), time_s=1.0))
    assert (path.read_text(), list(path.parent.iterdir())) == (TEXT, [path])
