"""The planner's charts: along the route, over the day, and of the sky."""

from collections.abc import Mapping

import numpy as np

from hil.evaluation.arrays import Floats, Mask
from navapp.report.axes import Axis, linear_axis
from navapp.report.chart import Chart
from navapp.report.markup import Html, join, legend, tag
from navcore.planning.city import City
from navcore.planning.dilution import MOST_HDOP, Dilutions
from navcore.planning.route import STEP_M
from navcore.planning.trips import Trips
from navcore.planning.visibility import Reception, Route, Visibility

SKY_NAMES = {
    "gps_blocked_pct": "GPS, direct signals",
    "gnss_blocked_pct": "all systems, direct signals",
    "gnss_reflected_pct": "all systems, direct signals with no echo",
}
_SKY_CSS = ("gps", "ok", "hazard")
_NEAR_LIMIT = 0.8
_SKY_CELLS = 180
_HOURS = Axis(0.0, 24.0, {float(h): f"{h:02}:00" for h in range(0, 25, 6)})
_SATELLITE_CSS = {
    Reception.BLOCKED: "blocked",
    Reception.REFLECTED: "alert",
    Reception.CLEAR: "ok",
}


def profile(distance_m: Floats, sky_pct: Mapping[str, Floats]) -> Html:
    chart = Chart(_along(distance_m), linear_axis(0.0, 100.0, "Share of the day (%)"), 1000, 200)
    shown = np.ones(len(distance_m), dtype=bool)
    for css, share_pct in zip(_SKY_CSS, sky_pct.values(), strict=True):
        chart.line(distance_m, share_pct, css, shown, ~shown)
    keys = {f"line {css}": SKY_NAMES[name] for css, name in zip(_SKY_CSS, sky_pct, strict=True)}
    return join([legend(keys), chart.html("", "Availability along the route", "timeline")])


def geometry_by_hour(distance_m: Floats, hdop: Dilutions) -> Html:
    is_clear, is_direct = hdop.gnss_reflected < MOST_HDOP, hdop.gnss_blocked < MOST_HDOP
    keys = {
        "cells fine": f"HDOP under {MOST_HDOP:g}",
        "cells alert": "only with reflected signals",
        "cells hazard": "not even then",
    }
    return join([legend(keys), _by_hour("The sky", distance_m, ~is_clear, ~is_direct)])


def trips_by_hour(trips: Mapping[str, Trips]) -> Html:
    keys = {
        "cells fine": "within the alert limit",
        "cells alert": f"over {100 * _NEAR_LIMIT:g} % of it",
        "cells hazard": "over the limit",
    }
    figures = (
        _by_hour(caption, each.distance_m, each.load > _NEAR_LIMIT, ~each.is_ok)
        for caption, each in trips.items()
    )
    return join([legend(keys), tag("div", *figures, css="pair")])


def sky_plots(city: City, route: Route, visibility: Visibility, points: Mapping[str, int]) -> Html:
    """From each caption to its point."""
    keys = {f"large {css}": reception.name.lower() for reception, css in _SATELLITE_CSS.items()}
    keys |= {"cells wall": "building", "cells echo": "sky that a wall mirrors"}
    plots = (
        _sky_plot(city, route, visibility, point).html(caption, f"Sky plot. {caption}", "sky")
        for caption, point in points.items()
    )
    return join([legend(keys), tag("div", *plots, css="skies")])


def _along(distance_m: Floats) -> Axis:
    return linear_axis(-STEP_M / 2.0, distance_m[-1] + STEP_M / 2.0, "Along the route (m)")


def _by_hour(caption: str, distance_m: Floats, is_doubtful: Mask, is_bad: Mask) -> Html:
    epochs, points = is_bad.shape
    chart = Chart(_along(distance_m), _HOURS, points, epochs)
    for css, cells in (
        ("fine", ~is_doubtful),
        ("alert", is_doubtful & ~is_bad),
        ("hazard", is_bad),
    ):
        chart.cells(cells, css)
    return chart.html(caption, f"{caption}: distance against time of day", "hours")


def _sky_plot(city: City, route: Route, visibility: Visibility, point: int) -> Chart:
    """The zenith is in the middle, and the radius is the angle from it in right angles."""
    side = Axis(-1.0, 1.0, {})
    chart = Chart(side, side, _SKY_CELLS, _SKY_CELLS)
    x, y = np.meshgrid(*[(np.arange(_SKY_CELLS) + 0.5) * 2.0 / _SKY_CELLS - 1.0] * 2)
    radius = np.hypot(x, y)
    level = np.sin(radius * np.pi / 2.0) / radius
    direction_enu = np.dstack((x * level, y * level, np.cos(radius * np.pi / 2.0)))
    seen = city.reception(route.position_enu_m[point], direction_enu.reshape(-1, 3))
    for css, reception in (("wall", Reception.BLOCKED), ("echo", Reception.REFLECTED)):
        chart.cells((seen.reshape(radius.shape) == reception) & (radius < 1.0), css)

    around_rad = np.linspace(0.0, 2.0 * np.pi, 73)
    for ring in (1 / 3, 2 / 3, 1.0):
        chart.shape(ring * np.sin(around_rad), ring * np.cos(around_rad), "border")
    for reception, css in _SATELLITE_CSS.items():
        east, north, up = visibility.direction_enu[visibility.reception[:, point] == reception].T
        azimuth_rad, radius = np.arctan2(east, north), np.arccos(up) / (np.pi / 2.0)
        chart.dots(radius * np.sin(azimuth_rad), radius * np.cos(azimuth_rad), css)
    for letter, east, north in (("N", 0, 1), ("E", 1, 0), ("S", 0, -1), ("W", -1, 0)):
        chart.label(east, north, letter, css="compass")
    return chart
