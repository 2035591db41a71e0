"""All that a campaign's results depend on, but for the seeds."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, TypeAlias

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from drivers.errors import InputError
from drivers.formats.toml import load_toml
from hil.campaign.catalogue import CATALOGUE, GRID_CATALOGUE, SKY_CATALOGUE, STREET_CATALOGUE
from hil.campaign.classes import FaultClass
from hil.simulation import Scenario, load_scenario
from hil.version import code_version
from navcore import Settings

FORMAT_VERSION = 1

Overrides: TypeAlias = dict[str, dict[str, Any]]  # by section and key

_Sections = msgspec.defstruct("_Sections", [(s, dict, {}) for s in Settings.__struct_fields__])


class Campaign(Struct, frozen=True, kw_only=True):
    format_version: int = FORMAT_VERSION
    navcore_version: str = msgspec.field(default_factory=code_version)
    scenarios: tuple[tuple[str, Scenario], ...]  # each with its name
    settings: Overrides = {}
    catalogue: tuple[FaultClass, ...] = CATALOGUE


def define(scenarios: Iterable[str], settings: Path | None = None) -> Campaign:
    """A scenario's file is known by its stem and its content, wherever it lies."""
    named: dict[str, Scenario] = {}
    for source in scenarios:
        name = Path(source).stem.encode(errors="replace").decode()
        if name in named:
            raise InputError(f"{source}: two scenarios are named {name}. Leave out or rename one.")
        named[name] = load_scenario(source)
    overrides = _load_overrides(settings) if settings else {}
    streets = [scenario.street for scenario in named.values() if scenario.street]
    catalogue = CATALOGUE + (STREET_CATALOGUE if streets else ())
    catalogue += GRID_CATALOGUE if any(street.grid_map for street in streets) else ()
    catalogue += SKY_CATALOGUE if any(s.sky for s in named.values()) else ()
    return Campaign(scenarios=tuple(sorted(named.items())), settings=overrides, catalogue=catalogue)


def _load_overrides(path: Path) -> Overrides:
    """Only the keys that the file has: the others follow from each scenario's sensors."""
    checked = load_toml(path, Settings)
    if checked.output.point != "antenna":
        raise InputError(f"{path}: output.point: a campaign's truth is the antenna's. Remove it.")
    values = msgspec.to_builtins(checked)
    sections = msgspec.structs.asdict(load_toml(path, _Sections))
    return {
        s: {key: values[s][key] for key in sorted(keys)} for s, keys in sections.items() if keys
    }


def overridden(settings: Settings, overrides: Overrides) -> Settings:
    sections = {}
    for name, keys in overrides.items():
        section = getattr(settings, name)
        sections[name] = msgspec.convert(msgspec.to_builtins(section) | keys, type(section))
    return replace(settings, **sections)
