"""A mistake gets one message, and costs nothing that was on the disk."""

import errno
import lzma
import re

import pytest

from drivers.formats.results import ResultsWriter

CONFIG_MISTAKES = [
    ("lever_arm_m", "leverarm_m", "unknown key gnss.leverarm_m. Did you mean lever_arm_m?"),
    ("[wheels]", "[odometer]", "unknown key odometer. The keys are version, imu, gnss, wheels"),
    ('file = "gnss.csv"', "", "gnss: needs either file, for a replay, or device"),
    ('"gnss.csv"', '""', "gnss.file: Expected `str` of length >= 1"),
    ('"gnss.csv"', r'"data\new.csv"', "gnss.file: cannot be"),
    ('"gnss.csv"', r'"a\u0000"', "gnss.file: cannot be"),
    ('"stim300"', '"stim"', "imu.model: cannot be 'stim'. Use one of"),
    ('"FLU"', '"XYZ"', "axes 'XYZ' must have one letter from each"),
    ('"FLU"', '"FRU"', "axes 'FRU' are left-handed"),
    ("track_m = 1.5", 'track_m = "1.5"', "wheels.track_m: Expected `float`, got `str`"),
    ("track_m = 1.5", "track_m = 150", "wheels.track_m: Expected `float` <= 5"),
    ("track_m = 1.5", "track_m = " + "9" * 400, "wheels.track_m: Number out of range"),
    ("time_offset_s = 0.0", "time_offset_s = nan", "imu.time_offset_s: Expected `float`"),
    ("    0.1,\n", "", "gnss.lever_arm_m: Expected `array` of length 3"),
    ("version = 1", "version = 2", "version: cannot be 2"),
    ("version = 1", "version: 1", "(at line 2, column 8)"),
    ("version = 1", "version = 1\nVERSION = 1", "differ only in letter case"),
]
FILE_MISTAKES = {
    "no header with time_s": lambda data: b"",
    "no header with time_s,": lambda data: data.partition(b"\n")[2],
    "is binary data": lambda data: bytes(range(1, 256)) * 50,
    "no rows below the header": lambda data: data.partition(b"\n")[0],
    "no column acc_z_mps2. The header has time_s,": lambda data: data.replace(b"z_mps2", b"z_g"),
    "column time_s appears twice": lambda data: data.replace(b"\n", b",Time_s\n", 1),
    "is compressed": lzma.compress,
    "line 2: time_s cannot be '12:00:00.010000'": lambda d: d.replace(b"\n14000000", b"\n12:00:"),
    'Unix time in ms, that is { format = "unix"': lambda data: data.replace(b"\n14", b"\n14000"),
    "line 2: 14 cells, but the header has 7": lambda data: data.replace(b".", b","),
    "line 1202: longer than 100,000 characters": lambda data: data + b"9" * 300_000,
}


@pytest.fixture
def refusal(command, contents, tmp_path):
    def run(*arguments):
        before = contents(tmp_path)
        message = command(*arguments).refusal
        assert contents(tmp_path) == before
        return message

    return run


@pytest.mark.parametrize(("old", "new", "advice"), CONFIG_MISTAKES, ids=lambda text: text[:20])
def test_a_bad_configuration(refusal, drive, old, new, advice):
    config = drive / "drive.toml"
    config.write_text(config.read_text().replace(old, new, 1))
    message = refusal("replay", config, "--out", drive / "out")
    assert message.startswith(f"Error: {config}: ")
    assert advice in message


@pytest.mark.parametrize("advice", FILE_MISTAKES)
def test_a_bad_data_file(refusal, drive, advice):
    path = drive / "imu.csv"
    path.write_bytes(FILE_MISTAKES[advice](path.read_bytes()))
    message = refusal("replay", drive, "--out", drive / "out")
    assert message.startswith(f"Error: {path}")
    assert advice in message


@pytest.mark.parametrize(
    ("name", "column", "advice"),
    [
        ("gnss.csv", "fix", "no column fix"),
        ("gnss.csv", "sigma_u_m", "no column sigma_u_m"),
        ("wheels.csv", "rear_left_mps", "no column speed_mps, nor both"),
    ],
)
def test_a_missing_column(refusal, drive, name, column, advice):
    (drive / name).write_text((drive / name).read_text().replace(column, "other", 1))
    assert f"{name}: {advice}" in refusal("replay", drive, "--out", drive / "new")


