"""A bench run against the truth, and against a replay of the drive's files."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hil.bench import checks
from hil.bench.checks import Check
from hil.bench.rig import Rig
from hil.evaluation import evaluate
from hil.evaluation.run import read_run
from hil.faults.files import Injection
from navapp.bench.definition import Bench, upsets_of
from navapp.replay import replay


def judge(bench: Bench, rig: Rig, folder: Path, account: dict[str, Any]) -> list[Check]:
    """It adds its figures to the account."""
    live = read_run(folder)
    is_timed = live.time_s[-1] > rig.start_s
    evaluation = evaluate(folder, bench.truth) if bench.truth and is_timed else None
    with TemporaryDirectory() as scratch:
        replay(bench.drive, Path(scratch), injected=bench.injected)
        replayed, due = read_run(Path(scratch)), checks.used_in_time(rig, Path(scratch))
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
        *checks.pole_checks(rig, account, due["lidar"]),
        *checks.grid_checks(rig, account, live, is_upset=bool(upsets_s)),
        *checks.raw_checks(rig, account, due["gnss_raw"]),
    ]
