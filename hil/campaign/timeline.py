"""What goes on at each moment of a scenario, and so where a fault can be put."""

from typing import NamedTuple

import numpy as np

from hil.campaign.classes import Injected, Mapped, Motion, Obscured
from hil.evaluation.arrays import Floats, Indices, Mask, runs
from hil.simulation import Scenario
from hil.simulation.route import Route
from hil.simulation.scenario import Stretch
from hil.simulation.sky.tables import Sky

STEP_S = 0.05
ALIGNING_S = 4.0  # from moving off. Asking the navigator would tie the faults to its settings
MOVING_MPS = 1.0
SETTLING_S = 10.0
RELEARNING_S = 15.0  # of RTK fixes, for the filter to unlearn a fault of the IMU's
OUTAGE_ONSET_S = 10.0
LEAST_FIXES_S = 5.0  # that a fault of the receiver spoils before any outage
AFTERMATH_S = 5.0  # of the drive, left to recover in
MAP_SIGHT_M = 40.0  # how far from its span a grid map's trouble shows


class Openings(NamedTuple):
    """An entry for each time at which a fault can begin."""

    from_s: Floats
    lead_s: Floats  # before its duration begins to count
    room_s: Floats  # the longest duration


class Timeline:
    """Arrays have an entry for each step from the start."""

    def __init__(self, scenario: Scenario) -> None:
        self.time_s = np.round(np.arange(int(scenario.duration_s / STEP_S) + 1) * STEP_S, 6)
        usual, stretches = scenario.gnss.fix, scenario.gnss.stretches
        if scenario.sky:
            usual, stretches = "fixed", _as_fixes(scenario.sky)
        quality = np.full(self.time_s.size, usual, dtype="U6")
        for stretch in stretches:
            quality[stretch.rows(self.time_s)] = stretch.fix
        self.rtk: Mask = quality == "fixed"
        self.outage: Mask = quality == "none"
        self.aided: Mask = self.rtk | bool(scenario.street and scenario.street.grid_map)
        self.rtk_for_s = _so_far_s(self.rtk)
        left_s = _left_s(self.rtk)
        self._before_loss = (left_s <= RELEARNING_S) & (self.time_s + left_s < self.time_s[-1])

        route = Route(scenario.start, scenario.route)
        profile = route.profile(self.time_s)
        self.speed_mps = np.abs(profile.speed_mps)
        self.acc_mps2 = np.abs(np.gradient(profile.speed_mps, STEP_S))
        self.rate_radps = np.abs(profile.angle_rates_radps).max(axis=1)
        aligning = ~self.outage & (self.speed_mps > MOVING_MPS)
        self._aligned = np.cumsum(aligning) * STEP_S >= ALIGNING_S

        self.denied: Mask = self.outage & self._aligned
        poles_m = scenario.street.mapped_poles_m(scenario.length_m) if scenario.street else []
        self._driven_m = route.driven_m(self.time_s)
        passed = self._driven_m.searchsorted(poles_m)
        is_denied = np.append(self.denied, False)[passed]
        self.denied_poles_m: list[float] = np.compress(is_denied, poles_m).tolist()

    def step_at(self, time_s: Floats) -> Indices:
        return np.clip(self.time_s.searchsorted(time_s, side="right") - 1, 0, None)

    def openings(self, fault: Injected) -> Openings:
        usable = self.time_s <= self.time_s[-1] - AFTERMATH_S
        settled = _so_far_s(self.rtk & self._aligned) >= SETTLING_S
        lead_s, rtk_left_s = np.zeros_like(self.time_s), _left_s(self.rtk & usable)
        match fault.place:
            case "rtk":
                begins, room_s = settled, rtk_left_s
            case "amid_rtk":
                begins, room_s = settled, _left_s(self.rtk & usable & ~self._before_loss)
            case "late_rtk":
                begins, room_s = settled & self._before_loss, rtk_left_s
            case "from_rtk":
                begins = settled & (rtk_left_s >= min(fault.duration_s.low, LEAST_FIXES_S))
                room_s = _left_s(usable)
            case "outage":
                begins = self.denied & (_so_far_s(self.outage) <= OUTAGE_ONSET_S)
                room_s = _left_s(self.outage)
            case "from_outage":
                lead_s = _left_s(self.outage)
                begins = self.denied & (lead_s <= 1.0)  # earlier, there is no fix to spoil
                room_s = rtk_left_s[self.step_at(self.time_s + lead_s + STEP_S / 2)]
        begins = begins & self._doing(fault.motion) & (room_s >= fault.duration_s.low)
        return Openings(self.time_s[begins], lead_s[begins], room_s[begins])

    def sky_openings(self, obscured: Obscured) -> Openings:
        """Under an open sky, so that it lifts none of the scenario's own stretches."""
        room_s = _left_s(self.rtk & (self.time_s <= self.time_s[-1] - AFTERMATH_S))
        begins = self.time_s == 0.0 if obscured.is_cold else self._aligned
        begins = begins & (room_s >= obscured.duration_s.low)
        return Openings(self.time_s[begins], np.zeros(begins.sum()), room_s[begins])

    def room_m(self, mapped: Mapped) -> tuple[float, float] | None:
        """Where along the road its span may lie, or for `lost` begin. None if nowhere."""
        usable = self.time_s <= self.time_s[-1] - AFTERMATH_S
        match mapped.gnss:
            case "denied":
                during = self.denied & usable
            case "throughout":
                during = self._aligned & usable
            case "lost":
                is_lost = self.time_s + _left_s(self.rtk) < self.time_s[-1]
                during = self._aligned & is_lost & (_left_s(self.rtk) >= LEAST_FIXES_S)
        spans_m = [self._driven_m[[run.start, run.stop - 1]].tolist() for run in runs(during)]
        from_m, to_m = max(spans_m, key=lambda span_m: span_m[1] - span_m[0], default=(0.0, 0.0))
        if mapped.length_m is None or mapped.gnss == "lost":
            return (from_m, to_m) if from_m < to_m else None
        from_m, to_m = from_m + MAP_SIGHT_M, to_m - MAP_SIGHT_M
        return (from_m, to_m) if to_m - from_m >= mapped.length_m.low else None

    def _doing(self, least: Motion) -> Mask:
        doing: Mask = (
            (self.speed_mps >= least.speed_mps)
            & (self.acc_mps2 >= least.acc_mps2)
            & (np.degrees(self.rate_radps) >= least.rate_deg_per_s)
        )
        return doing


def _as_fixes(sky: Sky) -> tuple[Stretch, ...]:
    """RTK is expected only under an open sky, and with the base."""
    gaps = [Stretch(from_s=gap.from_s, to_s=gap.to_s, fix="float") for gap in sky.base.gaps]
    views = [
        Stretch(from_s=view.from_s, to_s=view.to_s, fix="none" if view.highest == 0 else "float")
        for view in sky.stretches
    ]
    return (*gaps, *views)


def _so_far_s(mask: Mask) -> Floats:
    """How long it has held at each step; 0 where it does not hold."""
    held_s = np.zeros(mask.size)
    for run in runs(mask):
        held_s[run] = np.arange(run.stop - run.start) * STEP_S
    return held_s


def _left_s(mask: Mask) -> Floats:
    """How long until the first step at which it no longer holds."""
    return (_so_far_s(mask[::-1])[::-1] + STEP_S) * mask
