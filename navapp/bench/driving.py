"""Plays the devices to a navigator on this machine, or to a box."""

import filecmp
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import msgspec

from drivers.formats.results import (
    EVENTS_FILE,
    RECORDING_FILE,
    SOLUTION_FILE,
    SUMMARY_FILE,
    ResultsWriter,
    read_summary,
    write_summary,
)
from hil.bench.checks import Check
from hil.bench.rig import Rig
from hil.bench.subject import Subject
from navapp.bench.definition import Bench
from navapp.bench.wiring import CONFIG_FILE
from navapp.config import RealtimeConfig
from navapp.live.backdating import Backdater
from navapp.live.playback import play_back
from navapp.live.realtime import Realtime
from navcore.integrity.limits import limits_for

LOG_FILE = "bench-run.log"
BOX_WAIT_S = 600.0
EMULATORS_PRIORITY = 45  # above the navigator's, and below threaded interrupts


def drive_process(rig: Rig, folder: Path, shown: bool) -> tuple[list[Check], dict[str, Any]]:
    backstop_s = rig.end_s - rig.start_s + 60.0  # should the bench itself be killed
    # Outside the checkout, a folder called hil or drivers must not pass for the package.
    safe_path = [] if Path(__file__).parents[1].samefile(".") else ["-P"]
    command = [
        sys.executable,
        *safe_path,
        "-m",
        "navapp",
        "run",
        str(folder.absolute() / CONFIG_FILE),
    ]
    command += ["--out", str(folder), "--seconds", str(backstop_s)]
    with Subject(command, rig, None if shown else folder / LOG_FILE) as subject:
        subject.await_first_tick()
        _play(rig, subject.goes_on)
    code = subject.process.returncode
    is_clean = code == 0 and (folder / SUMMARY_FILE).exists()
    ended = Check("the navigator ends cleanly", is_clean, f"exit code {code}")
    if not is_clean:
        return [ended], {}
    return [ended, *_recording_checks(folder)], read_summary(folder) | subject.memory()


def drive_box(bench: Bench, rig: Rig, folder: Path) -> tuple[list[Check], dict[str, Any]]:
    """All that is known of a box is what it sends."""
    listener, until_s = rig.listener, time.monotonic() + BOX_WAIT_S
    print(f"Start the box. Its settings are in {folder / CONFIG_FILE}.", file=sys.stderr)
    while not listener.solutions and time.monotonic() < until_s:
        time.sleep(0.01)
        listener.poll()
    if not listener.solutions:
        return [Check("the box is heard", False, f"nothing came in {BOX_WAIT_S:g} s")], {}
    _play(rig, lambda elapsed_s: True)
    quiet_s = time.monotonic() - listener.arrivals_s[-1]
    backdater = Backdater(bench.drive.rates.ins_hz)
    with ResultsWriter(folder) as results:
        rows = [row for solution in listener.solutions for row in backdater.rows(solution)]
        for row in rows + backdater.rest():
            results.write_solution(row)
    account = {
        "ticks": len(listener.solutions) + listener.skipped,
        "limits": msgspec.to_builtins(limits_for(bench.drive.integrity)),
        "sources": {},
        "untimed_rows": backdater.untimed_rows,
        "missed_deadlines": listener.lapses,
        **dict.fromkeys(("latency_p99_ms", "cpu_cores", "lost_samples")),
    }
    write_summary(folder, account)
    return [
        Check("the box is heard", quiet_s < 1.0, f"last {quiet_s:.1f} s before the end")
    ], account


def _play(rig: Rig, goes_on: Callable[[float], bool]) -> None:
    """A real device waits for no program, and a late emulator would count against the navigator."""
    asked = RealtimeConfig(priority=EMULATORS_PRIORITY if rig.plan.realtime else None)
    with Realtime(asked) as realtime, realtime.urgent():
        rig.play(goes_on)


def _recording_checks(folder: Path) -> Iterator[Check]:
    if (folder / RECORDING_FILE).exists():
        with TemporaryDirectory() as scratch:
            faults = play_back(folder / RECORDING_FILE, Path(scratch), lambda time_s: None).faults
            names = [SOLUTION_FILE, EVENTS_FILE]
            same = filecmp.cmpfiles(folder, scratch, names, shallow=False)[0] == names
        yield Check("the recording replays to the same bytes", same, "; ".join(faults))
