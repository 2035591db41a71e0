"""A recording in parts, under a quota."""

import csv
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap.writer import Writer
from msgspec.structs import replace

from drivers.formats.parts import numbered_parts, part_name
from drivers.formats.recording import Entry, Recording
from drivers.formats.results import RECORDING_FILE, RESOLVED_CONFIG_FILE, ResultsWriter
from drivers.inputs import Data
from navapp.config import RecordingConfig, config_text
from navapp.live.backdating import Backdater
from navapp.live.folder import make_room
from navapp.live.quota import recordings_in
from navapp.live.rotation import RotatingWriter
from tests.navapp.live import runs
from tests.support.drives import START_S


def record(folder, inputs, after_each=lambda: None, **keys):
    """As a run does, but for the threads."""
    config = runs.setup_for(runs.highway(20), {}).config
    config = replace(config, recording=RecordingConfig(**keys))
    make_room(folder)
    setup = runs.Setup(config, {RESOLVED_CONFIG_FILE: config_text(config)})
    with RotatingWriter(folder, setup) as writer:
        for number, item in enumerate(inputs):
            writer.write(Entry(number, 0, item))
            if number % 15 == 0:
                writer.flush()
                after_each()
        writer.finish()


def noise(count):
    random = np.random.default_rng(count)
    return [Data("gnss", 0.01 * n, [random.bytes(1000)]) for n in range(count)]


def read(path):
    with Recording(path) as recording:
        return [entry.number for entry in recording], recording.faults


