"""The carrier's ambiguities: new with each arc, and changed by slips."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from drivers.errors import InputError
from hil.geodesy import Array
from hil.simulation.sky.surroundings import Mask, Reception
from hil.simulation.sky.tables import Sky

_MOST_CYCLES = 1000  # a receiver starts the phase near the code, as RTCM needs


class Slipped(NamedTuple):
    """`row` is the first epoch with the new ambiguity."""

    row: int
    column: int
    cycles: tuple[float, ...]
    flagged: bool


class Locks:
    """Arrays are by epoch, satellite and frequency."""

    def __init__(self, reception: Reception, wavelength_m: Array, rng: Generator) -> None:
        tracked, reflected = reception.tracked, reception.reflected
        switched = reflected != _before(reflected)
        holds = reception.keeps_lock | _before(reception.keeps_lock)
        self.continued: Mask = tracked & _before(tracked) & (holds | ~switched)
        begins = np.repeat((tracked & ~self.continued)[..., None], wavelength_m.shape[1], axis=2)
        self.arc = np.cumsum(begins, axis=0)

        # A loop that holds on through a change of path moves by less than half a cycle.
        step = np.nan_to_num(reception.phase_m - _before(reception.phase_m)) / wavelength_m
        kept = np.cumsum(np.rint(step) * (switched & self.continued)[..., None], axis=0)
        drawn = rng.integers(-_MOST_CYCLES, _MOST_CYCLES, begins.shape) + kept
        epochs = np.arange(len(tracked))[:, None, None]
        first = np.maximum.accumulate(epochs * begins, axis=0)
        self.cycles: Array = np.take_along_axis(drawn, first, axis=0) - kept

    def slip(self, slipped: Slipped) -> None:
        after = np.s_[slipped.row :, slipped.column]
        self.cycles[after] += slipped.cycles
        if slipped.flagged:
            self.arc[after] += np.not_equal(slipped.cycles, 0)


def listed_slips(
    sky: Sky, elapsed_s: Array, names: list[str], continued: Mask, elevation_rad: Array
) -> Iterator[Slipped]:
    for index, slip in enumerate(sky.slips):
        row = min(int(elapsed_s.searchsorted(slip.at_s)), len(elapsed_s) - 1)
        locked = [names[c] for c in np.argsort(-elevation_rad[row]) if continued[row, c]]
        by_rank: dict[str | int, str] = dict(enumerate(locked))
        name = by_rank.get(slip.satellite, slip.satellite)
        if name not in locked:
            raise InputError(
                f"sky.slips[{index}].satellite: {slip.satellite} is not in lock at "
                f"{slip.at_s:g} s. From the highest, these are: {', '.join(locked) or 'none'}."
            )
        yield Slipped(row, names.index(str(name)), slip.cycles[: sky.frequencies], slip.flagged)


def random_slips(sky: Sky, elapsed_s: Array, continued: Mask, rng: Generator) -> Iterator[Slipped]:
    if not (table := sky.random_slips):
        return
    sizes = [size for cycles in table.cycles if any(size := cycles[: sky.frequencies])]
    for row in range(len(elapsed_s))[table.rows(elapsed_s)]:
        count = rng.poisson(table.per_minute / 60 / sky.rate_hz)
        for column in rng.permutation(np.flatnonzero(continued[row]))[:count].tolist():
            cycles = rng.choice((-1, 1)) * rng.choice(sizes) + 0.0  # no negative zero
            yield Slipped(row, column, tuple(cycles.tolist()), rng.random() < table.flagged_share)


def _before(values: np.ndarray) -> np.ndarray:
    return np.concatenate((np.zeros_like(values[:1]), values[:-1]))
