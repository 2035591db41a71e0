"""A live configuration together with the files that it names, as a recording carries them."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple, Self

from drivers.formats.recording import DBC, LIDAR_METADATA
from drivers.formats.results import RESOLVED_CONFIG_FILE
from drivers.formats.text import read_text
from drivers.formats.toml import parse_toml
from navapp.config import Config, config_text


class Setup(NamedTuple):
    config: Config
    documents: Mapping[str, str]

    @property
    def config_text(self) -> str:
        return self.documents[RESOLVED_CONFIG_FILE]

    @classmethod
    def read(cls, config: Config) -> Self:
        documents = {RESOLVED_CONFIG_FILE: config_text(config)}
        if config.wheels and config.wheels.can and config.wheels.can.dbc:
            documents[DBC] = read_text(Path(config.wheels.can.dbc))
        if config.lidar:
            documents[LIDAR_METADATA] = read_text(Path(config.lidar.metadata))
        return cls(config, documents)

    @classmethod
    def recorded(cls, documents: Mapping[str, str], name: str) -> Self:
        return cls(parse_toml(documents.get(RESOLVED_CONFIG_FILE, ""), Config, name), documents)
