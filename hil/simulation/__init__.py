"""Simulated drives with exact truth. It shares no mathematics with the filter that it tests."""

from hil.simulation.drive import Drive, simulate
from hil.simulation.folder import write_drive
from hil.simulation.loading import BUILT_IN, load_scenario, parse_scenario
from hil.simulation.scenario import Scenario
from hil.simulation.truth import Truth

__all__ = [
    "BUILT_IN",
    "Drive",
    "Scenario",
    "Truth",
    "load_scenario",
    "parse_scenario",
    "simulate",
    "write_drive",
]
