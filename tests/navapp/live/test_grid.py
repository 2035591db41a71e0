"""A stored grid map in a live run, in simulated time through the pipeline."""

import shutil

import numpy as np
import pytest
from msgspec.structs import replace

from drivers.formats.grid_map import build_grid_map
from drivers.formats.results import read_summary
from hil.emulators.ouster import OusterEmulator
from navapp.config import GridConfig
from navapp.live.playback import play_back
from tests.navapp.live import runs
from tests.navapp.live.test_poles import LEGS, without_packets
from tests.support.drives import START_S, drive_of

STREET = """
    start = { speed_mps = 9 }
    gnss = { rate_hz = 5, velocity_sigma_mps = 0.05, stretches = [{ from_s = 10 }] }
    street = { poles = [], trees = [{ spacing_m = 15 }], surface = {}, grid_map.spacing_m = 3 }
"""


def run_on_map(folder, legs=LEGS, spoil=lambda tiles: None):
    drive = drive_of(legs, STREET, warm_up="")
    build_grid_map(folder, drive.survey(), drive.scenario.start.origin)
    spoil(sorted(folder.rglob("*.tile")))
    sensor = OusterEmulator(START_S + 8.0, drive.lidar.span_s[1], ranges=drive.lidar.returns)
    streams = {"imu": runs.imu(drive), "gnss": runs.gnss(drive), "lidar": runs.stream(sensor)}
    config, documents = runs.setup_for(drive, streams, sensor)
    arm_m = drive.settings.lidar.lever_arm_m
    lidar = replace(config.lidar, grid=GridConfig(map=str(folder)), lever_arm_m=arm_m)
    setup, inputs = runs.Setup(replace(config, lidar=lidar), documents), []
    return runs.run_live(drive, setup=setup, inputs=inputs, **streams), setup, inputs


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """The two tiles that hold most are spoilt, and the map is gone once the run is over."""

    def spoil(tiles):
        tiles = [tile for tile in tiles if tile.name.startswith(("e1_", "e2_"))]
        *_, missing, damaged = sorted(tiles, key=lambda tile: tile.stat().st_size)
        missing.unlink()
        damaged.write_bytes(damaged.read_bytes()[:-9])

    yielded = run_on_map(folder := tmp_path_factory.mktemp("grid") / "map", spoil=spoil)
    shutil.rmtree(folder)
    return yielded


def test_a_damaged_or_missing_tile_is_told_once_and_navigation_goes_on(live):
    run, _, _ = live
    runs.assert_sound(run)
    notices = [cause for _, _, cause in run.events("grid") if ".tile" in cause]
    assert sorted(("missing" in cause, "damaged" in cause) for cause in notices) == [(0, 1), (1, 0)]
    assert run.summary.sources["grid"].used > 50
    assert "too_late" not in run.summary.sources["grid"].dropped_by_cause
    assert run.ok[-20:].all()


def test_a_recording_replays_to_the_live_solution_without_map_or_packets(live, tmp_path):
    run, setup, inputs = live
    runs.record(setup, without_packets(inputs), tmp_path / "recording.mcap")
    play_back(tmp_path / "recording.mcap", tmp_path / "out", lambda time_s: None)
    rows = np.genfromtxt(tmp_path / "out/solution.csv", delimiter=",", names=True)[-100:]
    for name, limit in ("lat_deg", 1e-9), ("lon_deg", 1e-9), ("pl_cross_m", 1e-5):
        assert rows[name] == pytest.approx(run.column(name)[-100:], abs=limit, rel=0)
    assert read_summary(tmp_path / "out")["sources"]["grid"]["used"] > 50
    assert (tmp_path / "out/events.csv").read_text().count(".tile") == 2
