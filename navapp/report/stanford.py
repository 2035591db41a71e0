"""Stanford diagrams: each epoch's protection level against its error."""

import numpy as np

from hil.evaluation.arrays import Mask
from hil.evaluation.comparison import Comparison
from navapp.report.axes import Axis, length_axis
from navapp.report.chart import Chart
from navapp.report.markup import Html, join, legend, tag
from navapp.report.timeline import AXIS_NAMES, largest_m

_CELLS = 320
_ROOM_FOR_LABELS = 20.0  # the axes reach at least this multiple of the limit


def stanford(comparison: Comparison) -> Html:
    run = comparison.run
    reach_m = max(largest_m(run, comparison), _ROOM_FOR_LABELS * float(run.limit_m.max()))
    x, y = length_axis(reach_m, "Error (m)"), length_axis(reach_m, "Protection level (m)")
    figures = (
        _diagram(comparison, axis, x, y).html(name, f"{name}: Stanford diagram", "stanford")
        for axis, name in enumerate(AXIS_NAMES)
    )
    keys = {"dots ok": "ok", "dots alert": "alert", "rule": "alert limit"}
    if comparison.hazardous.any():
        keys["large hazard"] = "hazardous epoch"
    return join([legend(keys), tag("div", *figures, css="pair")])


def _diagram(comparison: Comparison, axis: int, x: Axis, y: Axis) -> Chart:
    chart = Chart(x, y, _CELLS, _CELLS)
    low, high, limit_m = x.low, x.high, float(comparison.run.limit_m[axis, 0])
    # The borders include the truth's tolerance, as the counts do. It bends the diagonal.
    edge_m = limit_m + comparison.tolerance_m
    levels_m = np.geomspace(low, high, 60)
    border_m = levels_m + comparison.tolerance_m
    chart.shape([*border_m, high], [*levels_m, low], "region unbounded")
    chart.shape([edge_m, edge_m, high, high], [low, limit_m, limit_m, low], "region hazard")
    chart.shape(border_m, levels_m, "border")
    chart.shape([low, high], [limit_m, limit_m], "rule")
    chart.shape([edge_m, edge_m], [low, limit_m], "rule")

    ok, unbounded = comparison.ok, comparison.unbounded[axis]
    hazardous = comparison.hazardous[axis]
    for css, epochs in (("alert", ~ok), ("ok", ok), ("large hazard", hazardous)):
        chart.dots(comparison.error_m[axis, epochs], comparison.level_m[axis, epochs], css)

    def count(name: str, epochs: Mask, x_m: float, y_m: float, corner: str) -> None:
        chart.label(x_m, y_m, f"{name} ", tag("b", f"{epochs.sum():,}"), css=f"count {corner}")

    count("Nominal", ok & ~unbounded & ~hazardous, low, low, "bottom left")
    count("Misleading", ok & unbounded & ~hazardous, edge_m, low, "bottom right")
    count("Hazardous", hazardous, high, low, "bottom right")
    count("Unavailable", ~ok & ~unbounded, low, high, "top left")
    count("Unavailable,\nmisleading", ~ok & unbounded, high, limit_m, "bottom right")
    return chart
