"""The road's surface, metre by metre: asphalt, paint and kerbs. The route is its right lane."""

from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from cython_ext.paving import MARK, STRIP, Paving
from cython_ext.raycast import REACH_M
from hil.geodesy import Array
from hil.simulation.street.road import Road
from hil.simulation.street.tables import BEYOND_M, Repaved, Street, Surface

Marks: TypeAlias = NDArray[Any]  # of MARK

# To the left of the route. Cars park between the right edge line and its kerb.
KERBS_M, EDGE_LINES_M, CENTRE_LINE_M = (-4.2, 4.8), (-1.6, 4.5), 1.5
LINE_WIDTH_M, DASH_M, DASH_PERIOD_M = 0.12, 3.0, 9.0
ASPHALT, FOOTWAY, FRESH_PAINT, WORN_PAINT = 15.0, 25.0, 70.0, (30.0, 60.0)  # percent

_PLOT_M = 18.0  # of road, which has room for one crossing or arrow
_BLUR_M = 1.0  # the most that a beam's footprint reaches past its middle


class Roadway:
    """A change leaves the rest of the road as it was."""

    def __init__(self, street: Street, surface: Surface, road: Road, rng: Generator) -> None:
        along_m = np.arange(-BEYOND_M, road.end_m)
        self._starts_m = road.place_m(along_m, 0.0)
        self._lefts = road.place_m(along_m, 1.0) - self._starts_m
        self._strips = strips = np.zeros(len(along_m), STRIP)
        strips["along_m"] = along_m
        strips["curvature_per_m"] = road.yaw_rad(along_m + 1.0) - road.yaw_rad(along_m)
        strips["carriageway"] = ASPHALT, surface.texture, 0.0, rng.integers(2**62)
        strips["footway"] = FOOTWAY, surface.texture, surface.kerb_m, rng.integers(2**62)
        marks = layout = _layout(street, surface, road, rng)
        for change in street.changes:
            if isinstance(change, Repaved):
                anew = change.reflectivity, change.texture, change.rise_m, rng.integers(2**62)
                strips["carriageway"][change.holds(along_m)] = anew
                marks = _repainted(marks, layout, change)
        for part in "carriageway", "footway":
            strips[part]["texture"] *= street.is_open(along_m)
        self._marks, strips["first_mark"], strips["last_mark"] = _by_strip(marks, len(strips))

    def around(self, driven_m: float, origin_m: Array, rot_ecef_level: Array) -> Paving:
        middle = int(driven_m + BEYOND_M)
        near = slice(max(middle - int(REACH_M), 0), middle + int(REACH_M))
        strips = self._strips[near].copy()
        strips["start_m"] = (self._starts_m[near] - origin_m) @ rot_ecef_level[:, :2]
        strips["way"] = self._lefts[near] @ rot_ecef_level[:, 1::-1] * [1.0, -1.0]
        return Paving(strips, self._marks, *KERBS_M)


def _layout(street: Street, surface: Surface, road: Road, rng: Generator) -> Marks:
    """A tunnel's paint is even, and has no feature but those that repeat."""
    if not surface.markings:
        return np.zeros(0, MARK)
    starts_m = np.arange(-BEYOND_M, road.end_m, DASH_PERIOD_M)
    outdoors = [_line(starts_m, DASH_PERIOD_M, left_m) for left_m in EDGE_LINES_M]
    outdoors += [_line(starts_m, DASH_M, CENTRE_LINE_M), *_symbols(surface, road, rng)]
    marks = np.concatenate(outdoors)
    marks["reflectivity"] = rng.uniform(*WORN_PAINT, len(marks))
    for tunnel in street.tunnels:
        length_m = min(tunnel.to_m, road.end_m) - tunnel.from_m
        lines = [_line(tunnel.from_m, length_m, left_m) for left_m in EDGE_LINES_M]
        dash_m = tunnel.repeat_m / 3 if tunnel.repeat_m else length_m
        lines.append(_line(tunnel.places_m(road.end_m) or tunnel.from_m, dash_m, CENTRE_LINE_M))
        marks = np.concatenate((_outside(marks, tunnel.from_m, tunnel.to_m), *lines))
    return marks


def _symbols(surface: Surface, road: Road, rng: Generator) -> list[Marks]:
    """Zebra crossings, and arrows whose heads narrow in steps."""
    plots_m = np.arange(-BEYOND_M, road.end_m, _PLOT_M)
    per_km = rng.uniform(0.0, 1000 / _PLOT_M, len(plots_m))
    places_m = plots_m + rng.uniform(0.0, _PLOT_M - 5.0, len(plots_m))
    crossings_m = places_m[per_km < surface.crossings_per_km]
    arrows_m = places_m[1000 / _PLOT_M - per_km < surface.arrows_per_km]
    return [
        *(_line(crossings_m, 4.0, left_m, 0.5) for left_m in (-1.0, 0.0, 1.0, 2.0, 3.0, 4.0)),
        _line(arrows_m, 3.0, 0.0, 0.15),
        *(_line(arrows_m + 3.0 + 0.4 * step, 0.4, 0.0, 0.6 - 0.12 * step) for step in range(5)),
    ]


def _line(
    from_m: ArrayLike, length_m: float, left_m: float, width_m: float = LINE_WIDTH_M
) -> Marks:
    marks = np.zeros(np.size(from_m), MARK)
    marks["from_m"], marks["to_m"] = from_m, np.add(from_m, length_m)
    marks["right_m"], marks["left_m"] = left_m - width_m / 2, left_m + width_m / 2
    marks["reflectivity"] = WORN_PAINT[1]
    return marks


def _repainted(marks: Marks, layout: Marks, change: Repaved) -> Marks:
    marks = _outside(marks, change.from_m, change.to_m)
    if change.repainted_m is None:
        return marks
    fresh = layout.copy()
    for name, by_m in zip(MARK.names or (), np.repeat(change.repainted_m, 2), strict=False):
        fresh[name] += by_m
    fresh["reflectivity"] = FRESH_PAINT
    return np.concatenate((marks, _within(fresh, change.from_m, change.to_m)))


def _within(marks: Marks, from_m: float, to_m: float) -> Marks:
    cut = marks[(marks["to_m"] > from_m) & (marks["from_m"] < to_m)]
    cut["from_m"], cut["to_m"] = np.maximum(cut["from_m"], from_m), np.minimum(cut["to_m"], to_m)
    return cut


def _outside(marks: Marks, from_m: float, to_m: float) -> Marks:
    return np.concatenate((_within(marks, -np.inf, from_m), _within(marks, to_m, np.inf)))


def _by_strip(marks: Marks, count: int) -> tuple[Marks, NDArray[np.intp], NDArray[np.intp]]:
    """Each mark once for every strip that it may show in, and where each strip's begin and end."""
    first = (marks["from_m"] + BEYOND_M - _BLUR_M).astype(int)
    repeats = (marks["to_m"] + BEYOND_M + _BLUR_M).astype(int) + 1 - first
    strip = np.arange(repeats.sum()) + (first + repeats - repeats.cumsum()).repeat(repeats)
    order = strip.argsort(kind="stable")
    edges = strip[order].searchsorted(np.arange(count + 1))
    return marks.repeat(repeats)[order], edges[:-1], edges[1:]
