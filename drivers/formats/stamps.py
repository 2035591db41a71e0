"""Keeping the rows of one file in time order, when some stamps are wrong."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, takewhile

from navcore.measurements import MAX_TIME_S, Measurement

LOOKAHEAD_ROWS = 200


def in_time_order(
    blocks: Iterable[Sequence[Measurement]], dropped: Counter[str]
) -> Iterator[Measurement]:
    """Yield the rows whose stamps increase, and count the others by cause.

    A stamp that leaps ahead would make every row after it look backward. So at each longer step
    than the last, the rows that follow decide whether it is a gap or a stray stamp.
    """
    rows: list[Measurement] = []
    last_s, usual_s = -math.inf, 0.0
    for block in chain(blocks, [None]):
        rows += block or ()
        ready = len(rows) if block is None else max(len(rows) - LOOKAHEAD_ROWS, 0)
        for at in range(ready):
            time_s = rows[at].time_s
            step_s = time_s - last_s
            if not 0.0 < step_s <= usual_s and (cause := _fault(rows, at, last_s)):
                dropped[cause] += 1
                continue
            usual_s = 1.5 * step_s if step_s < MAX_TIME_S else 0.0
            last_s = time_s
            yield rows[at]
        del rows[:ready]


def _fault(rows: Sequence[Measurement], at: int, last_s: float) -> str | None:
    time_s = rows[at].time_s
    if not 0.0 <= time_s < MAX_TIME_S:
        return "invalid"
    if time_s <= last_s:
        return "duplicate" if time_s == last_s else "backward"
    # It is stray if keeping it would cost more rows than dropping the run that it begins.
    following_s = [row.time_s for row in rows[at : at + LOOKAHEAD_ROWS]]
    run = len(list(takewhile(time_s.__le__, following_s)))
    passed_over = {later_s for later_s in following_s[run:] if last_s < later_s < time_s}
    return "invalid" if len(passed_over) > run else None
