"""`navcore hil`: a drive through the emulators into `navcore run`, and the verdict."""

import filecmp
import gc
import shutil
import sys
import time
from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import msgspec
import numpy as np

from drivers.errors import InputError
from drivers.formats.grid_map import build_grid_map
from drivers.formats.results import (
    EVENTS_FILE,
    RECORDING_FILE,
    SOLUTION_FILE,
    SUMMARY_FILE,
    ResultsWriter,
    read_summary,
    write_summary,
)
from hil.bench import checks
from hil.bench.checks import Check
from hil.bench.junit import write_junit
from hil.bench.plan import Plan
from hil.bench.rig import Readings, Rig
from hil.bench.subject import Subject
from hil.evaluation import evaluate
from hil.evaluation.files import read_run
from hil.faults import Fault
from hil.faults.files import Injection
from hil.simulation import Drive, Scenario
from hil.simulation.folder import lidar_table
from hil.simulation.sky.log import SkyLog
from hil.simulation.street.changes import changed_s
from hil.simulation.street.scanner import Scanner
from navapp.config import Config, config_text
from navapp.files import open_files
from navapp.live.backdating import Backdater
from navapp.live.playback import play_back
from navapp.live.storage import RUN_FILES, make_room
from navapp.progress import progress
from navapp.replay import replay
from navapp.report import write_report
from navcore import GnssFix, ImuSample, WheelSpeed
from navcore.integrity.limits import limits_for
from navcore.measurements import Measurement

CONFIG_FILE, LOG_FILE, JUNIT_FILE = "bench-run.toml", "bench-run.log", "junit.xml"
MAP_FILE, GRID_FOLDER = "bench-poles.csv", "bench-grid-map"
MAP_AHEAD_S = 10.0  # of the route that is mapped beyond the part that is played
SHORTEST_S = 2.0
BOX_WAIT_S = 600.0


class Bench(NamedTuple):
    name: str
    drive: Config
    truth: Path | None
    plan: Plan
    seconds: float
    scenario: Scenario | None = None  # that the drive was simulated from, faults included
    injected: tuple[Fault, ...] = ()  # into the drive as it is played
    lidar: Scanner | None = None  # in the scenario's street
    sky: SkyLog | None = None
    surveyed: Drive | None = None  # the simulation, if its street has a grid map

    @property
    def plays_raw(self) -> bool:
        return bool(self.sky and self.plan.carries_raw)


class Verdict(NamedTuple):
    checks: list[Check]
    account: dict[str, Any]  # summary.json
    report: Path | None

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


def run_bench(bench: Bench, folder: Path, shows_navigator: bool = False) -> Verdict:
    """The navigator's status line and events go to the terminal, or else to a log."""
    if not (bench.lidar and bench.plan.lidar):  # then the replay may have no poles either
        bench = bench._replace(
            drive=msgspec.structs.replace(bench.drive, lidar=None), surveyed=None
        )
    if not bench.plays_raw:
        bench = bench._replace(drive=_with_fixes(bench), sky=None)
    readings = readings_of(bench)
    _clear(folder)
    with Rig(readings, bench.plan, folder) as rig:
        if bench.drive.lidar and bench.drive.lidar.map:
            rig.tables["lidar"]["map"] = _copy_map(Path(bench.drive.lidar.map), folder)
        if bench.surveyed:
            rig.tables["lidar"] |= _grid_keys(bench.surveyed, rig.end_s, folder)
        text = config_text(_live_config(bench.drive, rig))
        (folder / CONFIG_FILE).write_text(text, encoding="utf-8")
        gc.freeze()  # a collection over the whole drive would hold up the devices
        try:
            if bench.plan.box:
                found, account = _drive_box(bench, rig, folder)
            else:
                found, account = _drive_process(rig, folder, shows_navigator)
        finally:
            gc.unfreeze()
    if account:
        found += _judge(bench, rig, folder, account)
    passed = all(check.passed for check in found)
    account |= {"verdict": "pass" if passed else "fail", "checks": [c._asdict() for c in found]}
    write_junit(folder / JUNIT_FILE, bench.name, found, rig.end_s - rig.start_s)
    if "ticks" not in account:
        return Verdict(found, account, None)
    write_summary(folder, account)
    truth = bench.truth if account["hazardous_epochs"] is not None else None
    return Verdict(found, account, write_report(folder, truth))


