"""Scenarios from TOML, with every mistake found before anything is simulated."""

from importlib import resources
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from drivers.errors import InputError
from drivers.formats.toml import load_toml, parse_toml
from hil.simulation.scenario import Scenario
from hil.simulation.sky.observing import observe
from hil.simulation.trajectory import Trajectory

BUILT_IN: tuple[str, ...] = (
    "avenue",
    "boulevard",
    "canyon",
    "city",
    "creep",
    "downtown",
    "ferry",
    "highway",
    "parking-lot",
    "reverse",
    "rtk",
    "tow",
    "tunnel",
)


def load_scenario(name_or_path: str) -> Scenario:
    """A built-in scenario, or else the TOML file of that name."""
    if name_or_path in BUILT_IN:
        file = resources.files("hil.simulation.scenarios") / f"{name_or_path}.toml"
        return parse_scenario(file.read_text(encoding="utf-8"), name_or_path)
    if not Path(name_or_path).exists():
        raise InputError(
            f"{name_or_path}: no such file. The built-in scenarios are {', '.join(BUILT_IN)}."
        )
    path = Path(name_or_path)
    scenario = load_toml(path, Scenario)
    if (sky := scenario.sky) and sky.nav:
        scenario = replace(scenario, sky=replace(sky, nav=str((path.parent / sky.nav).resolve())))
    return _drivable(scenario, name_or_path)


def parse_scenario(toml_text: str, name: str = "scenario") -> Scenario:
    """Any mistake raises an InputError that begins with `name`."""
    return _drivable(parse_toml(toml_text, Scenario, name), name)


def _drivable(scenario: Scenario, name: str) -> Scenario:
    try:
        Trajectory(scenario)  # only driving the route shows whether it can be driven
        if scenario.sky:  # and whether it has its orbits, and the satellites that are to slip
            observe(scenario, scenario.sky, np.random.default_rng(0))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return scenario
