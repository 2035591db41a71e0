"""What a bench run must show. A check that its run gives no ground for is left out."""

import csv
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drivers.formats.results import INNOVATIONS_FILE
from hil.bench.plan import Fault
from hil.bench.rig import Rig
from hil.evaluation import Evaluation
from hil.evaluation.geodesy import to_ecef_m
from hil.evaluation.run import Run
from navcore import Solution, Status
from navcore.solution import EventKind, Verdict

ALERT_WITHIN_S = 0.1
RECOVERY_S = 20.0  # for a port to reopen, or the navigator to align again
START_S = 8.0  # for the clocks to settle, and an alignment that began that much later
REOPENING_S = 3.0
AGREEING_RMS_M = 0.05
LEAST_OK_SHARE = 0.5
SOME_POLES = 50  # sightings; fewer could all fall in the later alignment of a live run
MATCHING_S = 3.0  # after alignment, for tiles to load and a first match to be trusted
SHORTEST_UNPLUGGING_S = 0.2


class Check(NamedTuple):
    name: str
    passed: bool
    detail: str


def output_checks(rig: Rig, account: Mapping[str, Any]) -> Iterator[Check]:
    listener, ticks, missed = rig.listener, account["ticks"], account["missed_deadlines"]
    times_s = [solution.time_s for solution in listener.solutions]
    is_whole = len(times_s) == ticks > 0 and not listener.skipped and all(np.diff(times_s) > 0.0)
    yield Check("every tick is heard, in order", is_whole, f"{len(times_s)} of {ticks} over UDP")
    on_time = 100.0 * missed <= rig.plan.missed_deadlines_pct * ticks
    yield Check("deadlines are kept", on_time, f"{missed} of {ticks} missed")
    lost = account["lost_samples"]
    if lost is not None and not any(fault.device == "imu" for fault in rig.plan.faults):
        yield Check("no IMU sample is lost", lost == 0, f"{lost} lost")


def device_checks(rig: Rig, account: Mapping[str, Any]) -> Iterator[Check]:
    if rig.plan.box is None and rig.end_s - rig.start_s >= START_S:
        for device, counts in account["sources"].items():
            if device in rig.tables and not _has_faults(rig, device):
                taken = counts["used"] + counts["rejected"] + counts["skipped"]
                yield Check(f"{device} is decoded", taken > 0, f"{taken} measurements")
        if rig.bus:
            yield Check("nothing is sent on the CAN bus", not rig.bus.host_transmitted, "")
        if rig.caster and not _has_faults(rig, "corrections", "gnss"):
            frames = rig.receiver.corrections
            yield Check("corrections reach the receiver", frames > 0, f"{frames} frames")
    for fault in rig.plan.faults:
        if fault.device in rig.tables and fault.to_s - fault.from_s >= SHORTEST_UNPLUGGING_S:
            yield from _fault_checks(rig, fault)


def used_in_time(rig: Rig, replayed: Path) -> Counter[str]:
    """By source, what the replay in that folder fused well before the play ended."""
    with (replayed / INNOVATIONS_FILE).open(encoding="utf-8") as file:
        used = (row for row in csv.DictReader(file) if row["verdict"] == Verdict.USED)
        return Counter(r["source"] for r in used if float(r["time_s"]) <= rig.end_s - MATCHING_S)


def pole_checks(rig: Rig, account: Mapping[str, Any], due: int) -> Iterator[Check]:
    """A navigator that finds no pole is safe, and its other sources may hide the loss."""
    if rig.plan.box is None and due >= SOME_POLES and not rig.plan.faults:
        used = account["sources"].get("lidar", {}).get("used", 0)
        yield Check("poles are fused", used > 0, f"{used}, and {due} in the files' replay")


def grid_checks(rig: Rig, account: Mapping[str, Any], live: Run, is_upset: bool) -> Iterator[Check]:
    """A map that is wrong throughout is rightly never fused."""
    is_due = "grid" in rig.tables.get("lidar", {}) and rig.plan.box is None and not rig.plan.faults
    if is_due and (live.ok & (live.time_s <= rig.end_s - MATCHING_S)).any():
        counts = account["sources"].get("grid", {})
        count = counts.get("used", 0) + is_upset * counts.get("rejected", 0)
        name = f"grid matches are {'tested' if is_upset else 'fused'}"
        yield Check(name, count > 0, f"{count} scans")