def readings_of(bench: Bench) -> Readings:
    imu_file, *others = open_files(msgspec.structs.replace(_with_fixes(bench), lidar=None))
    start_s = next(m.time_s for m in imu_file if m.is_plausible())
    injection = Injection(start_s, bench.injected)

    def played(rows: Iterator[Measurement]) -> Iterator[Measurement]:
        sound = (m for m in injection.into(rows) if m.is_plausible() and m.time_s >= start_s)
        return takewhile(lambda m: m.time_s <= start_s + bench.seconds, sound)

    samples = (m for m in played(iter(imu_file)) if isinstance(m, ImuSample))
    imu = np.fromiter(((m.time_s, *m.acc_flu_mps2, *m.gyro_flu_radps) for m in samples), (float, 7))
    if imu[-1, 0] - start_s < SHORTEST_S:
        raise InputError(f"{bench.name}: has under {SHORTEST_S:g} s of IMU data to play.")
    injection.check(bench.drive.wheels is not None, imu[-1, 0])
    aiding = [m for file in others for m in played(iter(file))]
    fixes = [m for m in aiding if isinstance(m, GnssFix)]
    speeds = [m for m in aiding if isinstance(m, WheelSpeed)]
    return Readings(imu, fixes, speeds, bench.lidar, bench.sky)


def _with_fixes(bench: Bench) -> Config:
    """The drive without its raw GNSS."""
    gnss = bench.drive.gnss
    if gnss.raw and not (gnss.raw.rover and gnss.file):
        raise InputError(
            f"{bench.name}: has only raw GNSS, and the bench plays a folder's fixes. "
            "Name them in gnss.file, with the observations in gnss.raw.rover."
        )
    return msgspec.structs.replace(bench.drive, gnss=msgspec.structs.replace(gnss, raw=None))


def _clear(folder: Path) -> None:
    """An earlier bench's results are replaced. Any others are kept."""
    if (folder / CONFIG_FILE).is_file():
        for name in (*RUN_FILES, JUNIT_FILE, LOG_FILE):
            (folder / name).unlink(missing_ok=True)
    make_room(folder)


def _copy_map(poles: Path, folder: Path) -> str:
    """Beside the configuration, like the other files that a box needs."""
    shutil.copyfile(poles, folder / MAP_FILE)
    return MAP_FILE


def _grid_keys(drive: Drive, end_s: float, folder: Path) -> dict[str, object]:
    """It builds the map there. A drive folder without scans names neither it nor the mounting."""
    scans = takewhile(lambda posed: posed.scan.time_s <= end_s + MAP_AHEAD_S, drive.survey())
    with progress("Surveying"):
        build_grid_map(folder / GRID_FOLDER, scans, drive.scenario.start.origin)
    return lidar_table(drive.settings.lidar, {"grid": {"map": GRID_FOLDER}})


def _live_config(drive: Config, rig: Rig) -> Config:
    """The drive's own settings, with the bench's devices in place of its files."""
    tables = msgspec.to_builtins(drive) | {"wheels": None, "lidar": None}
    for name, table in rig.tables.items():
        own = msgspec.to_builtins(getattr(drive, name)) or {}
        tables[name] = own | table
        if name == "lidar":
            tables[name]["detections"] = None
        if "file" in own:
            tables[name] |= {"file": None, "time_offset_s": 0.0}
    tables["gnss"]["ntrip"] = rig.tables["gnss"].get("ntrip")  # never the vehicle's own caster
    if drive.gnss.raw:
        tables["gnss"]["raw"] = {}  # the receiver and the caster tell the rest
    tables["output"]["nmea"] = None
    return msgspec.convert(tables, Config)


