"""What each source delivered, and how it compared with the prediction."""

from collections.abc import Mapping

import numpy as np

from hil.evaluation.run import Run
from navapp.report.axes import sigma_axis, time_axis
from navapp.report.chart import Chart
from navapp.report.innovations import Innovations
from navapp.report.markup import Html, join, legend, note, table, tag
from navcore.summary import SourceCounts

_COLUMNS, _ROWS = 600, 70


def source_table(sources: Mapping[str, SourceCounts]) -> Html:
    if not sources:
        return note("No source delivered a measurement.")
    rows = (
        (name, *(f"{count:,}" for count in (n.used, n.rejected, n.skipped, n.dropped)))
        for name, n in sorted(sources.items())
    )
    drops = [
        f"{count:,} from {name} ({cause})"
        for name, counts in sorted(sources.items())
        for cause, count in sorted(counts.dropped_by_cause.items())
        if count
    ]
    counted = table(("Source", "Used", "Rejected", "Skipped", "Dropped"), rows, "numbers")
    return join([counted, note(f"Dropped: {', '.join(drops)}.") if drops else ""])


def innovation_charts(run: Run, innovations: Mapping[str, Innovations]) -> Html:
    keys = {"dots ok": "used", "square hazard": "rejected"}
    if any(source.forced.any() for source in innovations.values()):
        keys["large alert"] = "forced in, to end a lock-out"
    return join([legend(keys), *(_figure(run, *named) for named in innovations.items())])


def _figure(run: Run, name: str, source: Innovations) -> Html:
    sizes = np.nan_to_num(np.abs(source.sigmas))
    chart = Chart(time_axis(run.time_s), sigma_axis(float(sizes.max())), _COLUMNS, _ROWS)
    used = np.isfinite(source.sigmas) & source.used
    chart.dots(np.broadcast_to(source.time_s, used.shape)[used], source.sigmas[used], "ok")
    # One mark for a measurement that failed, on the component that was furthest out.
    furthest = np.nan_to_num(source.sigmas[sizes.argmax(axis=0), np.arange(source.time_s.size)])
    for css, rows in (("square hazard", source.rejected), ("large alert", source.forced)):
        chart.dots(source.time_s[rows], furthest[rows], css)
    caption = name
    if used.any():
        rms = np.hypot.reduce(sizes[used]) / np.sqrt(used.sum())
        caption = join([name, tag("small", f" RMS {rms:.2f} where used")])
    return chart.html(caption, f"Normalised innovations of {name}", "innovations")
