"""From a seed to its run: the class, the scenario and the fault."""

from collections.abc import Collection
from fnmatch import fnmatchcase
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from drivers.errors import InputError
from hil.campaign.classes import (
    FAULT_FREE,
    Altered,
    Carried,
    FaultClass,
    Injected,
    Mapped,
    Obscured,
)
from hil.campaign.definition import Campaign
from hil.campaign.drawing import (
    draw_fault,
    draw_geometry,
    draw_mapped,
    draw_sky,
    draw_span_m,
    draw_span_s,
    draw_street,
)
from hil.campaign.room import OWN_FAULTS, fault_span_s, obstacle_to
from hil.campaign.timeline import Timeline
from hil.simulation import Scenario, load_scenario
from hil.simulation.scenario import Stretch
from hil.simulation.sky.tables import View
from hil.simulation.street.changes import in_sight_s

FAULT_FREE_EVERY = 4


class Case(NamedTuple):
    """A class, on a scenario that has room for it."""

    fault_class: FaultClass
    scenario_name: str
    scenario: Scenario
    timeline: Timeline

    @property
    def route_key(self) -> tuple[str, str]:
        """The same for cases with the same truth."""
        is_carried = isinstance(self.fault_class.fault, Carried)
        return self.scenario_name, self.fault_class.name if is_carried else ""


class Schedule:
    """Every fourth seed is fault-free. The others take the classes in turn, and each class takes
    its scenarios in turn."""

    def __init__(self, campaign: Campaign) -> None:
        self.classes = list(campaign.catalogue)
        if any(fault_span_s(scenario) for _, scenario in campaign.scenarios):
            self.classes.append(OWN_FAULTS)
        self._cases: dict[str, list[Case]] = {}
        obstacles: dict[str, list[str]] = {}
        for name, scenario in campaign.scenarios:
            timeline = Timeline(scenario)
            for fault_class in self.classes:
                if obstacle := obstacle_to(fault_class, scenario, timeline):
                    obstacles.setdefault(fault_class.name, []).append(f"{name} {obstacle}")
                    continue
                driven = _as_driven(fault_class, scenario)
                case = Case(
                    fault_class, name, driven, timeline if driven is scenario else Timeline(driven)
                )
                self._cases.setdefault(fault_class.name, []).append(case)
        self.no_room = {c: "; ".join(why) for c, why in obstacles.items() if c not in self._cases}
        self._faulty = [name for name in self._cases if name != FAULT_FREE]

    def case(self, seed: int) -> Case:
        name, turn = self._turn(seed)
        return self._cases[name][turn % len(self._cases[name])]

    def scenario(self, seed: int) -> Scenario:
        """With its fault, for `simulate` with the same seed."""
        fault_class, _, scenario, timeline = self.case(seed)
        fault = fault_class.fault
        rng = np.random.default_rng(seed)  # the sensors' streams are spawned from it, and differ
        if isinstance(fault, Mapped) and scenario.street:
            span = draw_span_m(fault, timeline, rng)
            scenario = replace(scenario, street=draw_mapped(fault, scenario.street, span, rng))
        if (sky := scenario.sky) and fault_class is not OWN_FAULTS:
            if isinstance(fault, Obscured):
                span_s = draw_span_s(fault.duration_s, timeline.sky_openings(fault), rng)
                sky = draw_sky(fault, sky, span_s, rng)
            scenario = replace(scenario, sky=draw_geometry(sky, rng))
        if isinstance(fault, Injected):
            return replace(scenario, faults=(draw_fault(fault, timeline, rng),))
        if isinstance(fault, Altered) and scenario.street:
            return replace(scenario, street=draw_street(fault, scenario.street, timeline, rng))
        return scenario

    def span_s(self, seed: int) -> tuple[float, float] | None:
        """Of its fault. Weather alone counts while there is no GNSS."""
        fault_class, _, scenario, timeline = self.case(seed)
        rng = np.random.default_rng(seed)  # a span is the first draw of `scenario`
        match fault := fault_class.fault:
            case Altered(changes=()) | Mapped(length_m=None) if fault.weather:
                from_s, to_s = timeline.time_s[timeline.denied][[0, -1]].tolist()
                return from_s, to_s
            case Mapped(tunnel=dict()):
                return in_sight_s(scenario, [draw_span_m(fault, timeline, rng)])[0]
            case Obscured():
                return draw_span_s(fault.duration_s, timeline.sky_openings(fault), rng)
        return fault_span_s(self.scenario(seed))

    def named(self, patterns: Collection[str]) -> list[str]:
        """The classes that these stand for. Where a * matches none, it is left as it is."""
        return [
            name
            for pattern in patterns
            for name in [c for c in self._cases if fnmatchcase(c, pattern)] or [pattern]
        ]

    def seeds(self, first: int, runs: int, only: Collection[str] = ()) -> list[int]:
        """A restriction passes over seeds, and never changes what one means."""
        for name in only:
            if name in self.no_room:
                raise InputError(
                    f"{name} cannot be run: {self.no_room[name]}. Change the scenario."
                )
            if name not in self._cases:
                names = ", ".join(fault_class.name for fault_class in self.classes)
                raise InputError(f"There is no class {name!r}. The classes are {names}.")
        return list(islice((s for s in count(first) if not only or self._turn(s)[0] in only), runs))

    def _turn(self, seed: int) -> tuple[str, int]:
        """The class, and how many lower seeds have it."""
        if not self._faulty:
            return FAULT_FREE, seed
        if FAULT_FREE in self._cases:
            fault_free, rest = divmod(seed, FAULT_FREE_EVERY)
            if not rest:
                return FAULT_FREE, fault_free
            seed -= fault_free + 1
        turn, index = divmod(seed, len(self._faulty))
        return self._faulty[index], turn


def _as_driven(fault_class: FaultClass, scenario: Scenario) -> Scenario:
    match fault := fault_class.fault:
        case Carried():
            return _carried(fault, scenario)
        case Mapped(gnss="throughout"):
            return replace(scenario, gnss=replace(scenario.gnss, fix="fixed", stretches=()))
    return scenario


def _carried(carried: Carried, sensors: Scenario) -> Scenario:
    route = load_scenario(carried.route)
    outages = () if carried.gnss else (Stretch(from_s=a, to_s=b) for a, b in route.carried_s)
    gnss = replace(sensors.gnss, fix=route.gnss.fix, stretches=tuple(outages))
    if sky := sensors.sky:
        views = tuple(View(from_s=s.from_s, to_s=s.to_s, highest=0) for s in gnss.stretches)
        sky = replace(sky, stretches=views, base=replace(sky.base, gaps=()))
        route = replace(route, sky=sky, start=replace(route.start, time_s=sensors.start.time_s))
    return replace(
        route, vehicle=sensors.vehicle, imu=sensors.imu, gnss=gnss, wheels=sensors.wheels
    )
