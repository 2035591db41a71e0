"""innovations.csv, which only the report reads."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.formats.results import INNOVATIONS_FILE
from drivers.formats.tables.table import read_columns
from hil.evaluation.arrays import Floats, Mask, as_arrays
from navcore.solution import Verdict

_SMALLEST_SIGMA = 1e-100


@dataclass(frozen=True, kw_only=True)
class Innovations:
    """The measurements of one source."""

    time_s: Floats
    sigmas: Floats  # (3, n): each innovation over its sigma, NaN where there is none
    rejected: Mask
    forced: Mask

    @property
    def used(self) -> Mask:
        return ~(self.rejected | self.forced)


def read_innovations(
    folder: Path, on_cut: Callable[[Path], object] = str
) -> dict[str, Innovations]:
    """By source, in the order of their names. `on_cut` is as for the events."""
    path = folder / INNOVATIONS_FILE
    values, sigmas = ([f"{name}_{row}" for row in (1, 2, 3)] for name in ("innovation", "sigma"))
    numbers, words = read_columns(
        path, ("time_s", *values, *sigmas), ("source", "verdict"), on_cut=lambda _: on_cut(path)
    )
    columns = as_arrays(numbers)
    sigma = np.stack([columns[name] for name in sigmas])
    normalised = np.stack([columns[name] for name in values]) / np.maximum(sigma, _SMALLEST_SIGMA)
    source, verdict = (np.array(words[name], dtype=object) for name in ("source", "verdict"))
    timed = np.isfinite(columns["time_s"])

    def of(rows: Mask) -> Innovations:
        return Innovations(
            time_s=columns["time_s"][rows],
            sigmas=normalised[:, rows],
            rejected=verdict[rows] == Verdict.REJECTED.value,
            forced=verdict[rows] == Verdict.FORCED.value,
        )

    return {name: of(timed & (source == name)) for name in sorted(set(source[timed]))}
