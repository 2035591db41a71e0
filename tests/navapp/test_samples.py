"""Files of format version 1 must always open. Add samples for a new version; never edit these."""

import json
import shutil
import tomllib

import msgspec
import pytest

from drivers.formats.grid_map import open_grid_map
from hil.simulation import load_scenario
from navapp.config import config_text, load_config


def leaves(value, path=()):
    if not isinstance(value, dict | list | tuple):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {at: leaf for key, item in items for at, leaf in leaves(item, (*path, key)).items()}


@pytest.mark.parametrize("name", ["drive.toml", "mapped.toml", "results/resolved.toml"])
def test_a_configuration_opens_whole_and_survives_saving(samples, tmp_path, name):
    path = samples / name
    config = load_config(path)
    written = tomllib.loads(path.read_text())
    for source in ("imu", "gnss", "wheels"):
        written[source]["file"] = str(path.parent / written[source]["file"])
    assert leaves(written).items() <= leaves(msgspec.to_builtins(config)).items()
    config.navigator_settings().check()
    (tmp_path / "saved.toml").write_text(config_text(config))
    assert load_config(tmp_path / "saved.toml") == config


def test_a_scenario_opens_whole(samples):
    path = samples / "scenario.toml"
    loaded = msgspec.to_builtins(load_scenario(str(path)))
    assert leaves(tomllib.loads(path.read_text())).items() <= leaves(loaded).items()


def test_a_results_folder_opens_whole(command, samples, tmp_path):
    results = shutil.copytree(samples / "results", tmp_path / "results")
    printed = command("evaluate", results, "--truth", samples / "truth.csv", "--json").json
    assert printed["limits"] == {"k": 5, "alert_limit_along_m": 0.5, "alert_limit_cross_m": 0.5}
    assert printed["overall"]["epochs"] == 8
    assert printed["overall"]["horizontal_max_m"] == pytest.approx(0.0498, abs=1e-4)
    command("report", results)
    page = (results / "report.html").read_text(encoding="utf-8")
    assert "heading and tilt have converged" in page
    assert "gnss_velocity" in page


def test_a_recording_opens_whole(command, samples, tmp_path):
    recording = samples / "recording.mcap"
    messages = command("inspect", recording, "--json").json["messages"]
    wanted = {"STIM300-0xF1": 375, "UBX-NAV-PVT": 14, "CAN-0x1A0": 16, "OUSTER-LIDAR": 1}
    assert wanted.items() <= messages.items()
    outcome = command("replay", recording, "--out", tmp_path, "--json")
    sources = outcome.json["sources"]
    assert (outcome.json["ticks"], outcome.err) == (61, "")
    assert sources["imu"]["used"] + sources["imu"]["dropped"] == 375
    assert sources["lidar"]["dropped_by_cause"] == {"overflow": 1}
    assert load_config(tmp_path / "resolved.toml").wheels.can.rear_left == "REAR_LEFT"


def test_new_results_keep_every_column_and_key(samples, clean):
    old, new = samples / "results", clean / "out"
    for name in ("solution.csv", "events.csv", "innovations.csv"):
        assert (new / name).read_text().startswith((old / name).read_text().partition("\n")[0])
    old_keys, new_keys = (leaves(json.loads((f / "summary.json").read_text())) for f in (old, new))
    assert old_keys.keys() <= new_keys.keys()


def test_results_of_a_later_version_are_refused(command, drive):
    (drive / "out/summary.json").write_text('{"format_version": 2}')
    assert "or upgrade navcore" in command("report", drive / "out").refusal


def test_a_recording_with_poles_opens_whole(command, samples, tmp_path):
    outcome = command("replay", samples / "recording-poles.mcap", "--out", tmp_path, "--json")
    lidar = outcome.json["sources"]["lidar"]
    assert (lidar["used"] + lidar["rejected"] + lidar["skipped"], outcome.err) == (79, "")
    assert lidar["used"] > 10


def test_a_grid_map_opens_whole(samples):
    grid_map = open_grid_map(samples / "grid-map")
    assert grid_map.summary == ((48.0, 11.0, 500.0), True, 2, 4)
    tiles = [grid_map.tile(key) for key in ((-1, -1), (-1, 0), (0, -1), (0, 0))]
    totals = sum(tiles).sum(axis=(1, 2))
    assert totals == pytest.approx([480, 30519, 78826.5, -669.414, 0.0145], rel=1e-5, abs=1e-4)
    assert tiles[2][:, 244, 12] == pytest.approx([2, 99, 1317.78, -1.78125, 1.03759e-4], rel=1e-5)


def test_a_recording_with_matches_opens_whole(command, samples, tmp_path):
    outcome = command("replay", samples / "recording-grid.mcap", "--out", tmp_path, "--json")
    grid = outcome.json["sources"]["grid"]
    assert (grid["used"] + grid["rejected"] + grid["skipped"], outcome.err) == (19, "")
    assert grid["used"] > 10


def test_a_recording_in_parts_opens_whole(command, samples, tmp_path):
    folder = samples / "recording-parts"
    messages = command("inspect", folder, "--json").json["messages"]
    assert (messages["STIM300-0x91"], messages["UBX-NAV-PVT"]) == (374, 15)
    outcome = command("replay", folder, "--out", tmp_path, "--json")
    assert (outcome.json["ticks"], outcome.err) == (59, "")
