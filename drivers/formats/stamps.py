"""Keeping the rows of one file in time order, when some stamps are wrong."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import TypeVar

from navcore.measurements import MAX_TIME_S, Measurement

M = TypeVar("M", bound=Measurement)

LOOKAHEAD_ROWS = 200


def in_time_order(rows: Iterator[M], dropped: Counter[str]) -> Iterator[M]:
    """Yield the rows whose stamps increase, and count the others by cause.

    A stamp that leaps ahead would make every row after it look backward. So at each longer step
    than the last, the rows that follow decide whether it is a gap or a stray stamp.
    """
    ahead: deque[M] = deque()
    last_s, step_s = -math.inf, 0.0
    while (row := ahead.popleft() if ahead else next(rows, None)) is not None:
        time_s = row.time_s
        if not 0.0 <= time_s < MAX_TIME_S:
            dropped["invalid"] += 1
            continue
        if time_s <= last_s:
            dropped["duplicate" if time_s == last_s else "backward"] += 1
            continue
        if time_s - last_s > 1.5 * step_s:
            ahead.extend(islice(rows, LOOKAHEAD_ROWS - len(ahead)))
            if _is_stray(time_s, last_s, [later.time_s for later in ahead]):
                dropped["invalid"] += 1
                continue
        last_s, step_s = time_s, time_s - last_s if last_s >= 0.0 else 0.0
        yield row


def _is_stray(time_s: float, last_s: float, following_s: list[float]) -> bool:
    """Whether keeping this stamp would cost more rows than dropping the run that it begins."""
    run = 1 + len(list(takewhile(time_s.__le__, following_s)))
    return len({later_s for later_s in following_s[run - 1 :] if last_s < later_s < time_s}) > run
