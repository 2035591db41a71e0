"""The configuration file: the navigator's settings, and where each source's data is."""

from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, TypeVar

import msgspec
import tomli_w
from msgspec import Meta
from msgspec.structs import replace

from drivers.axes import flu_from
from drivers.errors import InputError
from drivers.formats.toml import load_toml
from navcore import settings
from navcore.measurements import MAX_TIME_S

FileName: TypeAlias = Annotated[str, Meta(min_length=1)]
TimeOffset: TypeAlias = Annotated[float, Meta(ge=-MAX_TIME_S, le=MAX_TIME_S)]


class ImuConfig(settings.ImuSettings, frozen=True, kw_only=True):
    file: FileName
    axes: str = "FLU"
    time_offset_s: TimeOffset = 0.0

    def __post_init__(self) -> None:
        flu_from(self.axes)


class GnssConfig(settings.GnssSettings, frozen=True, kw_only=True):
    file: FileName
    time_offset_s: TimeOffset = 0.0


class WheelConfig(settings.WheelSettings, frozen=True, kw_only=True):
    file: FileName
    time_offset_s: TimeOffset = 0.0


class Config(settings.Section, frozen=True, kw_only=True):
    version: Literal[1] = 1
    imu: ImuConfig
    gnss: GnssConfig
    wheels: WheelConfig | None = None
    vehicle: settings.VehicleSettings = settings.VehicleSettings()
    rates: settings.RateSettings = settings.RateSettings()
    integrity: settings.IntegritySettings = settings.IntegritySettings()
    output: settings.OutputSettings = settings.OutputSettings()

    def navigator_settings(self) -> settings.Settings:
        return settings.Settings(
            imu=self.imu,
            gnss=self.gnss,
            wheels=self.wheels or settings.WheelSettings(),
            vehicle=self.vehicle,
            rates=self.rates,
            integrity=self.integrity,
            output=self.output,
        )


Source = TypeVar("Source", ImuConfig, GnssConfig, WheelConfig)


def load_config(path: Path) -> Config:
    """File names come back absolute."""
    config = load_toml(path, Config)

    def located(key: str, source: Source) -> Source:
        if min(source.file) < " ":  # as in "data\new.csv", which has a line feed
            raise InputError(f"{path}: {key}.file: cannot be {source.file!r}. Write / for each \\.")
        return replace(source, file=str(path.absolute().parent / source.file))

    wheels = located("wheels", config.wheels) if config.wheels else None
    imu, gnss = located("imu", config.imu), located("gnss", config.gnss)
    return replace(config, imu=imu, gnss=gnss, wheels=wheels)


def save_config(config: Config, path: Path) -> None:
    """With every default spelled out, so that the run can be repeated."""
    text = tomli_w.dumps(_without_none(msgspec.to_builtins(config)))
    path.write_text(text, encoding="utf-8", errors="replace")


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_none(value) if isinstance(value, dict) else value
        for key, value in table.items()
        if value is not None
    }
