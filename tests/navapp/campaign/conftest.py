import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pytest

from hil.campaign.conduct import conduct
from hil.campaign.definition import define

ROOT = Path(__file__).parents[3]
PATIENCE_S = 120.0  # only a failing test waits so long

# Short and slowly sampled, so that a run takes a few hundredths of a second.
BRIEF = """
route = [
    { duration_s = 3, park = true }, { duration_s = 5, speed_mps = 8 },
    { duration_s = 5, turn_deg = 90 }, { duration_s = 8 }, { duration_s = 5, turn_deg = -60 },
    { duration_s = 14, speed_mps = 12 },
]
imu.rate_hz = 20
gnss = { velocity_sigma_mps = 0.05, stretches = [{ from_s = 27, to_s = 31 }] }
wheels = { direction = true, rate_hz = 4 }
"""
RUNS = 24


def in_this_process(runner, seeds):
    return (runner.run(seed) for seed in reversed(seeds))


@pytest.fixture(scope="session")
def brief(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenarios") / "brief.toml"
    path.write_text(BRIEF)
    return path


@pytest.fixture(scope="session")
def finished(brief, tmp_path_factory):
    """The folder of an undisturbed campaign. Not to be changed."""
    folder = tmp_path_factory.mktemp("finished")
    overall = conduct(define([str(brief)]), folder, in_this_process, runs=RUNS).overall
    assert overall.crashed_runs == 0 < overall.epochs  # or others would match it for nothing
    return folder


@pytest.fixture
def arguments(brief, tmp_path):
    """Of the same campaign, in tmp_path / "out"."""
    return "campaign", brief, "--runs", RUNS, "--out", tmp_path / "out"


@pytest.fixture
def results():
    return lambda folder: [(folder / name).read_bytes() for name in ("summary.json", "runs.csv")]


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline_s
            time.sleep(0.005)

    return wait


@pytest.fixture
def journalled(tmp_path):
    path = tmp_path / "out" / "journal.jsonl"
    return lambda: path.read_bytes().count(b"\n") if path.exists() else 0


@pytest.fixture
def python(tmp_path):
    """Starts Python, and kills it when the test ends."""

    def start(*arguments, first_on_path=ROOT, **options):
        env = {**os.environ, "PYTHONPATH": f"{first_on_path}{os.pathsep}{ROOT}"}
        command = [sys.executable, *map(str, arguments)]
        process = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, env=env, **options))
        stack.callback(process.kill)
        return process

    with ExitStack() as stack:
        yield start


@pytest.fixture
def started(python):
    """Starts `navcore` as a terminal would, in a process group of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    heed_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job does not
    return partial(python, "-m", "navapp", process_group=0, preexec_fn=heed_ctrl_c, **pipes)
