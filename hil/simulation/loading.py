"""Scenarios from TOML, with every mistake found before anything is simulated."""

import tomllib
from importlib import resources
from pathlib import Path

import msgspec

from drivers.errors import InputError
from drivers.formats.text import open_text
from hil.simulation.scenario import Scenario
from hil.simulation.trajectory import Trajectory

BUILT_IN: tuple[str, ...] = ("city", "creep", "highway", "parking-lot", "reverse")
MAX_CHARACTERS = 1_000_000


def load_scenario(name_or_path: str) -> Scenario:
    """A built-in scenario, or else the TOML file of that name."""
    if name_or_path in BUILT_IN:
        file = resources.files("hil.simulation.scenarios") / f"{name_or_path}.toml"
        return parse_scenario(file.read_text(encoding="utf-8"), name_or_path)
    try:
        with open_text(Path(name_or_path)) as text:
            toml_text = text.read(MAX_CHARACTERS + 1)
    except InputError as error:
        raise InputError(f"{error} The built-in scenarios are {', '.join(BUILT_IN)}.") from None
    return parse_scenario(toml_text, name_or_path)


def parse_scenario(toml_text: str, name: str = "scenario") -> Scenario:
    """Any mistake raises an InputError that begins with `name`."""
    try:
        scenario = _convert(_parse(toml_text))
        Trajectory(scenario)  # only driving the route shows whether it can be driven
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    return scenario


def _parse(toml_text: str) -> dict[str, object]:
    if len(toml_text) > MAX_CHARACTERS:
        raise InputError(f"over the limit of {MAX_CHARACTERS:,} characters. Name a scenario file.")
    try:
        return tomllib.loads(toml_text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"not TOML: {error}. Correct the syntax.") from None


def _convert(tables: dict[str, object]) -> Scenario:
    try:
        return msgspec.convert(tables, Scenario)
    except msgspec.ValidationError as error:
        problem, _, key = str(error).partition(" - at `$.")
        where = f"{key.removesuffix('`')}: " if key else ""
        raise InputError(
            f"{where}{problem}. Correct it: docs/simulator.md lists the keys and their limits."
        ) from None
