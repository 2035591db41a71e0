"""Simulated drives through the navigator, compared with their truth."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pymap3d
from msgspec.structs import replace

from hil.simulation import Drive, parse_scenario, simulate
from navcore import Navigator, Summary

START_S = 1_400_000_000.0
# At rest, then enough driving to align and to learn the mounting. It ends at 30 s and 8 m/s.
WARM_UP = """
    { duration_s = 6 }, { duration_s = 6, speed_mps = 8 }, { duration_s = 6, turn_deg = 90 },
    { duration_s = 6, turn_deg = -90 }, { duration_s = 6 },
"""


def drive_of(legs="", tables="", seed=0, warm_up=WARM_UP):
    return simulate(parse_scenario(f"route = [{warm_up} {legs}]\n{tables}"), seed)


def with_settings(settings, **sections):
    """with_settings(settings, rates={"gnss_hz": 1.0})"""
    changed = {name: replace(getattr(settings, name), **keys) for name, keys in sections.items()}
    return replace(settings, **changed)


def elapsed_s(stamped):
    return round(stamped.time_s - START_S, 6)


def altered(measurements, source, from_s, to_s, change):
    """Pass one source's measurements in a span through `change`, which returns None to drop one."""
    changed = (
        change(m) if m.source == source and from_s <= elapsed_s(m) < to_s else m
        for m in measurements
    )
    return [m for m in changed if m is not None]


def shifted_north(metres):
    return lambda fix: replace(fix, lat_deg=fix.lat_deg + metres / 111_000.0)


@dataclass
class Run:
    """Arrays have an entry for each aligned solution."""

    drive: Drive
    all_solutions: list
    records: list
    summary: Summary

    @cached_property
    def solutions(self):
        return [s for s in self.all_solutions if s.status != "aligning"]

    def column(self, name):
        return np.array([getattr(s, name) for s in self.solutions])

    def truth(self, name):
        return getattr(self.drive.truth, name)[np.rint(20.0 * self.time_s).astype(int)]

    @cached_property
    def time_s(self):
        return np.round(self.column("time_s") - START_S, 6)

    @cached_property
    def ok(self):
        return self.column("status") == "ok"

    @cached_property
    def error_m(self):
        """Along and across."""
        place = ("lat_deg", "lon_deg", "height_m")
        east, north, _ = pymap3d.geodetic2enu(*map(self.column, place), *map(self.truth, place))
        heading = np.radians(self.column("heading_deg"))
        sin, cos = np.sin(heading), np.cos(heading)
        return np.column_stack((east * sin + north * cos, east * cos - north * sin))

    @cached_property
    def level_m(self):
        return np.column_stack((self.column("pl_along_m"), self.column("pl_cross_m")))

    @property
    def heading_error_deg(self):
        return (self.column("heading_deg") - self.truth("heading_deg") + 180.0) % 360.0 - 180.0

    @property
    def is_bounded(self):
        return len(self.solutions) > 0 and bool(np.all(np.abs(self.error_m) <= self.level_m))

    @property
    def hazards(self):
        return int(np.sum(self.ok & ~(np.abs(self.error_m).max(axis=1) <= 0.5)))

    def during(self, from_s, to_s):
        chosen = (from_s <= self.time_s) & (self.time_s < to_s)
        assert chosen.any()
        return chosen

    def records_of(self, source, from_s=0.0, to_s=np.inf):
        return [r for r in self.records if r.source == source and from_s <= elapsed_s(r) < to_s]

    def events(self, source):
        found = (e for s in self.all_solutions for e in s.events if e.source == source)
        return [(elapsed_s(e), e.event, e.cause) for e in found]


def navigate(drive, measurements=None, pole_map=None, **sections):
    records = []
    settings = with_settings(drive.settings, **sections)
    navigator = Navigator(settings, on_record=records.append, pole_map=pole_map or drive.pole_map)
    fed = drive.measurements() if measurements is None else measurements
    solutions = [solution for m in fed for solution in navigator.feed(m)]
    return Run(drive, solutions, records, navigator.finish())
