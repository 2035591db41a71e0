"""The STIM300's datagrams, from bytes to samples on GPS time."""

from functools import lru_cache

from cython_ext.stim300 import datagram_bytes
from drivers.inputs import Data
from drivers.sources import ImuSource
from drivers.stim300.sensor import Stim300
from drivers.stim300.settings import Stim300Settings
from drivers.timing.gps_clock import GpsClock
from tests.drivers.stim300 import wire
from tests.fuzz.harness import chunks, joined, live, parts

STEP_S = 0.008
CRC_BYTES = 4


def play(reads):
    gps = GpsClock(0.03)
    for second in range(4):
        gps.hear_epoch(1.4e9 + second, float(second))
    source = ImuSource(Stim300(Stim300Settings(acc_range_g=10)), gps, "FLU", 0.0)
    outputs = []
    for step, data in enumerate(reads):
        if not data:
            source.reopened()
        outputs += source.take(Data("imu", 4.0 + step * STEP_S, [data]))
    return outputs or source.dropped


@lru_cache(maxsize=4096)
def sealed(content):
    size = datagram_bytes(content[0]) - CRC_BYTES if content else 0
    return wire.seal(content.ljust(size, b"\0")[:size]) if size > 0 else content


def streams():
    yield [wire.configuration(), *(wire.normal(16 * step) for step in range(40))]
    yield [wire.normal(16 * step, pulse=8000 * step) for step in range(40)]
    unit = wire.desk_unit(0.3, rate_hz=125, datagram=0xAF, start_up_s=0.1)
    yield [datagram for _, datagram in wire.timed(unit)]


MEMBERS = [
    live(lambda data, _: play(chunks(data)), lambda _: map(b"\r\n".join, streams())),
    live(
        lambda data, _: play(map(sealed, parts(data))),
        lambda _: (joined(*(each[:-CRC_BYTES] for each in stream)) for stream in streams()),
    ),
]
