"""Why two sources' stamps do not overlap."""

from typing import NamedTuple

from navcore.diagnosis.findings import OWNERS, finding
from navcore.summary import Cause, Finding

UNIX_S, LEAP_S = 315_964_800, 18
HOUR_S, DAY_S, WEEK_S = 3600, 86_400, 604_800
ROLLOVER_WEEKS = 1024
YEAR_S = 365 * DAY_S  # an earlier stamp is no GPS time
NEAR_S = 600.0  # that loggers start of each other


class Span(NamedTuple):
    source: str
    first_s: float
    last_s: float

    def __str__(self) -> str:
        return f"{OWNERS[self.source]} stamps run from {self.first_s:.1f} to {self.last_s:.1f} s"


def no_overlap(odd: Span, other: Span) -> Finding:
    """The first is blamed, unless the offset itself speaks against the other."""
    if _is_foreign(other, odd) and not _is_foreign(odd, other):
        odd, other = other, odd
    why, add_s = _explained(odd, other)
    words = f"the streams do not overlap in time: {odd}, and {other}. {why}"
    remedy = f"Add {add_s:.0f} to {odd.source}.time_offset_s"
    if add_s == LEAP_S - UNIX_S:
        remedy += f', or for a table set {odd.source}.time.format = "unix"'
    return finding(Cause.NO_OVERLAP, odd.source, words, remedy)


def _is_foreign(span: Span, other: Span) -> bool:
    is_unix = abs(span.first_s - other.first_s - UNIX_S) < DAY_S
    return is_unix or span.first_s < YEAR_S <= other.first_s


def _explained(odd: Span, other: Span) -> tuple[str, float]:
    gap_s = other.first_s - odd.first_s

    def nearest(unit_s: int, less_s: float = 0.0) -> int:
        """The whole number of units that brings them together, or 0."""
        count = round((gap_s - less_s) / unit_s)
        moved_s = count * unit_s + less_s
        is_near = abs(gap_s - moved_s) < NEAR_S
        meets = odd.first_s + moved_s < other.last_s and other.first_s < odd.last_s + moved_s
        return count if is_near or (meets and unit_s > HOUR_S) else 0

    if nearest(UNIX_S - LEAP_S) == -1:
        return "The former look like Unix time, not GPS seconds", LEAP_S - UNIX_S
    if nearest(UNIX_S - LEAP_S) == 1:
        return "The former were GPS seconds, but were taken for Unix time", UNIX_S - LEAP_S
    if (days := nearest(DAY_S)) and odd.first_s < DAY_S and days % 7:
        return "The former look like the time of day", days * DAY_S
    if weeks := nearest(WEEK_S):
        if odd.first_s < WEEK_S:
            return f"The former look like the time of week, in GPS week {weeks}", weeks * WEEK_S
        rollover = ", as after a week number rollover" * (weeks % ROLLOVER_WEEKS == 0)
        return f"They are {abs(weeks)} week{'s' * (abs(weeks) > 1)} apart{rollover}", weeks * WEEK_S
    if days:
        return f"They are {abs(days) * 24} h apart, as with a wrong date", days * DAY_S
    if (halves := nearest(HOUR_S // 2)) and abs(halves) <= 28:
        return f"They are {abs(halves) / 2:g} h apart, as with a time zone", halves * HOUR_S / 2
    return f"They start {abs(gap_s):.0f} s apart, if they are of one drive at all", gap_s