@pytest.mark.parametrize("name", ["drive.toml", "imu.csv", "gnss.csv", "wheels.csv"])
def test_a_missing_file_or_a_folder_in_its_place(refusal, drive, name):
    (drive / name).unlink()
    assert f"{name}: no such file" in refusal("replay", drive, "--out", drive / "out")
    (drive / name).mkdir()
    assert f"{name}: cannot be read" in refusal("replay", drive, "--out", drive / "out")


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("replay imu.csv --out out", "imu.csv: not TOML"),
        ("replay . --out imu.csv", "imu.csv: is a file"),
        ("replay . --out imu.csv/out", "imu.csv/out: cannot be written"),
        ("replay . --out " + "x" * 300, "name too long"),
        ("simulate citty --out new", "The built-in scenarios are avenue, boulevard"),
        ("simulate drive.toml --out new", "drive.toml: unknown key"),
        ("simulate out --out new", "out: cannot be read"),
        ("simulate city --out imu.csv", "imu.csv: is a file"),
        ("demo --out imu.csv", "cannot be written"),
        ("report .", "summary.json: no such file"),
        ("report out --truth imu.csv", "imu.csv: no column lat_deg"),
        ("evaluate imu.csv --truth truth.csv", "summary.json: cannot be read"),
        ("evaluate out --truth none.csv --withhold-gnss 1 2", "none.csv: no such file"),
        ("evaluate out --truth truth.csv --withhold-gnss 9 2", "longer than the period"),
    ],
    ids=lambda text: text[:30],
)
def test_a_wrong_argument(refusal, drive, monkeypatch, line, advice):
    monkeypatch.chdir(drive)
    assert advice in refusal(*line.split(), "--json")


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("replay drive.toml", "--out"),
        ("replay drive.toml --output here", "--output"),
        ("replya", "replya"),
        ("simulate city --out here --seed -1", "--seed"),
        ("coast --imu stim", "--imu"),
        ("coast --speed nan", "--speed"),
        ("coast --sigma 0", "--sigma"),
        ("coast --sigma inf", "--sigma"),
        ("evaluate out --truth t.csv --withhold-gnss 30", "--withhold-gnss"),
    ],
)
def test_a_bad_flag(command, line, named):
    outcome = command(*line.split())
    assert (outcome.code, outcome.out) == (2, "")
    [message] = re.findall("Error: .*", outcome.err)
    assert named in message


def test_an_empty_scenario_does_not_pass_for_the_defaults(refusal, tmp_path):
    (tmp_path / "mine.toml").touch()
    assert "mine.toml: is empty" in refusal("simulate", tmp_path / "mine.toml", "--out", tmp_path)


def test_results_never_replace_an_input(refusal, drive):
    config = drive / "drive.toml"
    (drive / "gnss.csv").rename(drive / "solution.csv")
    config.write_text(config.read_text().replace("gnss.csv", "solution.csv"))
    assert "solution.csv: the results would replace it" in refusal("replay", drive, "--out", drive)


def test_a_folder_in_the_way_leaves_the_other_results(refusal, drive):
    (drive / "out/events.csv").unlink()
    (drive / "out/events.csv").mkdir()
    assert "events.csv: is a folder" in refusal("replay", drive, "--out", drive / "out")


def test_a_full_disk_leaves_the_earlier_results(refusal, drive, monkeypatch):
    def write(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(ResultsWriter, "write_record", write)
    assert "out: cannot be written (No space" in refusal("replay", drive, "--out", drive / "out")


def test_a_recorded_drive_is_never_simulated_over(refusal, drive):
    config = drive / "drive.toml"
    config.write_text(config.read_text().partition("\n")[2])
    assert "drive.toml: was not simulated" in refusal("simulate", "city", "--out", drive)
    assert "drive.toml: was not simulated" in refusal("demo", "--out", drive.parent)
    config.unlink()
    assert "imu.csv: was not simulated" in refusal("simulate", "city", "--out", drive)


def test_results_can_be_replayed_in_place(command, contents, drive):
    before = contents(drive)
    assert command("replay", drive / "out/resolved.toml", "--out", drive / "out").code == 0
    assert contents(drive) == before


def test_results_can_sit_beside_their_drive(command, contents, drive):
    before = contents(drive)
    assert command("replay", drive, "--out", drive).code == 0
    assert before.items() < contents(drive).items()
    assert (drive / "solution.csv").read_bytes() == before[drive / "out/solution.csv"]
