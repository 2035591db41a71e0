import threading

import pytest
from msgspec.structs import replace

from drivers.formats.parts import numbered_parts
from drivers.formats.recording import Entry
from drivers.formats.warm_start import read_calibration, write_calibration
from navapp.config import RecordingConfig, WarmStartConfig, load_config
from navapp.live import warm
from navapp.live.rotation import RotatingWriter
from navapp.live.setup import Setup
from navcore import Navigator
from tests.navapp.live import runs
from tests.support.drives import START_S, drive_of

KEY = "\nwarm_start.file = 'warm.toml'\n"


@pytest.fixture
def saved(samples):
    return read_calibration(samples / "warm-start.toml")


def learnt_yesterday(config, drive):
    navigator = Navigator(config.navigator_settings(), warm_start=config.navigator_start(None))
    for measurement in drive.measurements():
        navigator.feed(measurement)
    return replace(navigator.calibration(), time_s=START_S - 86_400.0)


def test_a_recording_replays_with_the_calibration_that_its_run_began_with(command, tmp_path):
    drive, path = runs.highway(20), tmp_path / "warm.toml"
    streams = {"imu": runs.imu(drive), "gnss": runs.gnss(drive)}
    config = replace(
        runs.setup_for(drive, streams).config, warm_start=WarmStartConfig(file=str(path))
    )
    longer = drive_of(runs.BENDS * 7, runs.SENSORS + "imu.rate_hz = 20", warm_up="")
    write_calibration(path, learnt_yesterday(config, longer))
    setup, inputs = Setup.read(config), []
    run = runs.run_live(drive, setup=setup, inputs=inputs, **streams)
    assert run.has_told("mounting angles are confirmed")
    runs.record(setup, inputs, tmp_path / "run.mcap")
    path.unlink()
    assert command("replay", tmp_path / "run.mcap", "--out", tmp_path / "out").code == 0
    last = (tmp_path / "out/solution.csv").read_text().splitlines()[-1].split(",")
    assert float(last[13]) == pytest.approx(run.all_solutions[-1].pl_cross_m, abs=1e-4)
    assert "mounting angles are confirmed" in (tmp_path / "out/events.csv").read_text()
    assert not path.exists()
    parts = tmp_path / "parts"
    parts.mkdir()
    in_parts = replace(config, recording=RecordingConfig(part_mb=0.085))
    with RotatingWriter(parts, setup._replace(config=in_parts)) as writer:
        for number, item in enumerate(inputs):
            writer.write(Entry(number, 0, item))
            if number % 15 == 0:
                writer.flush()
        writer.finish()
    assert len(numbered_parts(parts)) >= 2
    assert command("replay", parts, "--out", tmp_path / "again").code == 0
    for name in ("solution.csv", "events.csv"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "out" / name).read_bytes()


@pytest.mark.parametrize(("text", "words"), [(None, "no calibration yet"), ("mine", "is left as")])
def test_without_a_file_of_ours_a_run_says_so_and_goes_on(
    command, unplugged, tmp_path, text, words
):
    path, out = unplugged.with_name("warm.toml"), tmp_path / "out"
    unplugged.write_text(unplugged.read_text() + KEY)
    if text:
        path.write_text(text)
    assert command("run", unplugged, "--out", out, "--seconds", 0.6).code == 0
    assert command("replay", out, "--out", tmp_path / "again").code == 0
    events = (out / "events.csv").read_text()
    assert (events.count(words), (tmp_path / "again/events.csv").read_text()) == (1, events)
    assert (path.read_text() if path.exists() else None) == text


def test_a_run_saves_off_its_own_thread_and_again_when_it_stops(
    command, unplugged, tmp_path, saved, monkeypatch
):
    stamps, writes = iter(range(1000)), []

    def write(path, calibration):
        writes.append((threading.current_thread().name, calibration.time_s))
        write_calibration(path, calibration)

    monkeypatch.setattr(Navigator, "calibration", lambda _: replace(saved, time_s=next(stamps)))
    monkeypatch.setattr(warm, "write_calibration", write)
    unplugged.write_text(unplugged.read_text() + KEY)
    assert command("run", unplugged, "--out", tmp_path / "out", "--seconds", 0.6).code == 0
    assert writes == [("warm_start", 0), ("warm_start", 1)]
    assert read_calibration(unplugged.with_name("warm.toml")).time_s == 1


def test_a_save_that_fails_is_told_once_and_tried_again(tmp_path, saved, monkeypatch):
    path, told = tmp_path / "warm.toml", []
    monkeypatch.setattr(warm, "SAVE_EVERY_S", 0.0)
    saver = warm.Saver(
        WarmStartConfig(file=str(path)), lambda: saved, lambda *news: told.append(news[2])
    )
    path.write_text("mine")
    saver.work([])
    saver.work([])
    assert path.read_text() == "mine"
    path.unlink()
    saver.work([])
    assert [cause.partition(":")[0] for cause in told] == [
        "a cold start",
        "the calibration is not saved",
        "the calibration is saved",
    ]
    assert read_calibration(path) == saved


def test_a_drive_folder_reads_the_file_and_never_writes_it(command, drive, samples):
    config, path, out = drive / "drive.toml", drive / "warm.toml", drive / "again"
    config.write_text(config.read_text() + "\n[warm_start]\nfile = 'warm.toml'\n")
    assert "a cold start" in command("replay", config, "--out", out).err
    assert not path.exists()
    assert (out / "solution.csv").read_bytes() == (drive / "out/solution.csv").read_bytes()
    path.write_bytes(data := (samples / "warm-start.toml").read_bytes())
    assert command("replay", config, "--out", out).code == 0
    assert "was learnt with another" in (out / "events.csv").read_text()
    assert (path.read_bytes(), load_config(out / "resolved.toml").warm_start.file) == (
        data,
        str(path),
    )
