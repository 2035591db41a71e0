"""The route among its buildings, turned to run from left to right."""

import math
from collections.abc import Mapping

import numpy as np
import shapely

from drivers.city.solids import Solid
from drivers.city.survey import Survey
from hil.evaluation.arrays import Floats
from navapp.report.axes import linear_axis
from navapp.report.chart import Chart
from navapp.report.markup import Html, join, legend

# The least share of the day of each grade, the worst first, as its line is the widest.
GRADES = {"never": 0.0, "seldom": 50.0, "mostly": 90.0, "always": 100.0}

_COLUMNS = 2000
_MARGIN_M, _FLATTEST = 60.0, 0.2  # height over width
_TALL_M, _TOWER_M = 30.0, 100.0
_KINDS = {
    "guessed": "height guessed",
    "low": f"under {_TALL_M:g} m",
    "tall": f"to {_TOWER_M:g} m",
    "tower": "higher",
    "overpass": "bridge or tunnel",
}


class StreetMap:
    def __init__(self, survey: Survey) -> None:
        route_m = survey.route.position_enu_m[:, :2]
        self._start_m = route_m[0]
        longest = np.linalg.eigh(np.cov(route_m.T)).eigenvectors[:, -1]
        east, north = longest if longest @ (route_m.mean(axis=0) - route_m[0]) >= 0 else -longest
        self._turn = np.array([[east, -north], [north, east]])
        self._route_m = self._turned(route_m)

        wide_m, tall_m = np.ptp(self._route_m, axis=0) + 2.0 * _MARGIN_M
        self._rows = round(_COLUMNS * max(tall_m / wide_m, _FLATTEST))
        middle_m = (self._route_m.min(axis=0) + self._route_m.max(axis=0)) / 2.0
        half_m = np.array([1.0, self._rows / _COLUMNS]) * wide_m / 2.0
        (left, bottom), (right, top) = middle_m - half_m, middle_m + half_m
        bearing_deg = round(math.degrees(math.atan2(east, north))) % 360
        self._x = linear_axis(left, right, f"From the start, on a bearing of {bearing_deg}° (m)")
        self._y = linear_axis(bottom, top, "To the left (m)")

        self._rings: dict[str, list[Floats]] = {kind: [] for kind in _KINDS}
        kinds = [*map(_kind, survey.buildings), *["overpass"] * len(survey.overpasses)]
        areas = shapely.transform(
            [s.area for s in survey.buildings + survey.overpasses], self._turned
        )
        parts, owners = shapely.get_parts(
            shapely.clip_by_rect(areas, left, bottom, right, top), return_index=True
        )
        rings, polygons = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
        for ring, owner in zip(rings, owners[polygons], strict=True):
            self._rings[kinds[owner]].append(shapely.get_coordinates(ring))

    def keys(self) -> Html:
        grades = ("under 50 %", "to 90 %", "under 100 %", "all day")
        route = {f"line {css}": text for css, text in zip(GRADES, grades, strict=True)}
        ground = {f"cells {kind}": text for kind, text in _KINDS.items() if self._rings[kind]}
        return join([legend(route), legend(ground)])

    def figure(
        self, caption: str, share_pct: Floats, poles_m: Floats, pins_m: Mapping[str, Floats]
    ) -> Html:
        """Poles and pins are east and north."""
        chart = Chart(self._x, self._y, _COLUMNS, self._rows)
        for kind, rings in self._rings.items():
            chart.areas(rings, kind)
        # Each point colours the route half-way to its neighbours.
        halves = np.arange(2 * len(share_pct) - 1) / 2.0
        x_m, y_m = (np.interp(halves, halves[::2], axis_m) for axis_m in self._route_m.T)
        grades = np.digitize(share_pct, list(GRADES.values())[1:])
        for grade, css in enumerate(GRADES):
            shown = np.interp(halves, halves[::2], grades == grade) > 0.0
            chart.line(x_m, y_m, css, shown, np.zeros_like(shown))
        x_m, y_m = self._turned(poles_m).T
        chart.dots(x_m, y_m, "large pole")
        chart.label(0.0, 0.0, "", css="start")
        for text, pin_m in pins_m.items():
            x, y = self._turned(pin_m)
            chart.label(x, y, text, css="pin place")
        return chart.html(caption, f"The route among its buildings. {caption}", "track street")

    def _turned(self, east_north_m: Floats) -> Floats:
        return np.asarray((east_north_m - self._start_m) @ self._turn)


def _kind(building: Solid) -> str:
    _, top_m, source = building.extent
    if source == "guess":
        return "guessed"
    return "low" if top_m < _TALL_M else "tall" if top_m <= _TOWER_M else "tower"
