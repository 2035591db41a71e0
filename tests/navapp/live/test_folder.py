"""A run's folder: who may have it, a disk that fails, and the results under a quota."""

import errno
import os
from contextlib import ExitStack
from pathlib import Path

import pytest
from msgspec.structs import replace

from drivers.errors import InputError
from drivers.formats.results import RESOLVED_CONFIG_FILE, SOLUTION_FILE
from navapp.config import RecordingConfig, load_config
from navapp.live.folder import claimed, make_room
from navapp.live.quota import earlier_runs
from navapp.live.storage import LiveResults
from navcore import Solution
from tests.navapp.live import runs

QUOTA_MB, RESULTS_BYTES = 2.0, 200_000


@pytest.fixture
def write(unplugged):
    """A run's results, but for the thread."""
    config = replace(load_config(unplugged), recording=RecordingConfig(quota_mb=QUOTA_MB))

    def run(folder, batches, after_each=lambda: None):
        results = LiveResults(folder, runs.Setup(config, {RESOLVED_CONFIG_FILE: "#"}), print)
        with claimed(folder), ExitStack() as files:
            results.begin(files)
            for batch in range(batches):
                results.work([Solution.unknown(1e9 + 10 * batch + n, False) for n in range(10)])
                after_each()
            results.end()

    return run


def taken_bytes(folder):
    return sum(512 * path.stat().st_blocks for path in folder.rglob("*") if path.is_file())


def times_s(run):
    return [float(row.split(",")[0]) for row in (run / SOLUTION_FILE).read_text().split()[1:]]


def test_a_run_that_never_ends_keeps_its_newest_results_within_their_share(write, tmp_path):
    out, sizes = tmp_path / "out", []
    write(out, 800, lambda: sizes.append(taken_bytes(out)))
    assert 0.7 * RESULTS_BYTES < max(sizes) <= RESULTS_BYTES
    kept_s = [time_s for run in (*earlier_runs(out).values(), out) for time_s in times_s(run)]
    assert 1000 < len(kept_s) < 8000
    assert kept_s == [1e9 + n for n in range(8000 - len(kept_s), 8000)]


def test_restarts_leave_only_so_many_folders_and_nothing_of_the_users_goes(
    write, tmp_path, contents
):
    out = tmp_path / "out"
    for number in (1, 2):
        (out / f"earlier-{number}").mkdir(parents=True)
    for name in (SOLUTION_FILE, "events.csv"):
        (out / "earlier-1" / name).write_text("my own")
    (out / "earlier-2/report.html").write_text("my own")
    write(tmp_path / "elsewhere", 1)
    (out / "earlier-4").symlink_to(tmp_path / "elsewhere")
    before = contents(tmp_path)
    (out / "earlier-3").mkdir()
    for number in (2, 3):  # as a power cut leaves it
        (out / f"earlier-{number}" / SOLUTION_FILE).touch()
    for _ in range(30):
        write(out, 1)
    assert list(earlier_runs(out)) == [1, 2, 4, *range(25, 34)]
    assert before.items() <= contents(tmp_path).items()


def test_a_folder_that_a_run_has_is_refused_to_the_next(command, unplugged, tmp_path):
    with claimed(out := tmp_path / "out"):
        (out / SOLUTION_FILE).touch()
        assert "another run" in command("run", unplugged, "--out", out, "--seconds", 1).refusal
        with pytest.raises(InputError, match="another run"):
            make_room(out)
    assert list(out.iterdir()) == [out / SOLUTION_FILE]


def fail_to_make_folders(monkeypatch, number):
    def mkdir(path, **_):
        if not path.is_dir():
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(Path, "mkdir", mkdir)


@pytest.mark.parametrize("number", [errno.ENOSPC, errno.EROFS])
def test_a_disk_that_has_failed_costs_the_files_and_not_the_ticks(
    command, unplugged, listener, tmp_path, contents, monkeypatch, number
):
    (out := tmp_path / "out").mkdir()
    (out / SOLUTION_FILE).write_text("the last drive")
    before = contents(out)
    fail_to_make_folders(monkeypatch, number)
    outcome = command("run", unplugged, "--out", out, "--seconds", 0.3)
    listener.poll()
    assert (outcome.code, bool(listener.solutions), contents(out)) == (0, True, before)
    for writer in ("results", "recording"):
        assert f"{writer}: writing has stopped: {os.strerror(number)}" in outcome.err


@pytest.mark.parametrize("number", [errno.EACCES, errno.EROFS])
def test_a_folder_that_could_never_be_made_is_refused(
    command, unplugged, tmp_path, monkeypatch, number
):
    fail_to_make_folders(monkeypatch, number)
    assert "Name a writable folder" in command("run", unplugged, "--out", tmp_path / "out").refusal
