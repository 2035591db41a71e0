"""A campaign's summary in words and columns."""

from textwrap import fill

from hil.campaign.outcome import Outcome
from hil.campaign.summary import CampaignSummary, Failure, Figures, Times
from hil.evaluation.text import counted, metres, percent

_LISTED_SEEDS = 8
_WIDTH = 100
_HEAD = (
    ("", "", "hazardous", "", "share", "longest", "past", "worst ok", "", "to alert", "to ok"),
    (
        *("class", "runs", "epochs", "runs", "under", "hazard", "level", "error", "available"),
        *("runs: max", "runs: max"),
    ),
)


def describe(summary: CampaignSummary) -> str:
    rows: list[tuple[str, ...]] = [*_HEAD]
    for covered, title, total in (
        (True, "COVERED", summary.covered),
        (False, "NOT COVERED", summary.uncovered),
    ):
        if total.runs:
            rows.append(_row(title, total))
            rows += [_row(f"  {n}", f) for n, f in summary.classes.items() if f.covered == covered]
    rows.append(_row("ALL", summary.overall))
    verdict = ": ".join(filter(None, [summary.verdict.upper(), "; ".join(summary.reasons)]))
    lines = [*_table(rows), "", *_false_alerts(summary), *_not_run(summary), *_failures(summary)]
    return "\n".join([*lines, f"Verdict: {verdict}."])


def describe_outcome(outcome: Outcome) -> str:
    span = ""
    if outcome.fault_from_s is not None:
        span = f", from {outcome.fault_from_s:g} to {outcome.fault_to_s:g} s"
    found = (
        f"It crashed: {outcome.crash}"
        if outcome.crash
        else f"{counted(outcome.hazardous_epochs, 'hazardous epoch')}, "
        f"{counted(outcome.false_alerts, 'false alert')}, "
        f"and a worst error while ok of {metres(outcome.worst_ok_error_m)}"
    )
    return f"Seed {outcome.seed}: {outcome.fault_class} on {outcome.scenario}{span}.\n{found}."


def _row(name: str, figures: Figures) -> tuple[str, ...]:
    return (
        name,
        *map(str, (figures.runs, figures.hazardous_epochs, figures.hazardous_runs)),
        f"{100 * figures.hazardous_run_share_upper:.3g} %",
        f"{figures.longest_hazard_s:.1f} s",
        str(figures.unbounded_epochs),
        metres(figures.worst_ok_error_m),
        percent(figures.availability),
        *(
            _times(t) if figures.faulty_runs else ""
            for t in (figures.time_to_alert, figures.time_to_ok)
        ),
    )


def _times(times: Times) -> str:
    return "never" if times.max_s is None else f"{times.runs}: {times.max_s:4.1f} s"


def _table(rows: list[tuple[str, ...]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in rows
    ]


def _false_alerts(summary: CampaignSummary) -> list[str]:
    found = summary.false_alerts
    if found.per_hour is None:
        return ["False alerts were not measured: there was no fault-free driving."]
    return [
        f"Fault-free: {counted(found.alerts, 'false alert')} and "
        f"{counted(found.exclusions, 'exclusion')} in {found.hours:.3g} h. "
        f"That is {found.per_hour:.3g} alerts an hour, and under {found.per_hour_upper:.3g}.",
        'Each "under" holds with 95 % confidence.',
    ]


def _not_run(summary: CampaignSummary) -> list[str]:
    by_cause: dict[str, list[str]] = {}
    for name, cause in summary.not_run.items():
        by_cause.setdefault(cause, []).append(name)
    lines = (f"Not run ({cause}): {', '.join(names)}." for cause, names in by_cause.items())
    return [fill(line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False) for line in lines]


def _failures(summary: CampaignSummary) -> list[str]:
    groups: dict[str, list[Failure]] = {}
    for failure in sorted(summary.failures, key=lambda failure: not failure.covered):
        note = (
            f" ({failure.crash})" if failure.crash else "" if failure.covered else " (not covered)"
        )
        groups.setdefault(failure.fault_class + note, []).append(failure)
    lines = ["Seeds that failed:"] if groups else []
    for name, failures in groups.items():
        seeds = " ".join(str(failure.seed) for failure in failures[:_LISTED_SEEDS])
        more = len(failures) - _LISTED_SEEDS
        lines.append(f"  {name}: {seeds}" + (f", and {more} more" if more > 0 else ""))
    return lines
