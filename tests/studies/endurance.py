"""A simulated day through one navigator. `make endurance` prints it hour by hour, and judges it.

Arguments choose among the runs: `python -m tests.studies.endurance consumer`.
"""

import gc
import math
import resource
import sys
import time
from dataclasses import dataclass
from itertools import groupby, islice
from pathlib import Path
from types import FunctionType, ModuleType

import numpy as np
import pymap3d
from msgspec.structs import replace

from drivers.gps_time import WEEK_S
from hil.simulation import load_scenario, simulate
from hil.simulation.scenario import Leg, Stretch, Wheels
from hil.simulation.truth import TRUTH_RATE_HZ
from navcore import Navigator
from tests.support.drives import with_settings

TOWN, MOTORWAY, PARKED, GARAGE = "town", "motorway", "parked", "garage"  # which has no GNSS
DAY = (
    *(TOWN, MOTORWAY, MOTORWAY, MOTORWAY, PARKED, TOWN, MOTORWAY, MOTORWAY, GARAGE, GARAGE),
    *(MOTORWAY, MOTORWAY, TOWN, *[PARKED] * 6, *[MOTORWAY] * 3, TOWN, PARKED),
)
RUNS = {
    "stim300": ("stim300", "fault_free"),
    "consumer": ("consumer", "fault_free"),
    "fault_tolerant": ("stim300", "fault_tolerant"),
}
WEEKS_END_S = 2315 * WEEK_S
BEARING_DEG, IMU_RATE_HZ, LAP_S, BATCH = 250.0, 50.0, 300.0, 1000

MOST_ASYMMETRY, LEAST_EIGENVALUE, MOST_NEES = 1e-12, 1e-9, 1.5
MOST_SLOWING, MOST_GROWTH, MOST_RISE_MB, MOST_LOST_AVAILABILITY = 1.5, 1.2, 2.0, 0.05

_CITY = load_scenario("city")
_BENDS = (
    Leg(duration_s=40, turn_deg=25, grade_pct=2),
    Leg(duration_s=40, speed_mps=24, grade_pct=-2),
    Leg(duration_s=60, turn_deg=-45, grade_pct=0),
    Leg(duration_s=40, speed_mps=33),
    Leg(duration_s=60, speed_mps=30, turn_deg=20),
)
_BRIDGE_TREES_AND_TUNNEL = (
    Stretch(from_s=30, to_s=32),
    Stretch(from_s=90, to_s=105, fix="float"),
    Stretch(from_s=150, to_s=180),
)


def _later(stretches, by_s):
    return [replace(s, from_s=s.from_s + by_s, to_s=s.to_s + by_s) for s in stretches]