def _drive_process(rig: Rig, folder: Path, shown: bool) -> tuple[list[Check], dict[str, Any]]:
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
        rig.play(subject.goes_on)
    code = subject.process.returncode
    is_clean = code == 0 and (folder / SUMMARY_FILE).exists()
    ended = Check("the navigator ends cleanly", is_clean, f"exit code {code}")
    if not is_clean:
        return [ended], {}
    return [ended, *_recording_checks(folder)], read_summary(folder) | subject.memory()


def _recording_checks(folder: Path) -> Iterator[Check]:
    if (folder / RECORDING_FILE).exists():
        with TemporaryDirectory() as scratch:
            faults = play_back(folder / RECORDING_FILE, Path(scratch), lambda time_s: None).faults
            names = [SOLUTION_FILE, EVENTS_FILE]
            same = filecmp.cmpfiles(folder, scratch, names, shallow=False)[0] == names
        yield Check("the recording replays to the same bytes", same, "; ".join(faults))


def _drive_box(bench: Bench, rig: Rig, folder: Path) -> tuple[list[Check], dict[str, Any]]:
    """All that is known of a box is what it sends."""
    listener, until_s = rig.listener, time.monotonic() + BOX_WAIT_S
    print(f"Start the box. Its settings are in {folder / CONFIG_FILE}.", file=sys.stderr)
    while not listener.solutions and time.monotonic() < until_s:
        time.sleep(0.01)
        listener.poll()
    if not listener.solutions:
        return [Check("the box is heard", False, f"nothing came in {BOX_WAIT_S:g} s")], {}
    rig.play(lambda elapsed_s: True)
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


def upsets_of(bench: Bench, played_s: float) -> list[tuple[float, float]]:
    """When a wire, a sensor or the map is wrong, or the vehicle is carried. From the start."""
    scenario = bench.scenario
    sensor_faults = scenario.faults if scenario else bench.injected
    spans_s = [(f.from_s, f.to_s) for faults in (bench.plan.faults, sensor_faults) for f in faults]
    spans_s += [*scenario.carried_s, *changed_s(scenario)] if scenario else []
    if bench.surveyed and scenario and scenario.street and any(scenario.street.map_shift_m):
        spans_s.append((0.0, played_s))
    return [(from_s, to_s) for from_s, to_s in spans_s if from_s < played_s]


def _judge(bench: Bench, rig: Rig, folder: Path, account: dict[str, Any]) -> list[Check]:
    """It adds its figures to the account."""
    live = read_run(folder)
    is_timed = live.time_s[-1] > rig.start_s
    evaluation = evaluate(folder, bench.truth) if bench.truth and is_timed else None
    with TemporaryDirectory() as scratch:
        expected, _ = replay(bench.drive, Path(scratch), injected=bench.injected)
        replayed = read_run(Path(scratch))
    scenario = bench.scenario
    if faults := scenario.faults if scenario else bench.injected:
        account |= Injection(scenario.start.time_s if scenario else rig.start_s, faults).record()
    upsets_s = upsets_of(bench, rig.end_s - rig.start_s)
    agreement = checks.agreement(live, replayed, rig.start_s, upsets_s)
    account["hazardous_epochs"] = evaluation and evaluation.overall.hazardous_epochs
    rms_m = evaluation.overall.horizontal_rms_m if evaluation else None
    account["horizontal_rms_m"] = rms_m and round(rms_m, 4)
    account["replay_rms_m"] = agreement.rms_m
    is_upset = bool(upsets_s or bench.surveyed)  # the replay has no scans to match
    return [
        *checks.safety_checks(live, evaluation),
        *checks.agreement_checks(agreement, is_upset),
        *checks.output_checks(rig, account),
        *checks.device_checks(rig, account),
        *checks.pole_checks(rig, account, expected),
        *checks.grid_checks(rig, account, live, is_upset=bool(upsets_s)),
        *checks.raw_checks(rig, account, expected),
    ]
