"""A bench from start to verdict."""

from pathlib import Path
from typing import Any, NamedTuple

from drivers.formats.results import write_summary
from hil.bench.checks import Check
from hil.bench.junit import write_junit
from hil.bench.rig import Rig
from navapp.bench.definition import Bench, playable, readings_of
from navapp.bench.driving import LOG_FILE, drive_box, drive_process
from navapp.bench.judging import judge
from navapp.bench.wiring import CONFIG_FILE, write_config
from navapp.live.folder import RUN_FILES, make_room
from navapp.live.interpreter import Interpreter
from navapp.report import write_report

JUNIT_FILE = "junit.xml"


class Verdict(NamedTuple):
    checks: list[Check]
    account: dict[str, Any]  # summary.json
    report: Path | None

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


def run_bench(bench: Bench, folder: Path, shows_navigator: bool = False) -> Verdict:
    """The navigator's status line and events go to the terminal, or else to a log."""
    bench = playable(bench)
    readings = readings_of(bench)
    _clear(folder)
    with Rig(readings, bench.plan, folder) as rig:
        write_config(bench, rig, folder)
        with Interpreter():  # a collection over the whole drive would hold up the devices
            if bench.plan.box:
                found, account = drive_box(bench, rig, folder)
            else:
                found, account = drive_process(rig, folder, shows_navigator)
    if account:
        found += judge(bench, rig, folder, account)
    passed = all(check.passed for check in found)
    account |= {"verdict": "pass" if passed else "fail", "checks": [c._asdict() for c in found]}
    write_junit(folder / JUNIT_FILE, bench.name, found, rig.end_s - rig.start_s)
    if "ticks" not in account:
        return Verdict(found, account, None)
    write_summary(folder, account)
    truth = bench.truth if account["hazardous_epochs"] is not None else None
    return Verdict(found, account, write_report(folder, truth))


def _clear(folder: Path) -> None:
    """An earlier bench's results are replaced. Any others are kept."""
    if (folder / CONFIG_FILE).is_file():
        for name in (*RUN_FILES, JUNIT_FILE, LOG_FILE):
            (folder / name).unlink(missing_ok=True)
    make_room(folder)
