import can
import pytest

from hil.bench.channel import Channel
from hil.bench.plan import Fault
from hil.bench.wires import CanBus


class Counter:
    """Sends its count each 10 ms, from 100 s on."""

    def __init__(self):
        self.count, self.power_cycles, self.heard = 0, 0, b""

    @property
    def next_s(self):
        return 100.0 + 0.01 * self.count

    def send(self, until_s):
        first = self.count
        while self.next_s <= until_s:
            self.count += 1
        return [bytes([count] * 4) for count in range(first, self.count)]

    def receive(self, data):
        self.heard += data

    def power_cycle(self):
        self.power_cycles += 1


class Log:
    def __init__(self):
        self.step, self.written, self.pluggings = 0, [], []

    def plug(self):
        self.pluggings.append(self.step)

    unplug = plug

    def write(self, messages):
        self.written += [(self.step, message) for message in messages]

    def read(self):
        return b"?" if self.step == 0 else b""


def played(kind, **amount):
    """A second in steps of 10 ms, with the fault from step 20 to step 49."""
    emulator, wire = Counter(), Log()
    fault = Fault(device="imu", kind=kind, from_s=0.2, to_s=0.5, **amount)
    channel = Channel(emulator, wire, [fault], 100.0)
    for wire.step in range(100):
        channel.step(0.01 * wire.step + 0.001)
    assert emulator.heard == b"?"
    return emulator, wire, {message[0]: step for step, message in wire.written}


@pytest.mark.parametrize(("kind", "pluggings"), [("silence", [0]), ("unplug", [0, 20, 50])])
def test_what_is_due_in_an_outage_is_lost(kind, pluggings):
    emulator, wire, steps = played(kind)
    assert steps == {count: count for count in range(100) if not 20 <= count < 50}
    assert (wire.pluggings, emulator.power_cycles) == (pluggings, len(pluggings) // 2)


def test_a_delay_keeps_the_order():
    *_, steps = played("delay", hold_s=0.095)
    assert list(steps) == list(range(100))
    assert [steps[count] for count in (19, 20, 49, 50, 59, 60)] == [19, 30, 59, 59, 59, 60]


def test_bursts_come_together():
    *_, steps = played("burst", hold_s=0.1)
    assert [steps[count] for count in range(20, 50)] == [30] * 10 + [40] * 10 + [50] * 10


def test_corruption_damages_its_share():
    _, wire, _ = played("corrupt", share=0.5)
    damaged = [step for step, message in wire.written if message != bytes([step] * 4)]
    assert 8 <= len(damaged) <= 22
    assert all(20 <= step < 50 for step in damaged)


def test_a_can_interface_gets_the_lines_that_are_frames():
    wire = CanBus("bench", "virtual", 500_000)
    with can.Bus("bench", "virtual") as box:
        wire.plug()
        wire.write([b"t1A020102\r", b"t1A02zz02\r", b"T18FEF1001FF\r"])
        wire.unplug()
        frames = [
            (m.arbitration_id, m.is_extended_id, m.data) for m in iter(lambda: box.recv(0), None)
        ]
    assert frames == [(0x1A0, False, b"\x01\x02"), (0x18FEF100, True, b"\xff")]
