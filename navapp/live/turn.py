"""One turn of the loop: the next input, or a time-out, or both."""

from collections.abc import Iterator

from drivers.inputs import Input, Timeout
from navapp.live.inbox import Inbox
from navapp.live.ticker import Ticker

STALL_S = 0.003


def next_inputs(inbox: Inbox, ticker: Ticker, imu_wait_s: float) -> Iterator[Input]:
    """What had arrived by the deadline comes first, however late the loop itself is.

    Each must have gone through the pipeline before the next is asked for.
    """
    deadline_s = ticker.deadline_s
    inbox.imu_due_s = deadline_s - imu_wait_s
    item = inbox.take(deadline_s)
    if item is None and inbox.now_s() > deadline_s + STALL_S:
        item = inbox.take(inbox.now_s() + STALL_S)  # the readers were held up too
    if item:
        yield item
    now_s = item.host_s if item else inbox.now_s()
    if ticker.is_overtaken(now_s) if item else now_s >= ticker.deadline_s:
        yield Timeout("loop", now_s)
