"""Whether a scenario has room for a class of faults, and if not, why."""

from hil.campaign.classes import (
    Altered,
    FaultClass,
    Injected,
    Mapped,
    Obscured,
)
from hil.campaign.timeline import Timeline
from hil.simulation import Scenario
from hil.simulation.street.changes import changed_s

OWN_FAULTS = FaultClass("own-faults", covered=True)
_WHEEL_FAULTS = ("wheel_", "false_standstill")
_PLACES = {
    "rtk": "stretch of RTK fixes",
    "amid_rtk": "long stretch of RTK fixes",
    "late_rtk": "stretch of RTK fixes that ends",
    "from_rtk": "stretch of RTK fixes",
    "outage": "GNSS outage",
    "from_outage": "GNSS outage followed by RTK fixes",
}
_COVERS = {"denied": "GNSS outage", "throughout": "length", "lost": _PLACES["late_rtk"]}


def fault_span_s(scenario: Scenario) -> tuple[float, float] | None:
    """From the first fault's start to the last one's end. Rides, changes and slips count."""
    spans_s = [(fault.from_s, fault.to_s) for fault in scenario.faults] + scenario.carried_s
    spans_s += changed_s(scenario)
    spans_s += [(slip.at_s, slip.at_s) for slip in scenario.sky.slips] if scenario.sky else []
    return (min(s for s, _ in spans_s), max(s for _, s in spans_s)) if spans_s else None


def obstacle_to(fault_class: FaultClass, scenario: Scenario, timeline: Timeline) -> str | None:
    """Why the scenario has no room for the class."""
    if fault_class is OWN_FAULTS:
        return None if fault_span_s(scenario) else "has no faults of its own"
    if fault_span_s(scenario):
        return "has faults of its own"
    fault = fault_class.fault
    if isinstance(fault, Altered):
        if not scenario.street:
            return "has no street"
        return None if timeline.denied_poles_m else "has no mapped pole in a GNSS outage"
    if isinstance(fault, Mapped):
        return _mapped_obstacle(fault, scenario, timeline)
    if isinstance(fault, Obscured):
        if not scenario.sky:
            return "has no sky"
        return None if timeline.sky_openings(fault).from_s.size else "has too little open sky"
    if not isinstance(fault, Injected):
        return None
    if fault.kind.startswith("gnss_") and scenario.sky:
        return "uses raw GNSS, and no fixes"
    if fault.kind.startswith(_WHEEL_FAULTS) and not scenario.wheels:
        return "has no wheel speed"
    if not timeline.openings(fault).from_s.size:
        return f"has no suitable {_PLACES[fault.place]}"
    return None


def _mapped_obstacle(mapped: Mapped, scenario: Scenario, timeline: Timeline) -> str | None:
    if not (scenario.street and scenario.street.grid_map):
        return "has no grid map"
    if "repaved" in mapped.changes and not scenario.street.surface:
        return "has no surface to repave"
    if mapped.gnss == "throughout" and scenario.sky:
        return "uses raw GNSS, and no fixes"
    return None if timeline.room_m(mapped) else f"has no suitable {_COVERS[mapped.gnss]}"
