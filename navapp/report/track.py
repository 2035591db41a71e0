"""The track from above, coloured by status."""

from collections.abc import Sequence

import numpy as np

from hil.evaluation.arrays import Floats
from hil.evaluation.comparison import Comparison
from hil.evaluation.geodesy import east_north_m, to_ecef_m
from hil.evaluation.run import Run
from navapp.report.axes import linear_axis
from navapp.report.chart import Chart
from navapp.report.markup import Html, join, legend
from navapp.report.stretches import LISTED, Stretch

_COLUMNS = 2000
_SMALLEST_SPAN_M = 10.0
_MARGIN = 1.2
_FLATTEST, _TALLEST = 0.4, 0.68  # height over width


def track(run: Run, comparison: Comparison | None, stretches: Sequence[Stretch]) -> Html:
    """Some row must have a position."""
    start = [run.placed.argmax()]
    origin_deg = run.lat_deg[start], run.lon_deg[start]

    def project(lat_deg: Floats, lon_deg: Floats) -> tuple[Floats, Floats]:
        offset_m = to_ecef_m(lat_deg, lon_deg, np.zeros(1)) - to_ecef_m(*origin_deg, np.zeros(1))
        return east_north_m(offset_m, *origin_deg)

    east_m, north_m = project(run.lat_deg, run.lon_deg)
    chart = _equal_axes(east_m[run.placed], north_m[run.placed])
    keys: dict[str, str] = {}
    # Alerts are wider and lie below, so that a street driven twice shows both passes.
    for css, rows in (("alert", run.alert), ("aligning", ~run.aligned), ("ok", run.ok)):
        if (rows & run.placed).any():
            until_next = rows | np.insert(rows[:-1], 0, False)
            chart.line(east_m, north_m, css, until_next & run.placed, run.after_hole)
            keys = {f"line {css}": css} | keys
    if comparison and comparison.hazardous.any():
        epochs = comparison.epoch[comparison.hazardous.any(axis=0)]
        truth = comparison.truth
        chart.dots(*project(truth.lat_deg[epochs], truth.lon_deg[epochs]), "large hazard")
        keys["large hazard"] = "hazardous epoch, at the true position"
    chart.label(0.0, 0.0, "start", css="start")
    for number, stretch in reversed(list(enumerate(stretches[:LISTED], 1))):
        if stretch.position_deg:
            (x_m,), (y_m,) = project(*np.array(stretch.position_deg)[:, np.newaxis])
            chart.label(x_m, y_m, str(number), css=f"pin {stretch.css}")
    return join([legend(keys), chart.html("", "The track, coloured by status", "track")])


def _equal_axes(east_m: Floats, north_m: Floats) -> Chart:
    wide_m, tall_m = (_MARGIN * max(float(np.ptp(m)), _SMALLEST_SPAN_M) for m in (east_m, north_m))
    rows = round(_COLUMNS * min(max(tall_m / wide_m, _FLATTEST), _TALLEST))
    cell_m = max(wide_m / _COLUMNS, tall_m / rows)

    def around(values_m: Floats, cells: int) -> tuple[float, float]:
        middle_m = float(values_m.min() + values_m.max()) / 2.0
        return middle_m - cells * cell_m / 2.0, middle_m + cells * cell_m / 2.0

    return Chart(
        linear_axis(*around(east_m, _COLUMNS), "East of the start (m)"),
        linear_axis(*around(north_m, rows), "North of the start (m)"),
        _COLUMNS,
        rows,
    )
