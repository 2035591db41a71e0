"""The top of the page: was it safe, and where was it not?"""

from collections.abc import Sequence
from typing import NamedTuple

from hil.evaluation import Evaluation
from hil.evaluation.run import Run
from hil.evaluation.text import counted, metres, percent
from navapp.report.document import cards
from navapp.report.markup import Html, join, note, table, tag
from navapp.report.stretches import LISTED, Stretch
from navapp.report.words import clock, duration, place

_MOST_STRETCHES = 300


class _Answer(NamedTuple):
    css: str
    headline: str
    reason: str


def verdict(run: Run, evaluation: Evaluation | None, stretches: Sequence[Stretch]) -> Html:
    answer = _unsafe(run, evaluation, stretches) or _otherwise(run, evaluation)
    return tag(
        "div",
        tag("h2", answer.headline),
        tag("p", answer.reason),
        tag("p", _availability(run, stretches)) if run.ok.any() else "",
        css=f"verdict {answer.css}",
    )


def diagnosis(run: Run) -> Html:
    return tag(
        "div",
        tag("h2", "The data contradict the configuration"),
        *(tag("p", f"Finding: {finding.message}.") for finding in run.summary.diagnosis),
        css="verdict alert",
    )


def _unsafe(
    run: Run, evaluation: Evaluation | None, stretches: Sequence[Stretch]
) -> _Answer | None:
    if not stretches or stretches[0].kind == "alert":
        return None
    worst = stretches[0]
    where = f"{clock(worst.start_s - run.time_s[0])} into the run, at {place(worst.position_deg)}"
    if evaluation and evaluation.hazards:
        return _Answer(
            "hazard",
            "Not safe: a wrong position was marked ok",
            f"At {counted(evaluation.overall.hazardous_epochs, 'epoch')} the error passed the "
            f"alert limit and no alert was raised. The worst stretch began {where}, and its "
            f"error reached {metres(evaluation.hazards[0].error_m)}.",
        )
    return _Answer(
        "hazard",
        "Not safe: an alert was missed",
        f"The status was ok on {counted(int(run.missed_alert.sum()), 'row')} without a "
        f"protection level inside the alert limit. The longest stretch began {where}."
        + ("" if evaluation else " Errors were not checked: no truth was given."),
    )


def _otherwise(run: Run, evaluation: Evaluation | None) -> _Answer:
    if not run.aligned.any():
        return _Answer(
            "aligning",
            "No position: the navigator never aligned",
            "No row could be used, and there are no errors to check. "
            "The counts under Sources show what data arrived.",
        )
    if not run.ok.any():
        return _Answer(
            "alert",
            "Never available: in alert throughout",
            "No position was marked ok, so none could mislead. " + _bounding(evaluation),
        )
    if evaluation is None or not evaluation.ok_checked:
        lack = "The truth misses every usable row" if evaluation else "No truth was given"
        return _Answer(
            "aligning",
            "Safety unknown: errors were not checked",
            f"{lack}, so this page cannot say whether the positions marked ok were right.",
        )
    checked = (
        "No position marked ok was found outside the alert limit; the truth checks "
        f"{percent(evaluation.ok_checked)} of the time marked ok. {_bounding(evaluation)}"
    )
    if evaluation.overall.unbounded_epochs:
        return _Answer("alert", "No hazard found, but some errors passed their level", checked)
    if evaluation.ok_checked < 0.5:
        return _Answer("alert", "No hazard found, but most of the run is unchecked", checked)
    return _Answer("ok", "Safe wherever the truth could check it", checked)


def _bounding(evaluation: Evaluation | None) -> str:
    if evaluation is None or not evaluation.overall.epochs:
        return "Errors were not checked, for lack of truth."
    overall = evaluation.overall
    if not overall.unbounded_epochs:
        return f"The protection levels held at all {counted(overall.epochs, 'epoch')} compared."
    return (
        f"The error passed its protection level at {overall.unbounded_epochs:,} of "
        f"{counted(overall.epochs, 'epoch')} ({percent(overall.unbounded_share)})."
    )


def _availability(run: Run, stretches: Sequence[Stretch]) -> str:
    alerts_s = [stretch.duration_s for stretch in stretches if stretch.kind == "alert"]
    alerts = f"{counted(len(alerts_s), 'alert')} lasting {duration(sum(alerts_s))} in all"
    return (
        f"Once aligned, the position was available {percent(run.availability)} of the time, "
        f"with {alerts if alerts_s else 'no alert'}."
    )


def headlines(run: Run, evaluation: Evaluation | None, stretches: Sequence[Stretch]) -> Html:
    if not run.aligned.any():
        return Html()
    alerts_s = [stretch.duration_s for stretch in stretches if stretch.kind == "alert"]
    figures = {
        "Available": percent(run.availability),
        "Longest alert": duration(max(alerts_s)) if alerts_s else "none",
        "Missed alerts": f"{run.missed_alert.sum():,}",
    }
    if evaluation and evaluation.overall.epochs:
        figures["Hazardous epochs"] = f"{evaluation.overall.hazardous_epochs:,}"
        figures["Error past its level"] = percent(evaluation.overall.unbounded_share)
        figures["95 % of errors within"] = metres(evaluation.overall.horizontal_p95_m)
    else:
        figures["Aligned after"] = duration(run.time_s[run.aligned.argmax()] - run.time_s[0])
    return cards(figures)


def stretch_list(run: Run, stretches: Sequence[Stretch]) -> Html:
    header = ("Stretch", "From", "Duration", "Latitude, longitude", "Cause")
    rows = [
        (
            join([tag("span", str(number), css=f"pin {stretch.css}"), " ", stretch.kind]),
            tag("span", clock(stretch.start_s - run.time_s[0]), title=f"{stretch.start_s:.2f} s"),
            duration(stretch.duration_s),
            place(stretch.position_deg),
            stretch.cause,
        )
        for number, stretch in enumerate(stretches[:_MOST_STRETCHES], 1)
    ]
    worst = table(header, rows[:LISTED], "stretches")
    if len(rows) <= LISTED:
        return worst
    rest = tag(
        "details",
        tag("summary", f"{len(stretches) - LISTED:,} more"),
        table(header, rows[LISTED:], "stretches"),
        note(f"The list ends at {len(rows)}.") if len(stretches) > len(rows) else "",
    )
    return join([worst, rest])
