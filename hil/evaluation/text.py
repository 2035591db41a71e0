"""An evaluation in words and columns."""

from collections.abc import Callable

from hil.evaluation.figures import Evaluation, Figures

UNKNOWN = "n/a"
_LISTED_HAZARDS = 5


def percent(share: float | None) -> str:
    """Never rounded to all or to nothing, since the exceptions are what matters."""
    if share is None:
        return UNKNOWN
    if 0.0 < share < 0.001:
        return "<0.1 %"
    return ">99.9 %" if 0.999 < share < 1.0 else f"{100.0 * share:.1f} %"


def metres(length_m: float | None) -> str:
    if length_m is None:
        return UNKNOWN
    return f"{length_m:.{3 if length_m < 1.0 else 2 if length_m < 100.0 else 0}f} m"


def ratio(value: float | None) -> str:
    return UNKNOWN if value is None else f"{value:.2f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


_ROWS: dict[str, Callable[[Figures], str]] = {
    "Epochs compared": lambda f: f"{f.epochs:,}",
    "Truth covered": lambda f: percent(f.coverage),
    "Available at those epochs": lambda f: percent(f.availability),
    "Horizontal error, RMS": lambda f: metres(f.horizontal_rms_m),
    "Horizontal error, 95 %": lambda f: metres(f.horizontal_p95_m),
    "Horizontal error, largest": lambda f: metres(f.horizontal_max_m),
    "Vertical error, RMS": lambda f: metres(f.vertical_rms_m),
    "Protection level, median": lambda f: metres(f.median_level_m),
    "Error over level, worst": lambda f: ratio(f.worst_error_over_level),
    "Error past its level": lambda f: percent(f.unbounded_share),
    "Hazardous epochs": lambda f: f"{f.hazardous_epochs:,}",
}


def tabulate(evaluation: Evaluation) -> list[list[str]]:
    """A header, then a row for each figure."""
    parts = {"Overall": evaluation.overall, "Aided": evaluation.aided, "Outage": evaluation.outage}
    known = {name: figures for name, figures in parts.items() if figures is not None}
    return [["", *known], *([name, *map(cell, known.values())] for name, cell in _ROWS.items())]


def describe(evaluation: Evaluation) -> str:
    """A few lines for the terminal, the verdict first."""
    lines = [_verdict(evaluation)]
    lines += [
        f"  {hazard.start_s:.2f} to {hazard.end_s:.2f} s at {hazard.lat_deg:.6f}, "
        f"{hazard.lon_deg:.6f}: {hazard.axis}-track error {metres(hazard.error_m)}"
        for hazard in evaluation.hazards[:_LISTED_HAZARDS]
    ]
    if unlisted := evaluation.hazards[_LISTED_HAZARDS:]:
        lines.append(f"  and {len(unlisted)} more")
    if evaluation.availability is not None:
        lines.append(f"Available {percent(evaluation.availability)} of the time once aligned.")
    if evaluation.ok_checked is not None:
        lines.append(f"The truth checks {percent(evaluation.ok_checked)} of the time marked ok.")
    if withheld := evaluation.withheld_gnss:
        lines.append(f"GNSS withheld for {withheld.outage_s:g} s in every {withheld.period_s:g} s.")
    if evaluation.truth_rows_dropped:
        lines.append(left_out(evaluation))
    if evaluation.overall.epochs:
        lines.append("")
        for name, *cells in tabulate(evaluation):
            lines.append(f"{name:<26}" + "".join(f" {cell:>10}" for cell in cells))
    return "\n".join(lines)


def _verdict(evaluation: Evaluation) -> str:
    hazardous, missed = evaluation.overall.hazardous_epochs, evaluation.missed_alerts
    if hazardous or missed:
        return (
            f"NOT SAFE: {counted(hazardous, 'hazardous epoch')}, {counted(missed, 'missed alert')}."
        )
    if evaluation.availability is None:
        return "Nothing to check: the navigator never aligned."
    if not evaluation.overall.epochs:
        return "Errors not checked: no truth epoch falls on the aligned solution."
    return "No hazardous epoch and no missed alert."


def left_out(evaluation: Evaluation) -> str:
    rows = counted(evaluation.truth_rows_dropped, "truth row")
    return f"Left out {rows}: unreadable, or of a lesser kind of fix."
