"""`gnss.raw.buildings` in a replay, a live run and its recording."""

import json
import subprocess
import sys

import numpy as np
import pymap3d
import pytest
from msgspec.structs import replace

from drivers.city.buildings import read_buildings
from drivers.errors import InputError
from drivers.formats.buildings import parse_buildings
from drivers.formats.results import read_summary
from drivers.gnss.configurator import Configurator
from drivers.gnss.settings import ReceiverSettings
from drivers.ntrip.settings import NtripSettings
from hil.emulators.base_station import BaseStation
from hil.emulators.ublox import UbloxEmulator
from hil.simulation import write_drive
from navapp.config import RawConfig
from navapp.live.setup import Setup
from navcore.navigator import SHADOWED
from tests.navapp.live import runs
from tests.support.canyons import Street
from tests.support.drives import START_S

STREET = Street(seconds=6.0)
DRIVE = STREET.drive()


def write_map(path):
    buildings = STREET.buildings(DRIVE, reach_m=200.0)

    def feature(prism):
        origin = buildings.lat_deg, buildings.lon_deg, 0.0
        lat_deg, lon_deg, _ = pymap3d.enu2geodetic(*prism.rings_m[0].T, 0.0, *origin)
        ring = np.column_stack((lon_deg, lat_deg)).tolist()
        geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
        return {"properties": {"height": prism.top_m}, "geometry": geometry}

    path.write_text(json.dumps({"features": list(map(feature, buildings.prisms))}))
    return path


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return write_drive(DRIVE, tmp_path_factory.mktemp("canyon"))


@pytest.fixture
def mapped(plain):
    write_map(plain.with_name("city.geojson"))
    text = plain.read_text().replace("[gnss.raw]", '[gnss.raw]\nbuildings = "city.geojson"')
    plain.with_name("mapped.toml").write_text(text)
    return plain.with_name("mapped.toml")


def test_a_replay_counts_what_the_map_left_out(command, mapped, tmp_path):
    sources = command("replay", mapped, "--out", tmp_path, "--json").json["sources"]
    assert sources[SHADOWED]["dropped_by_cause"]["blocked"] > 20


def test_without_the_key_a_replay_does_not_import_numpy(plain, tmp_path):
    arguments = ["-X", "importtime", "-m", "navapp", "replay", plain, "--out", tmp_path]
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, check=True)
    assert "navcore.gnss.front" in done.stderr
    assert "numpy" not in done.stderr


def test_a_stray_building_far_away_is_passed_over(tmp_path):
    huts = [[[[lon, 0], [lon + 1e-4, 0], [lon, 1e-4], [lon, 0]]] for lon in (180, 0, 0.001, -9)]
    features = [{"geometry": {"type": "Polygon", "coordinates": hut}} for hut in huts]
    (tmp_path / "huts.json").write_text(json.dumps({"features": features}))
    assert len(read_buildings(tmp_path / "huts.json").prisms) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "city.geojson"),
        ("east,north", "is not a map"),
        ('{"features": []}', "has no usable building"),
        ('{"type": "Polygon", "coordinates": [[[0, 0], [9, 0], [0, 1]]]}', "km of the origin"),
    ],
)
def test_a_bad_map_is_named(command, mapped, tmp_path, text, words):
    path = mapped.with_name("city.geojson")
    path.write_text(text) if text else path.unlink()
    assert words in command("replay", mapped, "--out", tmp_path).refusal


def test_a_missing_extra_is_named(command, mapped, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "osmium", None)
    assert "navcore[cities]" in command("replay", mapped, "--out", tmp_path).refusal


@pytest.mark.parametrize("text", ["", '{"lat_deg": 0, "lon_deg": 0, "prisms": [[[[]], 0, 1]]}'])
def test_a_damaged_attachment_is_named(text):
    with pytest.raises(InputError, match="is damaged"):
        parse_buildings(text, "buildings.json")


def raw_streams(drive):
    sky, fixes = drive.sky, runs.measurements(drive, "gnss")
    receiver = UbloxEmulator(
        fixes, START_S, fixes[-1].time_s, raw=list(sky.rover_epochs()), ephemerides=sky.records
    )
    configurator = Configurator(ReceiverSettings(raw=True))
    while not configurator.done:
        receiver.receive(configurator.step(0.0))
        configurator.feed(b"".join(receiver.send(START_S)), 0.0)
    epochs, corrections, now_s = [epoch for _, epoch in sky.base_epochs()], [], START_S
    base = BaseStation(epochs, sky.base_position.ecef_m, lambda: now_s, ephemerides=sky.records)
    take = base.listen()
    for epoch in epochs:
        now_s = epoch.time_s + 0.5
        corrections += [(now_s - START_S, frame) for frame in take()]
    return {"imu": runs.imu(drive), "gnss": runs.stream(receiver), "corrections": corrections}


def test_a_recording_replays_as_it_ran_without_the_maps_file(command, tmp_path, monkeypatch):
    monkeypatch.setitem(runs.PAUSES_S, "corrections", 0.02)
    path, streams = write_map(tmp_path / "city.json"), raw_streams(DRIVE)
    config, inputs = runs.setup_for(DRIVE, streams).config, []
    ntrip = NtripSettings(host="127.0.0.1", mount="BASE")  # nothing connects to it
    gnss = replace(config.gnss, raw=RawConfig(buildings=str(path)), ntrip=ntrip)
    setup = Setup.read(replace(config, gnss=gnss))
    path.unlink()
    live = runs.run_live(DRIVE, setup=setup, inputs=inputs, **streams)
    runs.record(setup, inputs, tmp_path / "recording.mcap")
    assert command("replay", tmp_path / "recording.mcap", "--out", tmp_path / "out").code == 0
    counts = read_summary(tmp_path / "out")["sources"][SHADOWED]["dropped_by_cause"]
    assert counts == live.summary.sources[SHADOWED].dropped_by_cause
    assert counts["blocked"] > 20
    rows = np.genfromtxt(tmp_path / "out/solution.csv", delimiter=",", names=True)[-100:]
    assert rows["lat_deg"] == pytest.approx(live.column("lat_deg")[-100:], abs=1e-9, rel=0)
