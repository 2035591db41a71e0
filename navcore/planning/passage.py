"""The satellites that a vehicle receives on its way, and where it loses their ambiguities."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from navcore.gnss.bands import paired
from navcore.gnss.differences import Difference, Satellite
from navcore.planning.motion import EPOCH_S, Array
from navcore.planning.sensors import SensorSet
from navcore.planning.visibility import Reception, Visibility
from navcore.settings import RawSettings

# For each epoch the satellites, the highest first; or None, if they are as before.
Passage: TypeAlias = list[list[Satellite] | None]

LEAST_SINE = math.sin(math.radians(RawSettings().mask_deg))
MASKED_EPOCHS = 20  # between tests of the elevations, which move a tenth of a degree in that time
# Between new directions. A coarser step would stand out from the multipath, and so would tell float
# ambiguities more than the satellites' steady motion does.
TURNED_EPOCHS = 4
BASE_AGE_S = 0.75  # on average, of a base that sends once a second
CODES = ("1C", "2C", "7Q")  # that give each system's two frequencies
BEIDOU_CODES = ("2I", "7I")
# Of GLONASS, by the orbit's slot. Satellites on opposite sides of the Earth share one.
CHANNELS = (1, -4, 5, 6, -2, -7, 0, -1, 4, -3, 3, 2)


def passage(
    visibility: Visibility, sensors: SensorSet, departure_s: float, points: NDArray[np.intp]
) -> Passage:
    """`points` is the route's nearest at each epoch. A signal with an echo is not used."""
    place = _place(visibility, departure_s + EPOCH_S * np.arange(len(points)))
    coarse = _between(visibility.direction_enu, place[::MASKED_EPOCHS])
    is_clear = np.repeat(_is_usable(visibility, sensors, coarse), MASKED_EPOCHS, axis=0)
    is_clear, rows = is_clear[: len(points)], np.rint(place).astype(np.intp)
    is_broken, before = np.zeros_like(is_clear), np.append(points[0], points[:-1])
    for row in np.unique(rows):
        at, is_lost = rows == row, visibility.reception[row] != Reception.CLEAR
        is_clear[at] &= ~is_lost[points[at]]
        # At speed there are points between the epochs, and each of them can end an arc.
        losses = np.cumsum(is_lost, axis=0, dtype=np.int32)
        is_broken[at] = losses[points[at]] != losses[before[at]]
    was_clear = np.roll(is_clear, 1, axis=0)
    is_new = is_clear & (is_broken | ~was_clear)
    is_new[0] = False  # those of the first point go on from the open sky before it
    epochs = np.arange(len(points))
    changed = np.maximum.accumulate(epochs * (is_new | (is_clear != was_clear)).any(axis=1))
    due = np.flatnonzero((epochs - changed) % TURNED_EPOCHS == 0)

    seen = np.flatnonzero(is_clear.any(axis=0))
    chosen = _highest_first(
        [visibility.satellites[column] for column in seen],
        _between(visibility.direction_enu[:, seen], place[due]),
        is_clear[due][:, seen],
        np.cumsum(is_new[due][:, seen], axis=0, dtype=np.intp),
        sensors,
    )
    return list(map(dict(zip(due.tolist(), chosen, strict=True)).get, range(len(points))))


def open_sky(visibility: Visibility, sensors: SensorSet, time_s: float) -> list[Satellite]:
    """What the receiver would use if nothing stood in the way."""
    place = _place(visibility, np.array([time_s]))
    directions = _between(visibility.direction_enu, place)
    is_risen = visibility.reception[round(place[0]), 0] != Reception.BELOW_MASK
    is_used = _is_usable(visibility, sensors, directions) & is_risen
    arcs = np.zeros(is_used.shape, dtype=np.intp)
    return _highest_first(visibility.satellites, directions, is_used, arcs, sensors)[0]


def _place(visibility: Visibility, time_s: Array) -> Array:
    """As fractional rows. The last row holds from its time on."""
    return np.interp(time_s, visibility.time_s, np.arange(len(visibility.time_s)))


def _is_usable(
    visibility: Visibility, sensors: SensorSet, direction_enu: Array
) -> NDArray[np.bool_]:
    is_heard = [name[0] in sensors.systems for name in visibility.satellites]
    return np.logical_and(direction_enu[..., 2] >= LEAST_SINE, is_heard)


def _between(direction_enu: Array, place: Array) -> Array:
    """At fractional rows. A satellite that has no orbit in the farther row stands still."""
    near = np.rint(place).astype(np.intp)
    far = near + np.sign(place - near).astype(np.intp)
    share = np.abs(place - near)[:, None, None] * (direction_enu[far, :, 2:] > -1.0)
    mixed = direction_enu[near] + share * (direction_enu[far] - direction_enu[near])
    directions: Array = mixed / np.maximum(np.linalg.norm(mixed, axis=-1, keepdims=True), 1e-9)
    return directions


def _highest_first(
    names: Sequence[str],
    direction_enu: Array,
    is_used: NDArray[np.bool_],
    arcs: NDArray[np.intp],
    sensors: SensorSet,
) -> list[list[Satellite]]:
    """The arrays are by epoch and satellite."""
    skies: list[list[Satellite]] = [[] for _ in is_used]
    used = np.nonzero(is_used)
    order = np.argsort(-direction_enu[used][:, 2], kind="stable")
    epochs, columns = used[0][order], used[1][order]
    gradients = (-direction_enu[epochs, columns]).tolist()
    for epoch, column, (east, north, up), arc in zip(
        epochs.tolist(), columns.tolist(), gradients, arcs[epochs, columns].tolist(), strict=True
    ):
        channel, signals = _signals(names[column], arc, sensors.frequencies)
        skies[epoch].append(
            Satellite(names[column], (east, north, up), -up, channel, BASE_AGE_S, signals)
        )
    return skies


@lru_cache(maxsize=8192)
def _signals(name: str, arc: int, frequencies: int) -> tuple[int, list[Difference]]:
    """Its channel, and differences that are just as modelled."""
    plane, slot = divmod(int(name[1:]) - 1, 8)
    channel = CHANNELS[(4 * plane + slot % 4) % len(CHANNELS)] if name[0] == "R" else 0
    codes = BEIDOU_CODES if name[0] == "C" else CODES
    return channel, [
        Difference(frequency, group, (arc, 0, 0), wavelength_m, 0.0, 0.0, 0.0)
        for frequency, _, _, group, wavelength_m in paired(
            name[0], channel, frequencies, codes, codes
        )
    ]
