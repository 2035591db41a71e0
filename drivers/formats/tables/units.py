"""The units that a source's file may have, in place of SI."""

import math
import re
from typing import Annotated, TypeAlias

from msgspec import Meta
from msgspec.structs import asdict

from navcore.imu_models import G_MPS2
from navcore.settings import Section

Unit: TypeAlias = str | Annotated[float, Meta(gt=0.0, le=1e12)]  # a name, or the factor

PER_SAMPLE = " per sample"
DEGREES_AND_MINUTES = "ddmm"

_DEG_RAD, _FOOT_M = math.radians(1.0), 0.3048
_LENGTH_M = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": _FOOT_M}
_ANGLE_DEG = {"deg": 1.0, "rad": math.degrees(1.0)}
_SPEED_MPS = {"m/s": 1.0, "km/h": 1.0 / 3.6, "mph": 0.44704, "kn": 1852.0 / 3600.0} | {
    f"{name}/s": factor for name, factor in _LENGTH_M.items()
}
FACTORS = {
    "acc": {"m/s^2": 1.0, "g": G_MPS2, "mg": G_MPS2 / 1000.0}
    | {f"{name}/s^2": factor for name, factor in _LENGTH_M.items()}
    | {f"m/s{PER_SAMPLE}": 1.0},
    "gyro": {"rad/s": 1.0, "deg/s": _DEG_RAD, "mrad/s": 0.001, "mdeg/s": _DEG_RAD / 1000.0}
    | {"deg/h": _DEG_RAD / 3600.0, f"rad{PER_SAMPLE}": 1.0, f"deg{PER_SAMPLE}": _DEG_RAD},
    "speed": _SPEED_MPS,
    "lat_lon": _ANGLE_DEG | {DEGREES_AND_MINUTES: 1.0},
    "height": _LENGTH_M,
    "ecef": _LENGTH_M,
    "sigma": _LENGTH_M,
    "vel": _SPEED_MPS,
    "heading": _ANGLE_DEG,
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
}
_RESPELLINGS = (  # in this order
    (r"[\s_\[\]()]", ""),
    (r"/sample|persample", PER_SAMPLE),
    (r"per(?! )", "/"),
    (r"milli", "m"),
    (r"micro|[µμ]", "u"),
    (r"nano", "n"),
    (r"centi", "c"),
    (r"kilo", "k"),
    (r"met(er|re)s?", "m"),
    (r"sec(ond)?s?", "s"),
    (r"hour|hr", "h"),
    (r"degrees?|[°º]", "deg"),
    (r"radians?", "rad"),
    (r"feet|foot", "ft"),
    (r"^(knots?|kts?)$", "kn"),
    (r"^(kph|kmh|kmph)$", "km/h"),
    (r"^(mi|miles?)/h$", "mph"),
    (r"^(m?)dps$", r"\1deg/s"),
    (r"(?<=[mdgt])ps", "/s"),
    (r"/s(2|²|\*\*2|/s|s)$", "/s^2"),
    (r"^(d?ddmm(\.m+)?|nmea)$", DEGREES_AND_MINUTES),
)


class Units(Section, frozen=True, kw_only=True):
    """None is the unit of the column's usual name."""

    acc: Unit | None = None
    gyro: Unit | None = None
    speed: Unit | None = None
    lat_lon: Unit | None = None
    height: Unit | None = None
    ecef: Unit | None = None
    sigma: Unit | None = None
    vel: Unit | None = None
    heading: Unit | None = None

    def __post_init__(self) -> None:
        for key in self.given:
            self.factor(key)

    @property
    def given(self) -> list[str]:
        return [key for key, unit in asdict(self).items() if unit is not None]

    def factor(self, key: str) -> float:
        return factor_of(getattr(self, key), key, key)

    def name(self, key: str) -> str:
        """As FACTORS spells it; empty for a number."""
        return usual_spelling(unit) if isinstance(unit := getattr(self, key), str) else ""

    def is_increment(self, key: str) -> bool:
        return self.name(key).endswith(PER_SAMPLE)


def factor_of(unit: str | float | None, quantity: str, key: str) -> float:
    if not isinstance(unit, str):
        return unit or 1.0
    if factor := FACTORS[quantity].get(usual_spelling(unit)):
        return factor
    names = ", ".join(FACTORS[quantity])
    raise ValueError(f"{key} cannot be {unit!r}: it is one of {names}, or a number as the factor")


def usual_spelling(unit: str) -> str:
    unit = unit.lower()
    for pattern, usual in _RESPELLINGS:
        unit = re.sub(pattern, usual, unit)
    return unit


def is_unit(text: str) -> bool:
    name = usual_spelling(text)
    return any(name in factors for factors in FACTORS.values())
