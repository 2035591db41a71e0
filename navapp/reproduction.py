"""One run of a campaign as files, which the other commands can take further."""

import tomllib
from pathlib import Path
from typing import Any

import msgspec
import tomli_w

from hil.campaign.runner import Runner
from navapp.commands.drives import replay_into
from navapp.report import write_report
from navapp.simulation import simulate_into

SCENARIO_FILE = "scenario.toml"


def reproduce(runner: Runner, seed: int, folder: Path) -> Path:
    """Return the report's path. The drive comes first, so that it is there if the run crashes."""
    scenario = runner.schedule.scenario(seed)
    config = simulate_into(scenario, seed, folder, packets=True)  # as the run saw real scans
    (folder / SCENARIO_FILE).write_text(
        f"# For navcore simulate, with --seed {seed}.\n{_toml(msgspec.to_builtins(scenario))}",
        encoding="utf-8",
    )
    header, _, text = config.read_text(encoding="utf-8").partition("\n")
    tables = tomllib.loads(text)
    for section, keys in runner.campaign.settings.items():
        if {"wheels": scenario.wheels, "lidar": scenario.street}.get(section, True):
            tables[section] = _merged(tables.get(section, {}), keys)
    config.write_text(f"{header}\n{_toml(tables)}", encoding="utf-8")
    replay_into(config, folder)
    return write_report(folder, folder / "truth.csv", truth_tolerance_m=0.0)


def _merged(table: dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    """Settings in [gnss.raw] or [lidar.grid] must not displace its files."""
    nested = table.keys() & {"raw", "grid"}
    inner = {name: table[name] | _without_none(keys.get(name) or {}) for name in nested}
    return table | keys | inner


def _toml(tables: dict[str, Any]) -> str:
    return tomli_w.dumps(_without_none(tables))


def _without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    return [_without_none(item) for item in value] if isinstance(value, list | tuple) else value
