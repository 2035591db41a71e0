"""The notice that a run's sensors were spoiled on purpose."""

import json

import msgspec

from hil.evaluation.run import Run
from hil.evaluation.text import counted
from hil.faults import Fault
from hil.faults.files import Injection
from navapp.report.markup import Html, table, tag
from navapp.report.words import clock

_HEADER = ("Fault", "From", "To", "As given")
_SHOWN = 6  # more would push the verdict off the first screen


def injection_notice(run: Run, injection: Injection) -> Html:
    """From and To count from the first row, like every time on the page."""
    lead_s = injection.start_s - run.time_s[0] if run.time_s.size else 0.0
    rows = [
        (fault.kind, clock(lead_s + fault.from_s), clock(lead_s + fault.to_s), _settings(fault))
        for fault in injection.faults
    ]
    shown, rest = rows[:_SHOWN], rows[_SHOWN:]
    more = tag("details", tag("summary", f"{len(rest)} more"), table(_HEADER, rest, "faults"))
    return tag(
        "div",
        tag("h2", f"Not a clean drive: {counted(len(rows), 'fault')} injected"),
        tag("p", "Sensor readings were spoiled on purpose. All that follows is of that test."),
        table(_HEADER, shown, "faults"),
        more if rest else "",
        css="injected",
    )


def _settings(fault: Fault) -> str:
    return ", ".join(
        f"{key} = {json.dumps(value)}"
        for key, value in msgspec.structs.asdict(fault).items()
        if value is not None
    )