def raw_checks(rig: Rig, account: Mapping[str, Any], due: int) -> Iterator[Check]:
    if due and rig.end_s - rig.start_s >= START_S and not rig.plan.faults:
        used = account["sources"].get("gnss_raw", {}).get("used", 0)
        yield Check("raw GNSS is fused", used > 0, f"{used} epochs")


def _has_faults(rig: Rig, *devices: str) -> bool:
    return any(fault.device in devices for fault in rig.plan.faults)


def _fault_checks(rig: Rig, fault: Fault) -> Iterator[Check]:
    from_s, to_s = rig.start_s + fault.from_s, rig.start_s + fault.to_s
    if to_s + REOPENING_S > rig.end_s:
        return
    label = f"{fault.device} {fault.kind} at {fault.from_s:g} s"
    solutions = rig.listener.solutions
    if fault.device == "imu" and fault.kind in ("unplug", "silence"):
        during = _between(solutions, from_s + ALERT_WITHIN_S / 2.0, to_s - ALERT_WITHIN_S)
        calm = sum(solution.status is not Status.ALERT for solution in during)
        yield Check(f"{label} raises an alert", not calm, f"{calm} of {len(during)} ticks do not")
    is_port = rig.plan.box is None and fault.device != "lidar"
    if fault.kind == "unplug" and is_port:
        kinds = {
            event.event
            for solution, arrival_s in zip(solutions, rig.listener.arrivals_s, strict=True)
            if fault.from_s <= arrival_s - rig.started_s <= fault.to_s + REOPENING_S
            for event in solution.events
            if event.source == fault.device
        }
        reopened = {EventKind.DISCONNECTED, EventKind.CONNECTED} <= kinds
        yield Check(f"{label} is reported and mended", reopened, ", ".join(sorted(kinds)))


def _between(solutions: Sequence[Solution], from_s: float, to_s: float) -> list[Solution]:
    return [solution for solution in solutions if from_s <= solution.time_s <= to_s]


def safety_checks(run: Run, evaluation: Evaluation | None) -> Iterator[Check]:
    missed = int(run.missed_alert.sum())
    yield Check("no alert is missed", not missed, f"{missed} ticks are ok past the limit")
    if evaluation and evaluation.overall.epochs:
        hazardous, epochs = evaluation.overall.hazardous_epochs, evaluation.overall.epochs
        yield Check("never ok when wrong", not hazardous, f"{hazardous} of {epochs} epochs")


class Agreement(NamedTuple):
    """Of the live run with the replay of the same drive's files."""

    rms_m: float | None  # where both are ok
    both_ok: int
    due: int  # ticks at which the replay is ok, and no fault or start-up excuses the live run
    met: int


def agreement(
    live: Run, replayed: Run, start_s: float, upsets_s: Sequence[tuple[float, float]]
) -> Agreement:
    """In an upset, a hair's difference can have one run exclude what the other believes."""
    _, ours, theirs = np.intersect1d(
        np.rint(live.time_s * 1e4), np.rint(replayed.time_s * 1e4), return_indices=True
    )
    ok, due = live.ok[ours], replayed.ok[theirs]
    places_m = [
        to_ecef_m(run.lat_deg[rows], run.lon_deg[rows], run.height_m[rows])
        for run, rows in ((live, ours[ok & due]), (replayed, theirs[ok & due]))
    ]
    squares = np.square(places_m[0] - places_m[1]).sum(axis=0)
    elapsed_s = live.time_s[ours] - start_s
    due &= elapsed_s > elapsed_s[due].min(initial=math.inf) + START_S
    for from_s, to_s in upsets_s:
        due &= (elapsed_s < from_s) | (elapsed_s > to_s + RECOVERY_S)
    rms_m = round(math.sqrt(squares.mean()), 4) if squares.size else None
    return Agreement(rms_m, squares.size, int(due.sum()), int((ok & due).sum()))


def agreement_checks(found: Agreement, is_upset: bool) -> Iterator[Check]:
    if found.due:
        available = found.met >= LEAST_OK_SHARE * found.due
        yield Check("ok where the files' replay is", available, f"{found.met} of {found.due} ticks")
    if found.rms_m is not None and not is_upset:
        detail = f"{found.rms_m:.3f} m RMS over {found.both_ok} ticks"
        yield Check("on the track of the files' replay", found.rms_m <= AGREEING_RMS_M, detail)