def _spell(kind, duration_s, heading_deg):
    """Its legs, from rest to rest, and its stretches of poor GNSS."""
    legs, stretches = [], [Stretch(to_s=duration_s)] if kind == GARAGE else []
    if kind == TOWN:
        for lap in range(int(duration_s // LAP_S)):
            legs += _CITY.route
            stretches += _later(_CITY.gnss.stretches, lap * _CITY.duration_s)
    elif kind == MOTORWAY:
        turn_deg = math.remainder(BEARING_DEG - heading_deg, 360.0)
        legs += Leg(duration_s=15, speed_mps=8, turn_deg=turn_deg), Leg(duration_s=15, speed_mps=30)
        bends_s = sum(leg.duration_s for leg in _BENDS)
        for lap in range(int((duration_s - 60.0) // bends_s)):
            legs += _BENDS
            stretches += _later(_BRIDGE_TREES_AND_TUNNEL, 30.0 + lap * bends_s)
        legs.append(Leg(duration_s=20, speed_mps=0))
    rest_s = duration_s - sum(leg.duration_s for leg in legs)
    return [*legs, Leg(duration_s=rest_s, park=True)], stretches


def journey(kinds, spell_s, model):
    """A GPS week ends half-way through the second spell on the motorway."""
    route, stretches = [], []
    for number, kind in enumerate(kinds):
        heading_deg = _CITY.start.heading_deg + sum(leg.turn_deg for leg in route)
        legs, poor = _spell(kind, spell_s, heading_deg)
        route += legs
        stretches += _later(poor, number * spell_s)
    second = kinds.index(MOTORWAY, kinds.index(MOTORWAY) + 1)
    return replace(
        _CITY,
        start=replace(_CITY.start, time_s=WEEKS_END_S - (second + 0.5) * spell_s),
        route=tuple(route),
        imu=replace(_CITY.imu, model=model, rate_hz=IMU_RATE_HZ),
        gnss=replace(_CITY.gnss, stretches=tuple(stretches)),
        wheels=Wheels(direction=True, crawl_mps=0.1),
    )


@dataclass
class Spell:
    """Errors are along and across, at every aligned tick."""

    kind: str
    ticks: int = 0
    aligned: int = 0
    ok: int = 0
    hazardous: int = 0
    squares: float = 0.0
    worst_ok_m: float = 0.0
    worst_of_level: float = 0.0
    asymmetry: float = 0.0  # these two are of the correlation matrix
    eigenvalue: float = math.inf
    cpu_s: float = 0.0
    held_kb: float = 0.0
    resident_mb: float = 0.0

    @property
    def availability(self):
        return self.ok / self.aligned

    @property
    def nees(self):
        return self.squares / (2 * self.aligned)

    def compare(self, solutions, truth, limits):
        self.ticks += len(solutions)
        rows = [
            (s.time_s, s.heading_deg, s.status == "ok", s.lat_deg, s.lon_deg, s.height_m,
             s.sigma_along_m, s.sigma_cross_m, s.pl_along_m, s.pl_cross_m)
            for s in solutions if s.status != "aligning"
        ]  # fmt: skip
        if not rows:
            return
        (time_s, heading_deg, ok), place, sigma_m, level_m = np.split(np.transpose(rows), (3, 6, 8))
        at = np.rint(TRUTH_RATE_HZ * (time_s - truth.time_s[0])).astype(int)
        true = truth.lat_deg[at], truth.lon_deg[at], truth.height_m[at]
        east_m, north_m, _ = pymap3d.geodetic2enu(*place, *true)
        sin, cos = np.sin(np.radians(heading_deg)), np.cos(np.radians(heading_deg))
        error_m = np.abs([east_m * sin + north_m * cos, east_m * cos - north_m * sin])
        limit_m = [[limits.alert_limit_along_m], [limits.alert_limit_cross_m]]
        self.aligned += len(rows)
        self.ok += int(ok.sum())
        self.hazardous += int(np.any(error_m * ok > limit_m, axis=0).sum())
        self.squares += np.sum((error_m / sigma_m) ** 2)
        self.worst_ok_m = np.max(error_m * ok, initial=self.worst_ok_m)
        self.worst_of_level = np.max(error_m / level_m, initial=self.worst_of_level)

    def examine(self, ekf):
        covariance = np.array(ekf.covariance())
        uncertain = np.diag(covariance) != 0.0
        sigma = np.sqrt(np.diag(covariance)[uncertain])
        correlation = covariance[np.ix_(uncertain, uncertain)] / np.outer(sigma, sigma)
        self.asymmetry = np.max(np.abs(correlation - correlation.T), initial=self.asymmetry)
        self.eigenvalue = np.min(np.linalg.eigvalsh(correlation), initial=self.eigenvalue)


def held_bytes(root):
    """Of every object that can be reached from it, but for code."""
    seen, found = {}, [root]
    while found:
        each = found.pop()
        if id(each) not in seen and not isinstance(each, type | ModuleType | FunctionType):
            seen[id(each)] = each
            found += gc.get_referents(each)
    return sum(map(sys.getsizeof, seen.values()))


def _resident_mb():
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def endure(drive, kinds, level):
    """Yield each spell as it ends. Only the time in the navigator is counted."""
    navigator = Navigator(with_settings(drive.settings, integrity={"level": level}))
    limits, start_s = navigator.summary().limits, drive.scenario.start.time_s
    spell_s = drive.scenario.duration_s / len(kinds)
    for number, stream in groupby(drive.stream(), lambda m: -int((start_s - m.time_s) // spell_s)):
        spell = Spell(kinds[number - 1])
        while batch := list(islice(stream, BATCH)):
            began_s = time.process_time()
            solutions = [solution for m in batch for solution in navigator.feed(m)]
            spell.cpu_s += time.process_time() - began_s
            spell.compare(solutions, drive.truth, limits)
            if track := navigator._scheduler.estimator.track:
                spell.examine(track.ekf)
        spell.held_kb, spell.resident_mb = held_bytes(navigator) / 1e3, _resident_mb()
        yield spell


def _first_and_last(spells):
    """Of each kind. The first of all has the alignment in it, and does not count."""
    for kind in dict.fromkeys(spell.kind for spell in spells[1:]):
        alike = [spell for spell in spells[1:] if spell.kind == kind]
        yield alike[0], alike[-1]


def failures(spells):
    """What does not depend on the machine. Written so that NaN fails."""
    for number, s in enumerate(spells, 1):
        for what, holds in (
            ("the covariance is not symmetric", s.asymmetry <= MOST_ASYMMETRY),
            ("the covariance is nearly singular", s.eigenvalue >= LEAST_EIGENVALUE),
            ("the sigmas are too small", s.nees <= MOST_NEES),
            ("an error is past its level", s.worst_of_level <= 1.0),
            ("an epoch is hazardous", not s.hazardous),
        ):
            if not holds:
                yield f"spell {number}: {what}"
    for first, last in _first_and_last(spells):
        # The garage's spells are one outage, through which the levels grow.
        if last.kind != GARAGE and last.availability < first.availability - MOST_LOST_AVAILABILITY:
            yield f"{last.kind}: the availability falls"
        if last.held_kb > MOST_GROWTH * first.held_kb:
            yield f"{last.kind}: the navigator holds more and more"


def _costs(spells):
    for first, last in _first_and_last(spells):
        if last.cpu_s > MOST_SLOWING * first.cpu_s:
            yield f"{last.kind}: the navigator slows down"
    if spells[-1].resident_mb > spells[1].resident_mb + MOST_RISE_MB:
        yield "the resident memory rises"


def _day(model, level):
    drive, spells = simulate(journey(DAY, 3600.0, model), seed=0), []
    truth = drive.truth
    ends = pymap3d.geodetic2ecef(
        *(a[[0, -1]] for a in (truth.lat_deg, truth.lon_deg, truth.height_m))
    )
    print(
        f"{model}, {level}: {drive.scenario.length_m / 1e3:,.0f} km, "
        f"which end {math.dist(*np.transpose(ends)) / 1e3:,.0f} km from their start\n"
        "hour           ok, %  hazardous  worst ok, m  of level  NEES  asymmetry  eigenvalue  "
        "CPU, s  held, kB  resident, MB"
    )
    for hour, s in enumerate(endure(drive, DAY, level), 1):
        spells.append(s)
        print(
            f"{hour:2} {s.kind:9}{100 * s.availability:8.1f}{s.hazardous:11}{s.worst_ok_m:13.3f}"
            f"{s.worst_of_level:10.2f}{s.nees:6.2f}{s.asymmetry:11.0e}{s.eigenvalue:12.1e}"
            f"{s.cpu_s:8.2f}{s.held_kb:10.0f}{s.resident_mb:14.1f}",
            flush=True,
        )
    return [f"{model}, {level}, {failure}" for failure in (*failures(spells), *_costs(spells))]


if __name__ == "__main__":
    failed = [failure for name in sys.argv[1:] or RUNS for failure in _day(*RUNS[name])]
    print("\n".join(failed) or "Every day passed.")
    sys.exit(bool(failed))
