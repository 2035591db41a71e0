"""`navcore rtk`, and a drive folder with raw GNSS."""

import csv
import gzip
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from drivers.formats.drive import GnssFile
from hil.simulation import write_drive
from navapp.calibration.sources import read_files
from navapp.config import load_config
from tests.studies.rtk_sets import SETS, files_of
from tests.support.drives import drive_of


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    drive = drive_of("{ duration_s = 20 }", "[sky]\nsystems = ['gps', 'galileo']\nrate_hz = 1")
    return write_drive(drive, tmp_path_factory.mktemp("sky")).parent


@pytest.fixture
def folder(simulated, tmp_path):
    return shutil.copytree(simulated, tmp_path / "drive")


def flags(folder, base_off_m=0.0, **changes):
    x_m, *rest_m = tomllib.loads((folder / "drive.toml").read_text())["gnss"]["raw"]["base_ecef_m"]
    files = {"rover": "rover.obs", "base": "base.obs", "nav": "sky.nav", "out": "rtk.csv"} | changes
    named = [part for key, name in files.items() if name for part in (f"--{key}", folder / name)]
    return ["rtk", *named, "--base-ecef", x_m + base_off_m, *rest_m]


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def cut_after(path, epochs, extra_chars=0):
    text = path.read_text()
    path.write_text(text[: [m.start() for m in re.finditer("\n>", text)][epochs] + 1 + extra_chars])


def test_it_writes_every_epoch_as_a_gnss_file(command, folder):
    outcome = command(*flags(folder), "--json")
    written = rows(folder / "rtk.csv")
    assert (outcome.json["epochs"], outcome.json["fixed"], outcome.err) == (50, 50, "")
    assert outcome.json["validated"] == sum(row["validated"] == "1" for row in written) > 30
    assert [fix.fix for fix in GnssFile(folder / "rtk.csv")] == 50 * ["fixed"]


def test_gzipped_files_give_the_same_bytes(command, folder):
    command(*flags(folder))
    for name in "rover.obs", "sky.nav":
        (folder / f"{name}.gz").write_bytes(gzip.compress((folder / name).read_bytes()))
    command(*flags(folder, rover="rover.obs.gz", nav="sky.nav.gz", out="again.csv"))
    assert (folder / "again.csv").read_bytes() == (folder / "rtk.csv").read_bytes()


def test_it_imports_neither_numpy_nor_the_navigator(folder):
    program = (
        "import sys, atexit; atexit.register(lambda: print(*sys.modules)); import navapp.__main__"
    )
    arguments = map(str, flags(folder))
    printed = subprocess.check_output([sys.executable, "-c", program, *arguments], text=True)
    assert "navcore.gnss.rtk" in printed.split()
    assert not {"numpy", "navcore.navigator"} & set(printed.split())


def test_a_file_that_is_cut_off_gives_what_it_has_and_a_warning(command, folder):
    cut_after(folder / "rover.obs", 20, extra_chars=150)
    outcome = command(*flags(folder), "--json")
    assert outcome.json["fixed"] == 20
    assert re.search(r"rover\.obs.*line \d+.*cut", outcome.err)


def test_a_stale_base_is_told_and_leaves_single_fixes(command, folder):
    cut_after(folder / "base.obs", 10)
    outcome = command(*flags(folder))
    assert "the base is stale" in outcome.err
    assert [row["fix"] for row in rows(folder / "rtk.csv")][-5:] == 5 * ["single"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"nav": None}, "satellites lack ephemerides"),
        ({"base_off_m": 400.0}, "m from where its observations put it"),
        ({"base_off_m": 4e6}, "--base-ecef: base_ecef_m is not on the Earth"),
        ({"rover": "sky.nav"}, "has no observations. Name the rover's"),
        ({"base": "sky.nav"}, "has no observations. Name the base station's"),
        ({"base": "imu.csv"}, "has no usable observations"),
        ({"rover": "Rover.obs"}, "no such file"),
        ({"out": "rover.obs"}, "would replace an input"),
    ],
)
def test_a_mistake_is_named_and_an_earlier_result_stays(command, folder, changes, words):
    (folder / "rtk.csv").write_text("earlier")
    assert words in command(*flags(folder, **changes)).refusal
    assert (folder / "rtk.csv").read_text() == "earlier"


def test_a_damaged_rtcm_stream_is_told_and_its_1005_gives_the_base(command, real_data, tmp_path):
    rover, base, _ = files_of(real_data, SETS["galway"])
    outcome = command(
        "rtk", "--rover", rover, "--base", base, "--out", tmp_path / "g.csv", "--json"
    )
    assert outcome.json["fixed"] > 1054
    assert re.search("base-.*damaged", outcome.err)


def test_a_drive_replays_from_its_raw_files_without_its_fixes(command, folder):
    config = folder / "drive.toml"
    with_fixes = command("replay", config, "--out", folder / "a", "--json").json
    config.write_text(config.read_text().replace('file = "gnss.csv"\n', ""))
    assert command("replay", config, "--out", folder / "b", "--json").json == with_fixes
    assert with_fixes["availability"] > 0.8
    assert with_fixes["sources"]["integers"]["used"] > 30
    command("report", folder / "b", "--truth", folder / "truth.csv")
    assert "gnss_raw" in (folder / "b/report.html").read_text(encoding="utf-8")
    options = "--truth", folder / "truth.csv", "--json"
    assert command("evaluate", folder / "b", *options).json["overall"]["hazardous_epochs"] == 0


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("imu.file = 'a'\ngnss = { file = 'b', raw = {} }", "raw needs base"),
        ("imu.device = 'a'\ngnss = { device = 'b', raw = {} }", "raw needs a [gnss.ntrip] table"),
        ("imu.device = 'a'\ngnss = { device = 'b', raw.base = 'c' }", "raw names no files"),
        ("imu.file = 'a'\ngnss.raw = { rover = 'b', base = 'c', systems = 'GX' }", "systems"),
    ],
)
def test_a_mistake_in_the_raw_table_is_named(command, tmp_path, table, words):
    (tmp_path / "drive.toml").write_text(table)
    assert words in command("replay", tmp_path, "--out", tmp_path / "out").refusal


def test_calibration_gets_the_fixes_and_the_warnings_of_this_command(command, folder):
    cut_after(folder / "base.obs", 45, 100)
    warnings = command(*flags(folder), "--json").json["warnings"]
    read = read_files(load_config(folder / "drive.toml"))
    assert "cut off" in warnings[0]
    assert read.warnings == warnings
    heights_m = [f"{fix.height_m:.4f}" for fix in read.drive.fixes]
    assert heights_m == [row["height_m"] for row in rows(folder / "rtk.csv")]
