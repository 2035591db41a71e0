"""A live configuration together with the files that it names, as a recording carries them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from drivers.errors import InputError
from drivers.formats.recording import (
    BUILDINGS,
    CALIBRATION,
    DBC,
    LIDAR_METADATA,
    MOST_RECORD_BYTES,
    POLE_MAP,
)
from drivers.formats.results import RESOLVED_CONFIG_FILE
from drivers.formats.text import read_text
from drivers.formats.toml import parse_toml
from drivers.formats.warm_start import calibration_text, parse_calibration
from navapp.config import Config, config_text
from navcore import PoleMap, WarmStart

if TYPE_CHECKING:
    from navcore.gnss.buildings import Buildings


class Setup(NamedTuple):
    config: Config
    documents: Mapping[str, str]

    @property
    def config_text(self) -> str:
        return self.documents[RESOLVED_CONFIG_FILE]

    def pole_map(self) -> PoleMap | None:
        """As the recording has it, to the last digit."""
        if POLE_MAP not in self.documents:
            return None
        from drivers.formats.poles.reader import parse_pole_map

        return parse_pole_map(self.documents[POLE_MAP], POLE_MAP)

    def buildings(self) -> "Buildings | None":
        if BUILDINGS not in self.documents:
            return None
        from drivers.formats.buildings import parse_buildings

        return parse_buildings(self.documents[BUILDINGS], BUILDINGS)

    def warm_start(self) -> WarmStart | None:
        text = self.documents.get(CALIBRATION)
        return self.config.navigator_start(parse_calibration(text, CALIBRATION) if text else None)

    @classmethod
    def read(cls, config: Config) -> Self:
        documents = {RESOLVED_CONFIG_FILE: config_text(config)}
        if config.wheels and config.wheels.can and config.wheels.can.dbc:
            documents[DBC] = read_text(Path(config.wheels.can.dbc))
        if config.lidar:
            documents[LIDAR_METADATA] = read_text(Path(str(config.lidar.metadata)))
        if (pole_map := config.pole_map()) is not None:
            from drivers.formats.poles.reader import pole_map_text

            documents[POLE_MAP] = pole_map_text(pole_map)
        if buildings := config.buildings():
            from drivers.formats.buildings import buildings_text

            documents[BUILDINGS] = buildings_text(buildings)
            if len(documents[BUILDINGS]) > MOST_RECORD_BYTES // 2:
                raise InputError(
                    "gnss.raw.buildings: has too many for a recording. Cut it to your district."
                )
        saved, _ = config.saved_calibration()
        if saved:
            documents[CALIBRATION] = calibration_text(saved)
        return cls(config, documents)

    @classmethod
    def recorded(cls, documents: Mapping[str, str], name: str) -> Self:
        return cls(parse_toml(documents.get(RESOLVED_CONFIG_FILE, ""), Config, name), documents)