def held_bytes(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    """Its IMU sends increments, which only the configuration datagram tells."""
    drive, inputs, folder = runs.highway(20), [], tmp_path_factory.mktemp("parts")
    imu = runs.imu(drive, gyro_unit="incremental", acc_unit="incremental", acc_range_g=30)
    run = runs.run_live(drive, inputs=inputs, imu=imu, gnss=runs.gnss(drive))
    record(folder, inputs, part_mb=0.085)
    return SimpleNamespace(run=run, folder=folder, inputs=inputs)


def test_all_the_parts_replay_as_one_to_the_live_solution(live, command, tmp_path):
    backdater = Backdater(20.0)
    with ResultsWriter(tmp_path / "live") as results:
        for row in (row for solution in live.run.all_solutions for row in backdater.rows(solution)):
            results.write_solution(row)
    assert len(numbered_parts(live.folder)) >= 2
    assert command("replay", live.folder, "--out", tmp_path / "again")[::2] == (0, "")
    for name in ("solution.csv", "events.csv"):
        assert (tmp_path / "again" / name).read_bytes() == (tmp_path / "live" / name).read_bytes()
    found = command("inspect", live.folder, "--json").json
    assert (found["duration_s"], found["discarded_bytes"]) == (pytest.approx(20.0, abs=0.05), 0)


def test_a_later_part_replays_alone_at_the_units_own_scale(live, command, tmp_path):
    part = shutil.copy(live.folder / part_name(2), tmp_path / "any name")
    outcome = command("replay", part, "--out", tmp_path / "out")
    assert "begins at part 2" in outcome.err
    events = (tmp_path / "out/events.csv").read_text()
    assert "aligned" in events
    assert not any(word in events for word in ("notice", "lost"))
    with (tmp_path / "out/solution.csv").open() as file:
        *_, last = csv.DictReader(file)
    truth, tick = live.run.drive.truth, round(20 * (float(last["time_s"]) - START_S))
    assert float(last["lat_deg"]) == pytest.approx(truth.lat_deg[tick], abs=2e-6)  # 0.2 m
    assert float(last["lon_deg"]) == pytest.approx(truth.lon_deg[tick], abs=2e-6)


def test_other_tools_read_each_part(live):
    count = 0
    for path in live.folder.glob("*.mcap"):
        with path.open("rb") as file:
            reader = make_reader(file, validate_crcs=True)
            assert [each.name for each in reader.iter_attachments()] == [RESOLVED_CONFIG_FILE]
            count += reader.get_summary().statistics.message_count
    assert count == len(live.inputs)


def test_the_quota_holds_at_all_times_and_the_newest_is_kept(tmp_path):
    sizes = []
    record(tmp_path, noise(1000), lambda: sizes.append(held_bytes(tmp_path)), quota_mb=0.3)
    assert 210_000 < max(*sizes, held_bytes(tmp_path)) <= 270_000  # the rest is for results
    assert max(recordings_in(tmp_path).values()) <= 30_000
    numbers, [fault] = read(tmp_path / RECORDING_FILE)
    assert numbers == list(range(numbers[0], 1000))
    assert "aligns afresh" in fault


def test_without_a_quota_nothing_is_removed_and_without_a_full_part_nothing_rotates(tmp_path):
    record(tmp_path, noise(300), part_mb=0.02)
    record(tmp_path, noise(301), quota_mb=100.0)
    assert [path.name for path in tmp_path.glob("*.mcap")] == [RECORDING_FILE]
    assert read(tmp_path / "earlier-1" / RECORDING_FILE) == (list(range(300)), [])
    assert read(tmp_path / RECORDING_FILE) == (list(range(301)), [])


def test_earlier_runs_go_oldest_first_even_past_nine_and_after_one_was_taken_away(tmp_path):
    for run in range(12):
        record(tmp_path, noise(40), quota_mb=0.33, part_mb=0.1)
        if run == 5:
            shutil.rmtree(tmp_path / "earlier-3")
    kept = [f"earlier-{n}" for n in range(8, 12)] + [tmp_path.name]
    assert [path.parent.name for path in recordings_in(tmp_path)] == kept


def test_nothing_but_navcores_own_recordings_is_removed(tmp_path, contents):
    out, elsewhere = tmp_path / "out", tmp_path / "elsewhere"
    record(elsewhere, noise(200))
    for name in ("earlier-1", "earlier-2", "keep"):
        (out / name).mkdir(parents=True)
    with (out / "earlier-1" / RECORDING_FILE).open("wb") as file:
        (writer := Writer(file)).start("ros2")
        writer.finish()
    (out / "earlier-1" / part_name(1)).write_bytes(b"notes")
    (out / "earlier-1/solution.csv").write_bytes(bytes(200_000))
    (out / "earlier-2" / RECORDING_FILE).symlink_to(elsewhere / RECORDING_FILE)
    (out / "earlier-3").symlink_to(elsewhere)
    for name in ("keep/recording.mcap", "recording-crash.mcap"):
        shutil.copy(elsewhere / RECORDING_FILE, out / name)
    before = contents(tmp_path)
    record(out, noise(400), quota_mb=0.1, part_mb=0.02)
    assert not (out / part_name(1)).exists()
    assert before.items() <= contents(tmp_path).items()


def test_a_part_that_is_gone_cut_or_anothers_is_told(tmp_path):
    for _ in range(2):
        record(tmp_path, noise(100), part_mb=0.02)
    second, newest = tmp_path / part_name(2), tmp_path / RECORDING_FILE
    second.write_bytes(second.read_bytes()[:5000])
    cut, lacking = read(newest)[1]
    assert (f"{second.name}, that was not closed" in cut, "lacks" in lacking) == (True, True)
    shutil.copy(tmp_path / "earlier-1" / second.name, second)
    with_anothers = read(newest)
    second.unlink()
    assert with_anothers == read(newest)
    assert "begins at part 3" in with_anothers[1][0]


def test_a_run_rotates_and_replays(command, unplugged, tmp_path):
    out, again = tmp_path / "out", tmp_path / "again"
    unplugged.write_text(unplugged.read_text() + "rates.ins_hz = 200\nrecording.part_mb = 0.01")
    assert command("run", unplugged, "--out", out, "--seconds", 0.6).code == 0
    assert numbered_parts(out)
    assert command("replay", out, "--out", again)[::2] == (0, "")
    assert (out / "solution.csv").read_bytes() == (again / "solution.csv").read_bytes()


def test_parts_that_cannot_work_are_refused(command, unplugged, tmp_path):
    (tmp_path / "lidar.json").write_text(runs.ouster(1).metadata_json + " " * 10_000)
    plain = unplugged.read_text()
    for keys, words in (
        ("recording = { quota_mb = 10, part_mb = 6 }", "at most a third of quota_mb"),
        ("recording.part_mb = 0.01\nlidar.metadata = 'lidar.json'", "so it needs at least 0.0"),
    ):
        unplugged.write_text(plain + keys)
        assert words in command("run", unplugged, "--out", tmp_path / "out").refusal
    assert not (tmp_path / "out").exists()
