"""Poles in a live run: in simulated time through the pipeline, and on the extraction's thread."""

import math
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from drivers.formats.poles.reader import pole_map_text
from drivers.formats.recording import POLE_MAP
from drivers.formats.results import read_summary
from drivers.inputs import Data, Extracted
from hil.emulators.ouster import OusterEmulator
from navapp.live import extractor
from navapp.live.extractor import MOST_WAITING, Extractor, Searcher
from navapp.live.inbox import Inbox
from navapp.live.pipeline import Pipeline
from navapp.live.playback import play_back
from navcore import ExtractionSettings, PoleDetections
from navcore.lidar.prediction import Prediction
from tests.navapp.live import runs
from tests.support.drives import START_S, drive_of

STREET = """
    start = { speed_mps = 9 }
    gnss = { rate_hz = 5, velocity_sigma_mps = 0.05, stretches = [{ from_s = 10 }] }
    street.poles = [{ spacing_m = 15 }]
"""
LEGS = "{ duration_s = 2, speed_mps = 12 }, { duration_s = 6, turn_deg = 60 }, { duration_s = 10 },"
PREDICTION = Prediction((), ())


def run_in_street(legs=LEGS, scans_from_s=8.0):
    """The recording has no packets, as with `recording.lidar = false`."""
    drive = drive_of(legs, STREET, warm_up="")
    end_s = drive.lidar.span_s[1]
    sensor = OusterEmulator(START_S + scans_from_s, end_s, ranges=drive.lidar.returns)
    streams = {"imu": runs.imu(drive), "gnss": runs.gnss(drive), "lidar": runs.stream(sensor)}
    config, documents = runs.setup_for(drive, streams, sensor)
    lidar = replace(config.lidar, map="poles.csv", lever_arm_m=drive.settings.lidar.lever_arm_m)
    documents = {**documents, POLE_MAP: pole_map_text(drive.pole_map)}
    setup, inputs = runs.Setup(replace(config, lidar=lidar), documents), []
    run = runs.run_live(drive, setup=setup, inputs=inputs, **streams)
    return run, setup, inputs


def without_packets(inputs):
    is_packets = [isinstance(item, Data) and item.source == "lidar" for item in inputs]
    return [replace(i, parts=[]) if bulk else i for i, bulk in zip(inputs, is_packets, strict=True)]


@pytest.fixture(scope="module")
def live():
    return run_in_street()


def test_poles_from_packets_hold_the_position(live):
    run, _, _ = live
    runs.assert_sound(run)
    assert run.summary.sources["lidar"].used > 100
    assert "too_late" not in run.summary.sources["lidar"].dropped_by_cause
    assert run.level_m[-1].max() < 0.3


@pytest.mark.parametrize("kept", [list, without_packets])
def test_a_recording_replays_to_the_live_solution(live, tmp_path, kept):
    run, setup, inputs = live
    runs.record(setup, kept(inputs), tmp_path / "recording.mcap")
    assert (
        play_back(tmp_path / "recording.mcap", tmp_path / "out", lambda time_s: None).faults == []
    )
    (tmp_path / "recording.mcap").unlink()
    rows = np.genfromtxt(tmp_path / "out/solution.csv", delimiter=",", names=True)[-100:]
    for name, limit in ("lat_deg", 1e-9), ("lon_deg", 1e-9), ("pl_cross_m", 1e-5):
        assert rows[name] == pytest.approx(run.column(name)[-100:], abs=limit, rel=0)
    assert (
        read_summary(tmp_path / "out")["sources"]["lidar"]["used"]
        == run.summary.sources["lidar"].used
    )
    assert len((tmp_path / "out/events.csv").read_text().splitlines()) == 1 + len(run.told())


def test_a_scan_that_was_dropped_is_counted_and_told_once(live):
    _, setup, inputs = live
    pipeline, solutions = Pipeline(setup, print), []
    for item in without_packets(inputs):
        if isinstance(item, Extracted):
            item = replace(item, detections=None, dropped="overload", why="too many")
        solutions += pipeline.take(item)
    counts = pipeline.finish().sources["lidar"]
    assert counts.dropped_by_cause["overload"] == sum(isinstance(i, Extracted) for i in inputs) > 50
    assert [e.cause for s in solutions for e in s.events].count("too many") == 1
    assert len(solutions) == len(live[0].all_solutions)


def extracted(inbox, count):
    items = []
    while len(items) < count:
        assert inbox.now_s() < 60.0
        items += filter(None, [inbox.take(inbox.now_s() + 0.01)])
    return items


def scan_at(time_s):
    return SimpleNamespace(points=lambda: time_s)


def test_under_overload_the_oldest_scans_are_dropped_and_nothing_waits(monkeypatch):
    is_stuck, freed, inbox = threading.Event(), threading.Event(), Inbox()

    def slow(time_s, prediction, settings):
        is_stuck.set()
        freed.wait()
        return PoleDetections(time_s, ())

    monkeypatch.setattr(extractor, "extract", slow)
    with Extractor(Searcher(ExtractionSettings(), None), inbox) as worker:
        worker.submit(scan_at(0), PREDICTION, None)
        assert is_stuck.wait(60.0)
        for time_s in range(1, 10):
            worker.submit(scan_at(time_s), PREDICTION, None)
        assert {item.dropped for item in extracted(inbox, 9 - MOST_WAITING)} == {"overload"}
        freed.set()
        assert [item.detections.time_s for item in extracted(inbox, 3)] == [0, 8, 9]
    assert inbox.take(-math.inf) is None


def test_a_fault_in_the_extraction_costs_one_scan(monkeypatch):
    monkeypatch.setattr(extractor, "extract", lambda time_s, *_: PoleDetections(1 / time_s, ()))
    with Extractor(Searcher(ExtractionSettings(), None), inbox := Inbox()) as worker:
        worker.submit(scan_at(0), PREDICTION, None)
        worker.submit(scan_at(1), PREDICTION, None)
        failed, found = extracted(inbox, 2)
    assert (failed.dropped, found.detections.time_s) == ("driver_fault", 1.0)
    assert "ZeroDivisionError" in failed.why
