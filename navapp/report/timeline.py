"""Error, protection level and alert limit over time."""

from collections.abc import Sequence

import numpy as np

from hil.evaluation.comparison import Comparison
from hil.evaluation.outages import in_outage
from hil.evaluation.run import Run
from navapp.report.axes import Axis, length_axis, time_axis
from navapp.report.chart import Chart
from navapp.report.markup import Html, join, legend
from navapp.report.stretches import LISTED, Stretch

AXIS_NAMES = ("Along track", "Across track")
_COLUMNS, _ROWS = 1000, 240


def largest_m(run: Run, comparison: Comparison | None) -> float:
    """The largest length that a chart of errors and levels has to show."""
    level_m = run.level_m[:, run.aligned]
    error_m = comparison.error_m.max(initial=0.0) if comparison else 0.0
    return float(max(level_m[np.isfinite(level_m)].max(initial=0.0), run.limit_m.max(), error_m))


def timeline(run: Run, comparison: Comparison | None, stretches: Sequence[Stretch]) -> Html:
    x, y = time_axis(run.time_s), length_axis(largest_m(run, comparison), "Metres")
    figures = []
    for axis, name in enumerate(AXIS_NAMES):
        chart = _chart(run, comparison, axis, x, y)
        if axis == 0:
            for number, stretch in reversed(list(enumerate(stretches[:LISTED], 1))):
                chart.label(stretch.start_s, y.high, str(number), css=f"pin {stretch.css}")
        figures.append(chart.html(name, f"{name}: error and protection level", "timeline"))
    has_both = run.fault_free_level_m is not None
    keys = {
        "dots error": ("error", comparison is not None),
        "line ok": ("fault-tolerant level" if has_both else "protection level", True),
        "line fault-free": ("fault-free level", has_both),
        "rule": ("alert limit", True),
        "large hazard": ("hazardous epoch", comparison and comparison.hazardous.any()),
        "band alert": ("alert", run.alert.any()),
        "band withheld": ("GNSS withheld", run.summary.withheld_gnss),
    }
    return join([legend({css: text for css, (text, drawn) in keys.items() if drawn}), *figures])


def _chart(run: Run, comparison: Comparison | None, axis: int, x: Axis, y: Axis) -> Chart:
    chart = Chart(x, y, _COLUMNS, _ROWS)
    if withholding := run.summary.withheld_gnss:
        chart.bands(run.time_s, in_outage(withholding, run.time_s), "withheld")
    chart.bands(run.time_s, run.alert, "alert")
    if comparison:
        chart.dots(comparison.time_s, comparison.error_m[axis], "error")
    chart.shape([x.low, x.high], [run.limit_m[axis, 0]] * 2, "rule")
    if run.fault_free_level_m is not None:
        level_m = run.fault_free_level_m[axis]
        chart.line(run.time_s, level_m, "fault-free", np.isfinite(level_m), run.after_hole)
    chart.line(run.time_s, run.level_m[axis], "ok", run.aligned, run.after_hole)
    if comparison:
        error_m, hazardous = comparison.error_m[axis], comparison.hazardous[axis]
        chart.dots(comparison.time_s[hazardous], error_m[hazardous], "large hazard")
    return chart
