"""The page, section by section."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.events import LoggedEvent, read_events
from drivers.formats.results import REPORT_FILE
from hil.evaluation import TRUTH_TOLERANCE_M, Evaluation
from hil.evaluation.comparison import Comparison, compare
from hil.evaluation.figures import summarise
from hil.evaluation.run import Run, read_run
from hil.evaluation.text import left_out, tabulate
from hil.evaluation.truth import read_truth
from hil.faults.files import read_injection
from navapp.report.document import document, section
from navapp.report.injected import injection_notice
from navapp.report.innovations import Innovations, read_innovations
from navapp.report.markup import Html, join, note, table
from navapp.report.sources import innovation_charts, source_table
from navapp.report.stanford import stanford
from navapp.report.stretches import find_stretches
from navapp.report.timeline import timeline
from navapp.report.track import track
from navapp.report.verdict import diagnosis, headlines, stretch_list, verdict
from navapp.report.words import calendar, clock, duration

_MOST_EVENTS = 2000


def write_report(
    folder: Path,
    truth_file: Path | None = None,
    truth_tolerance_m: float = TRUTH_TOLERANCE_M,
    on_cut: Callable[[Path], object] = str,
) -> Path:
    """Write report.html into a results folder. The same inputs give the same bytes.

    `on_cut` is given each of the folder's files whose last row is cut off.
    """
    run = read_run(folder)
    comparison = compare(run, read_truth(truth_file), truth_tolerance_m) if truth_file else None
    cut = [run.path] if run.is_cut_off else []
    events, innovations = read_events(folder, cut.append), read_innovations(folder, cut.append)
    name = folder.resolve().name
    title, notice = f"{name}: navcore report", Html()
    if (injection := read_injection(folder)) and injection.faults:
        title, notice = f"{title}, with injected faults", injection_notice(run, injection)
    content = notice, *_sections(run, comparison, events, innovations)
    page = document(title, name, _particulars(run, comparison, cut), content)
    path = folder / REPORT_FILE
    try:
        path.write_bytes(page)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Copy the results to a writable folder."
        ) from None
    for file in cut:
        on_cut(file)
    return path


def _sections(
    run: Run,
    comparison: Comparison | None,
    events: Sequence[LoggedEvent],
    innovations: Mapping[str, Innovations],
) -> Iterator[Html]:
    evaluation = summarise(comparison) if comparison else None
    stretches = find_stretches(run, evaluation.hazards if evaluation else (), events)
    if run.summary.diagnosis:
        yield diagnosis(run)
    yield verdict(run, evaluation, stretches)
    yield headlines(run, evaluation, stretches)
    if stretches:
        yield section(
            "Where the position was not to be trusted",
            "Worst first. In an alert the navigator said so itself; in a hazardous stretch it "
            "did not. The numbers mark the same stretches on the charts.",
            stretch_list(run, stretches),
        )
    if run.placed.any():
        yield section("Track", "", track(run, comparison, stretches))
    if run.aligned.any():
        yield section(
            "Error and protection level" if comparison else "Protection level",
            "The level is the navigator's own bound on its error. The error should stay under "
            "it, and the status must be alert whenever it passes the limit.",
            timeline(run, comparison, stretches),
        )
    if comparison and evaluation and evaluation.overall.epochs:
        yield section(
            "Stanford diagram",
            "Each dot is a truth epoch; in the shaded part the error passed its level. The counts "
            "follow the status, so an alert for the other axis or another cause counts as "
            "unavailable wherever its dot lies.",
            stanford(comparison),
        )
        yield _figures(evaluation)
    yield section(
        "Sources",
        "A rejected measurement failed its gate, a skipped one was not needed, and a dropped "
        "one never reached the filter.",
        source_table(run.summary.sources),
    )
    if innovations and run.time_s.size:
        yield section(
            "Innovations",
            "Measured less predicted, in sigmas. An RMS near 1 means that the noise is as "
            "modelled; well under 1, that the model is cautious.",
            innovation_charts(run, innovations),
        )
    yield section("Events", "", _event_table(run, events))


def _particulars(run: Run, comparison: Comparison | None, cut: Sequence[Path]) -> str:
    limits = run.summary.limits
    facts = []
    if run.time_s.size:
        facts.append(f"{duration(run.time_s[-1] - run.time_s[0])} from {calendar(run.time_s[0])}")
    facts.append(
        f"Alert limit {limits.alert_limit_along_m:g} m along track and "
        f"{limits.alert_limit_cross_m:g} m across, with levels of {limits.k:.3g} sigma"
    )
    if withheld := run.summary.withheld_gnss:
        facts.append(f"GNSS withheld for {withheld.outage_s:g} s in every {withheld.period_s:g} s")
    if comparison:
        facts.append(f"Truth from {comparison.truth.path.name}")
    facts += [f"The last row of {path.name} is cut off, and was left out" for path in cut]
    return ". ".join(facts) + "."


def _figures(evaluation: Evaluation) -> Html:
    header, *rows = tabulate(evaluation)
    introduction = (
        f"An error passes a level or a limit only by more than {evaluation.truth_tolerance_m:g} m, "
        "the tolerance allowed for the truth."
    )
    if evaluation.truth_rows_dropped:
        introduction += f" {left_out(evaluation)}"
    return section("Accuracy and bounding", introduction, table(header, rows, "numbers"))


def _event_table(run: Run, events: Sequence[LoggedEvent]) -> Html:
    if not events:
        return note("No events were logged.")
    start_s = run.time_s[0] if run.time_s.size else events[0].time_s
    rows = [
        (
            clock(max(e.time_s - start_s, 0.0)),  # those before GPS time was known come first
            *(f"{e.time_s:.2f}", e.event.replace("_", " "), e.source, e.cause),
        )
        for e in events[:_MOST_EVENTS]
    ]
    listed = table(("Time", "GPS seconds", "Event", "Source", "Cause"), rows, "events")
    if len(rows) == len(events):
        return listed
    return join([listed, note(f"The first {len(rows):,} of {len(events):,}: see events.csv.")])
