"""Reads and writes the configuration file."""

from pathlib import Path
from typing import Any, TypeVar

import msgspec
import tomli_w
from msgspec import Struct
from msgspec.structs import asdict, replace

from drivers.errors import InputError
from drivers.formats.toml import load_toml
from navapp.config.whole import Config

S = TypeVar("S", bound=Struct)

FILE_KEYS = frozenset(
    {"file", "dbc", "metadata", "ca_file", "password_file"}
    | {"map", "times", "detections", "rover", "base", "nav", "buildings"}
)


def load_config(path: Path) -> Config:
    """File names come back absolute."""
    return _located(load_toml(path, Config), path, "")


def _located(table: S, path: Path, prefix: str) -> S:
    changes: dict[str, object] = {}
    for key, value in asdict(table).items():
        if isinstance(value, Struct):
            changes[key] = _located(value, path, f"{prefix}{key}.")
        elif key in FILE_KEYS and isinstance(value, tuple):
            changes[key] = tuple(_beside(path, name, prefix + key) for name in value)
        elif key in FILE_KEYS and value:
            changes[key] = _beside(path, value, prefix + key)
    return replace(table, **changes)


def _beside(path: Path, name: str, key: str) -> str:
    if min(name) < " ":  # as in "data\new.csv", which has a line feed
        raise InputError(f"{path}: {key}: cannot be {name!r}. Write / for each \\.")
    return str(path.absolute().parent / name)


def config_text(config: Config) -> str:
    """With every default spelled out, so that the run can be repeated."""
    text = tomli_w.dumps(_without_none(msgspec.to_builtins(config)))
    return text.encode(errors="replace").decode()  # a folder's name need not be Unicode


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }
