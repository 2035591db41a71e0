import math
import threading

from drivers.inputs import Data, Overflow
from navapp.live.inbox import MOST_BYTES, MOST_READS, Inbox
from navapp.live.port import Port
from navapp.live.stopwatch import Stopwatch
from navapp.live.worker import Worker


def drain(inbox):
    return list(iter(lambda: inbox.take(-math.inf), None))


def test_a_flood_is_dropped_and_counted_and_costs_other_sources_nothing():
    inbox, packet = Inbox(), bytes(MOST_BYTES // 4)
    for _ in range(10):
        inbox.put("lidar", [packet])
    for _ in range(MOST_READS + 3):
        inbox.put("imu", [b"x"])
    assert [item.source for item in drain(inbox)] == 4 * ["lidar"] + MOST_READS * ["imu"]
    inbox.put("lidar", [packet])
    inbox.put("imu", [b"y"])
    items = drain(inbox)
    assert [type(item) for item in items] == [Overflow, Data, Overflow, Data]
    assert (items[0].count, items[2].count, items[3].parts) == (6, 3, [b"y"])


class StuckDisk(Worker):
    def __init__(self, told):
        super().__init__("disk", 10, lambda *news: told.append(news))
        self.written, self.is_stuck, self.freed = [], threading.Event(), threading.Event()

    def work(self, batch):
        self.is_stuck.set()
        self.freed.wait()
        self.written += batch


def test_a_stuck_writer_keeps_what_fits_and_tells_once():
    told = []
    with StuckDisk(told) as disk:
        disk.put(0)
        disk.nudge()
        assert disk.is_stuck.wait(60)
        for number in range(1, 8):
            disk.put(f"bulk {number}", share=0.5)
        for number in range(1, 8):
            disk.put(number)
        disk.freed.set()
    assert disk.written == [0, "bulk 1", "bulk 2", "bulk 3", "bulk 4", 1, 2, 3, 4, 5]
    assert (disk.dropped, disk.fault, len(told)) == (5, None, 1)


def test_a_port_tells_of_an_outage_once_and_reopens(monkeypatch):
    monkeypatch.setattr("navapp.live.port.REOPEN_EVERY_S", 0.001)
    gone = OSError(19, "gone")
    script = iter([None, [b"a"], gone, gone, gone, ValueError("a library's own"), None, [b"b"]])

    def play():
        if isinstance(step := next(script, []), Exception):
            raise step
        if step == []:
            port.stop()
        return step

    class Link:
        read = __init__ = staticmethod(play)

        def close(self):
            pass

    inbox = Inbox()
    port = Port("gnss", Link, inbox)
    port.thread.start()
    port.thread.join(60)
    heard = [item.parts if isinstance(item, Data) else item.event for item in drain(inbox)]
    assert heard == ["connected", [b"a"], "disconnected", "connected", [b"b"]]


def test_percentiles_are_rounded_up_to_their_bin():
    stopwatch = Stopwatch()
    assert stopwatch.timing().latency_p99_ms is None
    for latency_s in [0.00101] * 98 + [0.00402, 0.03003]:
        stopwatch.note_latency(latency_s)
    timing = stopwatch.timing()
    assert (timing.latency_p50_ms, timing.latency_p99_ms, timing.latency_max_ms) == (
        1.05,
        4.05,
        30.05,
    )


def test_one_slow_tick_in_five_hundred_shows_at_the_thousandth_only():
    stopwatch = Stopwatch()
    for latency_s in [0.00101] * 998 + [0.00802] * 2:
        stopwatch.note_latency(latency_s)
    assert (stopwatch.timing().latency_p99_ms, stopwatch.timing().latency_p999_ms) == (1.05, 8.05)
