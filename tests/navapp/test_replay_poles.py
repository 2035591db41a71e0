"""A drive folder that has a pole map."""

import re

import pytest

from hil.simulation import write_drive
from tests.support.drives import drive_of

STREET = """
    gnss = { rate_hz = 5, stretches = [{ from_s = 30 }] }
    wheels.direction = true
    street.poles = [{ spacing_m = 25 }]
"""


@pytest.fixture
def config(tmp_path):
    return write_drive(drive_of("{ duration_s = 25 }", STREET), tmp_path)


def edit(config, pattern, new):
    text, count = re.subn(pattern, new, config.read_text())
    assert count
    config.write_text(text)


def test_detections_keep_it_ok_and_the_report_shows_them(command, config, tmp_path):
    outcome = command("replay", config, "--out", tmp_path / "out", "--json")
    assert (outcome.json["availability"], outcome.err) == (1.0, "")
    assert outcome.json["sources"]["lidar"]["used"] > 300
    command("report", tmp_path / "out")
    assert "lidar" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    again = command("replay", tmp_path / "out/resolved.toml", "--out", tmp_path / "again", "--json")
    assert again.json == outcome.json


def test_a_lidar_without_a_map_gets_a_warning(command, config, tmp_path):
    edit(config, r"\nmap = .*", "")
    outcome = command("replay", config, "--out", tmp_path / "out", "--json")
    assert "name its poles in lidar.map" in outcome.err
    assert outcome.json["availability"] < 0.9


def test_a_map_of_another_place_gets_a_warning(command, config, tmp_path):
    (tmp_path / "poles.csv").write_text("lat_deg,lon_deg\n48.0,11.0\n")
    assert "no pole was used" in command("replay", config, "--out", tmp_path / "out").err


@pytest.mark.parametrize(
    ("pattern", "new", "words"),
    [
        (r"\ndetections = .*", "", "lidar needs either file"),
        (r"\ndetections = ", "\nfile = 'scans'\ndetections = ", "lidar needs either file"),
        (r"\nmap = .*", "\nmap = 'Poles.csv'", "Poles.csv: no such file"),
        (r"\nmap = ", "\nrange_m = 500\nmap = ", "lidar.range_m"),
        (
            r"\n\[lidar]",
            "\n[integrity]\nlevel = 'fault_tolerant'\nrisk = 2e-9\n[lidar]",
            "two faults",
        ),
    ],
)
def test_a_mistake_in_the_lidar_table_is_named(command, config, tmp_path, pattern, new, words):
    edit(config, pattern, new)
    assert words in command("replay", config, "--out", tmp_path / "out").refusal
