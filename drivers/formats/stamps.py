"""What a file's stamps count, and keeping its rows in time order when some are wrong."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, takewhile
from operator import attrgetter, lt

from drivers.gps_time import GPS_EPOCH_UNIX_S
from navcore.clock import LEAP_US, LONGEST_GAP_US
from navcore.measurements import Measurement

LOOKAHEAD_ROWS = 200
LONE_FIRST_STEPS = 100  # a first row this many usual steps before the next is stray
LONE_LAST_S = LONGEST_GAP_US / 1e6  # and so is a last row this long after the one before
LEAST_FRACTIONS = 1e11  # a larger stamp counts thousandths of a second, or less
LEAP_S = LEAP_US / 1e6

stamp = attrgetter("time_s")


def likely_unit(count: float) -> tuple[str, float]:
    """That of a date, told by its size, and how many of it make a second."""
    for unit, per_second in (("ns", 1e9), ("us", 1e6), ("ms", 1e3)):
        if count >= LEAST_FRACTIONS * per_second / 1e3:
            return unit, per_second
    return "s", 1.0


def in_seconds(count: float) -> float:
    return count / likely_unit(count)[1]


def changes_epoch(time_offset_s: float) -> bool:
    """An offset of years makes GPS time of the stamps by itself."""
    return abs(time_offset_s) > GPS_EPOCH_UNIX_S / 2


def in_time_order(
    blocks: Iterable[Sequence[Measurement]], dropped: Counter[str], lookahead: int = LOOKAHEAD_ROWS
) -> Iterator[list[Measurement]]:
    """Yield blocks of the rows whose stamps increase, and count the others by cause.

    An implausible row never displaces a sound one. Where it is in nobody's way it may pass, since
    the navigator checks every row anyway.
    """
    rows: list[Measurement] = []
    last_s = -math.inf
    for block in blocks:
        rows += block
        times_s = list(map(stamp, rows))
        if last_s > -math.inf and all(map(lt, [last_s, *times_s], times_s)):
            kept = rows[:-lookahead]
        else:
            rows = _plausible(rows, dropped)
            kept = _sift(rows, len(rows) - lookahead, last_s, dropped)
        del rows[:-lookahead]
        if kept:
            last_s = kept[-1].time_s
            yield kept
    rows = _plausible(rows, dropped)
    yield _sift(rows, len(rows), last_s, dropped)


def _plausible(rows: list[Measurement], dropped: Counter[str]) -> list[Measurement]:
    plausible = [row for row in rows if row.is_plausible()]
    if len(plausible) < len(rows):
        dropped["invalid"] += len(rows) - len(plausible)
    return plausible


def _sift(
    rows: list[Measurement], count: int, last_s: float, dropped: Counter[str]
) -> list[Measurement]:
    """Judge the first `count` rows, with the others as witnesses."""
    times_s = list(map(stamp, rows))
    next_lower_s = dict(pairwise(sorted({*times_s, -math.inf}, reverse=True)))
    kept = []
    for at in range(count):
        time_s = times_s[at]
        usual = next_lower_s[time_s] <= last_s and time_s - last_s <= LONE_LAST_S
        if time_s <= last_s:
            dropped["duplicate" if time_s == last_s else "backward"] += 1
        elif not usual and _is_stray(last_s, times_s[at : at + LOOKAHEAD_ROWS]):
            dropped["invalid"] += 1
        else:
            kept.append(rows[at])
            last_s = time_s
    return kept


def _is_stray(last_s: float, times_s: list[float]) -> bool:
    """Whether the first of these stamps is wrong, rather than the end of a gap.

    Keeping a stamp that leaps ahead would make the rows after it look backward. So it is stray if
    that would cost more rows than dropping the run that it begins.
    """
    time_s = times_s[0]
    run = len(list(takewhile(time_s.__le__, times_s)))
    passed_over = {later_s for later_s in times_s[run:] if last_s < later_s < time_s}
    if len(passed_over) > run:
        return True
    ahead_s = sorted({later_s for later_s in times_s if later_s >= time_s})
    steps_s = [b - a for a, b in pairwise(ahead_s)]
    if passed_over and not steps_s:  # a tie at the end of the file
        return time_s - max(passed_over) > LEAP_S and len(times_s) == run + len(passed_over)
    if last_s > -math.inf:
        return not steps_s and time_s - last_s > LONE_LAST_S
    return bool(steps_s) and steps_s[0] > LONE_FIRST_STEPS * sorted(steps_s)[len(steps_s) // 2]
