"""What every format of a pole map comes to: rows of numbers that know where they were written."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InputError
from drivers.geodesy import Floats
from navcore.lidar.pole_map import MOST_LAT_DEG, MOST_POLES, MOST_RADIUS_M, MOST_SIGMA_M, PoleMap

FORMAT_VERSION = 1
DEGREE_DECIMALS, METRE_DECIMALS = 9, 4  # both a tenth of a millimetre


@dataclass(frozen=True)
class Rows:
    path: Path
    noun: str  # what `numbers` count: lines or features
    numbers: Sequence[int] | NDArray[np.int64]

    def require(self, is_sound: NDArray[np.bool_], name: str, values: Floats, advice: str) -> None:
        if not is_sound.all():
            at = int(is_sound.argmin())
            fault = "is not readable" if np.isnan(values[at]) else f"cannot be {values[at]:.12g}"
            raise InputError(
                f"{self.path}, {self.noun} {self.numbers[at]}: {name} {fault}. {advice}."
            )

    def pole_map(self, lat: Floats, lon: Floats, radius_m: Floats, sigma_m: Floats) -> PoleMap:
        """Rounded as a recording carries it, so that a run and its replay have the same map."""
        advice = "Give degrees, and check that latitude and longitude are not swapped"
        self.require(abs(lat) <= MOST_LAT_DEG, "the latitude", lat, advice)
        self.require((lon >= -180.0) & (lon <= 360.0), "the longitude", lon, advice)
        advice = "0, 0 stands for a missing position: remove the pole"
        self.require((lat != 0.0) | (lon != 0.0), "the position", lat, advice)
        for name, values, least, most in (
            ("radius_m", radius_m, 10.0**-METRE_DECIMALS, MOST_RADIUS_M),
            ("sigma_m", sigma_m, 0.0, MOST_SIGMA_M),
        ):
            advice = f"Give metres, from {least:g} to {most:g}, or leave it empty"
            self.require(~((values < least) | (values > most)), name, values, advice)
        degrees, metres = np.array((lat, lon)), np.array((radius_m, sigma_m))
        table = np.vstack((degrees.round(DEGREE_DECIMALS), metres.round(METRE_DECIMALS)))
        return PoleMap(*_without_repeats(table + 0.0))  # which also makes -0 into 0


def check_count(count: int, path: Path) -> None:
    if count > MOST_POLES:
        raise InputError(f"{path}: over the limit of {MOST_POLES:,} poles. Cut it to your region.")


def check_version(version: object, path: Path) -> None:
    if version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(
            f"{path}: has format_version {str(version)[:20]}, and this release reads "
            f"{FORMAT_VERSION}. Make the map again, or upgrade navcore."
        )


def _without_repeats(table: Floats) -> Floats:
    keys = np.nan_to_num(table, nan=-1.0)
    order = np.lexsort((keys[3], keys[2], keys[0] + 1j * keys[1]))
    is_repeat = (np.diff(keys[:, order]) == 0.0).all(axis=0)
    return np.delete(table, order[1:][is_repeat], axis=1)
