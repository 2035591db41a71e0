"""Where the satellites really are during a drive, and what they broadcast."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from hil.geodesy import EARTH_RATE_RADPS, Array
from hil.simulation.sky.nominal import nominal_records
from hil.simulation.sky.orbits import glonass_states, kepler_states, turned
from hil.simulation.sky.systems import HOUR_S, LIGHT_MPS, SYSTEMS
from hil.simulation.sky.tables import Sky
from navcore.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris

_STEP_S = 10.0  # of the table of states: a cubic through it is good to 0.01 mm
_MARGIN = 2  # knots before the start and after the end
_BLOCK_KNOTS = 100  # keeps down the records that are evaluated out of their reach


class Constellation:
    """The satellites that rise over a place. Arrays have a column for each."""

    def __init__(self, sky: Sky, start_s: float, duration_s: float, places_m: Array) -> None:
        knots_s = _STEP_S * np.arange(-_MARGIN, math.ceil(duration_s / _STEP_S) + _MARGIN + 1)
        records = _records(sky, start_s, start_s + duration_s)
        names = list(dict.fromkeys(record.satellite for record in records))
        blocks = np.array_split(knots_s, math.ceil(len(knots_s) / _BLOCK_KNOTS))
        table = np.concatenate([_states(records, names, start_s, block) for block in blocks])
        rises = np.any(table[..., :3] @ places_m.T > np.sum(places_m**2, axis=1), axis=(0, 2))
        self._table = table[:, rises]
        self.satellites: list[str] = np.compress(rises, names).tolist()
        if not self.satellites:
            raise InputError("sky.nav: none of its satellites rises here. Name another file.")

        channel = {r.satellite: r.channel for r in records if isinstance(r, GlonassEphemeris)}
        self.channels = np.array([channel.get(name, 0) for name in self.satellites])
        self.hz = np.array(
            [
                [band.hz + band.hz_per_channel * k for band in SYSTEMS[name[0]].bands]
                for name, k in zip(self.satellites, self.channels, strict=True)
            ]
        )[:, : sky.frequencies]
        self.broadcasts = sorted(_broadcasts(records, start_s, duration_s), key=lambda b: b[0])

    def sight(self, elapsed_s: Array, antenna_m: Array) -> tuple[Array, Array]:
        """The ECEF vectors to where the signals left, and the satellites' clocks then, in metres.

        They are NaN while no record reaches.
        """
        flight_s = np.full((len(elapsed_s), len(self.satellites)), 0.08)
        for _ in range(3):  # each pass gains five digits
            state = self._at(elapsed_s[:, None] - flight_s)
            line_m = turned(state[..., :3], -EARTH_RATE_RADPS * flight_s) - antenna_m[:, None]
            flight_s = np.linalg.norm(line_m, axis=-1) / LIGHT_MPS
        return line_m, state[..., 3]

    def _at(self, elapsed_s: Array) -> Array:
        whole, t = np.divmod(elapsed_s[..., None] / _STEP_S + _MARGIN, 1.0)
        knot, column = np.nan_to_num(whole[..., 0]).astype(np.intp), np.arange(len(self.satellites))
        a, b, c, d = (self._table[knot + k, column] for k in (-1, 0, 1, 2))
        bend = (a - 2 * b + c) * (2 - t) + (b - 2 * c + d) * (1 + t)
        state: Array = b + t * (c - b) - t * (1 - t) / 6 * bend
        return state


def _records(sky: Sky, from_s: float, to_s: float) -> list[Ephemeris]:
    """The healthy ones that reach the drive, by satellite and then by toe."""
    records: list[Ephemeris] = []
    for letter, system in SYSTEMS.items():
        if system.name not in sky.systems:
            continue
        if sky.nav:
            offered = [r for r in _read(Path(sky.nav)) if r.satellite[0] == letter]
        else:
            offered = nominal_records(letter, from_s, to_s, sky.shift_h * HOUR_S)
        near = {
            (r.satellite, r.toe_s): r
            for r in reversed(offered)  # of two with one toe, the first
            if r.is_healthy and from_s - system.reach_s < r.toe_s < to_s + system.reach_s
        }
        if not near:
            toes_s = [r.toe_s for r in offered if r.is_healthy]
            has = f"them from {min(toes_s):.0f} to {max(toes_s):.0f}" if toes_s else "none"
            raise InputError(
                f"sky.nav: {sky.nav} has no healthy {system.name} orbits for start.time_s = "
                f"{from_s:.0f}; it has {has}. Change start.time_s or sky.systems."
            )
        records += [near[key] for key in sorted(near)]
    return records


def _read(path: Path) -> list[Ephemeris]:
    if not path.is_file():
        raise InputError(f"sky.nav: {path}: no such file. Name a RINEX navigation file.")
    return _read_version(path, path.stat().st_mtime_ns)


@lru_cache(maxsize=1)
def _read_version(path: Path, _modified_ns: int) -> list[Ephemeris]:
    from drivers.formats.raw.records import read_raw

    return [item for item in read_raw(path) if isinstance(item, Ephemeris)]


def _states(records: list[Ephemeris], names: list[str], start_s: float, knots_s: Array) -> Array:
    """A blend that favours the nearest records, as a real orbit has no step between two."""
    age_s = knots_s + np.array([[start_s - record.toe_s] for record in records])
    reach_s = np.array([[SYSTEMS[record.satellite[0]].reach_s] for record in records])
    weight = np.clip(1 - (age_s / reach_s) ** 2, 0.0, None) ** 8
    sums = np.zeros((len(names), len(knots_s), 5))
    for kind, evaluate in (KeplerEphemeris, kepler_states), (GlonassEphemeris, glonass_states):
        if rows := [i for i, r in enumerate(records) if isinstance(r, kind) and weight[i].any()]:
            states = evaluate([records[i] for i in rows], age_s[rows])  # type: ignore[misc]
            weighted = np.dstack((states * weight[rows, :, None], weight[rows]))
            np.add.at(sums, [names.index(records[i].satellite) for i in rows], weighted)
    total = np.where(sums[..., 4:] > 0, sums[..., 4:], np.nan)
    return (sums[..., :4] / total).swapaxes(0, 1)


def _broadcasts(
    records: list[Ephemeris], start_s: float, duration_s: float
) -> Iterator[tuple[float, Ephemeris]]:
    """Each record that is on the air during the drive, with the time from which it is."""
    for name, group in groupby(records, key=lambda record: record.satellite):
        own = list(group)
        later_s = [record.toe_s - SYSTEMS[name[0]].lead_s for record in own[1:]]
        spans_s = pairwise([start_s, *later_s, math.inf])
        for record, (from_s, to_s) in zip(own, spans_s, strict=True):
            if to_s > start_s and from_s <= start_s + duration_s:
                yield max(from_s, start_s), record
