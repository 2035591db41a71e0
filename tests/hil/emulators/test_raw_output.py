"""The encoders of raw GNSS against pyubx2, pyrtcm, real satellites' bits and our decoders."""

import math
import socket
import struct
from itertools import pairwise

import pytest
from msgspec.structs import astuple, replace
from pyrtcm import RTCMReader
from pyubx2 import UBXMessage, UBXReader

from drivers.formats.raw.records import read_raw
from drivers.gnss.raw_stream import RawStream
from hil.emulators.base_station import BaseStation
from hil.emulators.caster import Caster
from hil.emulators.rtcm_messages import MsmWriter
from hil.emulators.ublox import UbloxEmulator
from hil.emulators.ublox_raw import sfrbx
from navcore.gnss.ephemeris import Ephemeris
from navcore.gnss.observations import BasePosition, Observations, Signal
from tests.drivers.gnss.raw_wire import BASE_M, START_S, decode, frames, only, pyrtcm_rows
from tests.drivers.gnss.wire import capture

L1_M = 299_792_458 / 1575.42e6
ENABLE = UBXMessage.config_set(
    1, 0, [(f"CFG_MSGOUT_UBX_RXM_{name}_UART1", 1) for name in ("RAWX", "SFRBX")]
).serialize()


@pytest.fixture(scope="module")
def orbits(real_data):
    """One of each satellite."""
    records = only(Ephemeris, read_raw(real_data / "gnss/rtk-static-4gnss-nagoya/base.nav"))
    return list({each.satellite: each for each in records}.values())


def signal(satellite="G05", code="1C", arc=0, cycles=2e7 / L1_M + 7.25):
    return Signal(satellite, code, 2e7, cycles, arc, 41.0)


def numbers(ephemeris):
    values = (each if isinstance(each, tuple) else (each,) for each in astuple(ephemeris)[1:])
    return [float(number) for each in values for number in each]


def unit(epochs, ephemerides=()):
    span_s = epochs[0].time_s, epochs[-1].time_s
    emulator = UbloxEmulator([], *span_s, raw=epochs, ephemerides=ephemerides)
    emulator.receive(ENABLE)
    return emulator


def through(link, epochs, ephemerides=()):
    if link == "rawx":
        return b"".join(unit(epochs, ephemerides).send(math.inf))
    writer = MsmWriter(link, ephemerides)
    return b"".join(frame for epoch in epochs for frame in writer.write(epoch))


def test_real_ephemerides_of_every_kind_come_back(orbits):
    assert {"C01", "C60", "J02"} <= {each.satellite for each in orbits}
    for each in orbits:
        (ours,) = decode(b"".join(sfrbx(each, each.toe_s - 600)), each.toe_s)
        assert ours.satellite == each.satellite
        assert numbers(ours) == pytest.approx(numbers(each), rel=1e-11, abs=0)  # RINEX's digits


@pytest.mark.parametrize(("system", "kept"), [("G", slice(2, 9)), ("E", slice(4)), ("R", slice(2))])
def test_words_are_those_that_a_real_satellite_sent(real_data, system, kept):
    """Of a part that holds nothing but the orbit."""

    def words(frame):
        return [word for (word,) in struct.iter_unpack("<I", frame[14:-2])][kept]

    data = capture(real_data / "gnss/streams-mixed/rover-20190416-1617.ubx.gz")
    real = frames(data, "UBX-RXM-SFRBX")
    ephemeris = next(
        each for each in decode(b"".join(real), 1_239_466_671) if each.satellite[0] == system
    )
    ours = sfrbx(ephemeris, ephemeris.toe_s)[1 if system == "R" else 2]
    assert words(ours) in [words(frame) for frame in real]


def test_rawx_parses_in_pyubx2(orbits):
    glonass = next(each for each in orbits if each.satellite[0] == "R")
    signals = signal(code="2W"), signal(glonass.satellite), signal("C01", "2I", cycles=math.nan)
    data = through("rawx", [Observations(START_S + 1.25, signals)], orbits)
    (frame,) = frames(data, "UBX-RXM-RAWX")
    theirs = UBXReader.parse(frame)
    names = ("gnssId", "svId", "sigId", "freqId", "prMes", "cpMes", "cpValid", "halfCyc", "cno")
    rows = [[getattr(theirs, f"{name}_{i:02}") for name in names] for i in (1, 2, 3)]
    assert (theirs.week * 604_800 + theirs.rcvTow, theirs.leapS) == (START_S + 1.25, 18)
    cycles = signal().phase_cycles
    assert rows == [
        [0, 5, 3, 0, 2e7, cycles, 1, 1, 41],
        [6, int(glonass.satellite[1:]), 0, glonass.channel + 7, 2e7, cycles, 1, 1, 41],
        [3, 1, 1, 0, 2e7, 0.0, 0, 0, 41],
    ]


def test_raw_output_waits_to_be_turned_on_and_a_power_cycle_forgets_it():
    emulator = unit([Observations(START_S + second, (signal(),)) for second in range(5)])
    (before,) = decode(b"".join(emulator.send(START_S + 0.5)))
    emulator.power_cycle()
    assert decode(b"".join(emulator.send(START_S + 1.5))) == []
    emulator.receive(ENABLE)
    data = b"".join(emulator.send(START_S + 2.5))
    assert UBXReader.parse(frames(data, "UBX-RXM-RAWX")[0]).locktime_01 == 1500
    assert [epoch.time_s for epoch in (before, *decode(data))] == [START_S, START_S + 2]


def test_all_ephemerides_come_in_the_first_seconds_and_then_again(orbits):
    start_s = orbits[0].toe_s
    signals = tuple(
        signal(each.satellite, "2I" if each.satellite[0] == "C" else "1C") for each in orbits
    )
    emulator = unit([Observations(start_s + i / 2, signals) for i in range(70)], orbits)
    for seconds, count in ((5, len(orbits)), (29, 0), (35, len(orbits))):
        assert len(only(Ephemeris, decode(b"".join(emulator.send(start_s + seconds))))) == count


@pytest.mark.parametrize(("level", "step_ms"), [(4, 2**-24), (7, 2**-29)])
def test_msm_parses_in_pyrtcm(orbits, level, step_ms):
    glonass = next(each.satellite for each in orbits if each.satellite[0] == "R")
    names = [(f"G{number:02}", code) for number in range(1, 25) for code in ("1C", "2W", "5Q")]
    names += [(glonass, "2C"), ("E11", "7Q"), ("J02", "2L"), ("C30", "2I")]
    signals = [
        Signal(*name, 2e7 + 1e5 * int(name[0][1:]) + i % 3, cn0_dbhz=20 + i // 2)
        for i, name in enumerate(names)
    ]
    signals = [replace(each, phase_m=each.pseudorange_m - 17.3) for each in signals]
    sent = MsmWriter(level, orbits).write(Observations(START_S + 2.5, tuple(signals)))
    assert [RTCMReader.parse(frame).DF393 for frame in sent] == [1, 1, 1, 1, 1, 0]
    rows = [row for frame in sent for row in pyrtcm_rows(frame)]
    for ours, (*name, range_m, phase_m, cn0) in zip(signals, rows, strict=True):
        assert (*name, cn0) == (ours.satellite, ours.code, ours.cn0_dbhz)
        assert abs(range_m - ours.pseudorange_m) < 150_000 * step_ms  # half a step
        assert abs(phase_m - ours.phase_m) < 150_000 * 2**-29
    assert [epoch.time_s for epoch in decode(b"".join(sent), START_S)] == 5 * [START_S + 2.5]


@pytest.mark.parametrize("link", ["rawx", 4, 7])
@pytest.mark.parametrize("period_s", [0.2, 1.0])
def test_arcs_come_back(link, period_s):
    arcs = [3] * 5 + [4] * 80 + [9, 10, 10]
    epochs = [
        Observations(START_S + i * period_s, (signal(arc=arc),)) for i, arc in enumerate(arcs)
    ]
    back = [epoch.signals[0].arc for epoch in decode(through(link, epochs), START_S)]
    assert [a != b for a, b in pairwise(back)] == [a != b for a, b in pairwise(arcs)]


def test_a_phase_far_from_its_range_loses_whole_cycles_and_says_so():
    offsets = (1e6 + 0.25, 1e6 + 0.25, 2e6 + 0.25)
    epochs = [
        Observations(START_S + i, (signal(cycles=1e8 + offset),))
        for i, offset in enumerate(offsets)
    ]
    back = [epoch.signals[0] for epoch in decode(through(7, epochs), START_S)]
    assert [each.phase_m / L1_M % 1 for each in back] == pytest.approx(3 * [0.25], abs=1e-3)
    assert back[0].arc == back[1].arc != back[2].arc


def test_a_caster_serves_a_base_as_its_clock_moves():
    def hear(count):
        records = []
        while len(records) < count:
            data = client.recv(4096)
            assert data
            records += stream.feed(data)
        return [getattr(record, "time_s", record) for record in records]

    now_s, stream = START_S + 2.5, RawStream(START_S)
    epochs = [Observations(START_S + second, (signal(),)) for second in range(9)]
    with (
        Caster(version=1, base=BaseStation(epochs, BASE_M, lambda: now_s)) as caster,
        socket.create_connection(("127.0.0.1", caster.port), timeout=60.0) as client,
    ):
        client.sendall(b"GET /BENCH HTTP/1.0\r\n\r\n")
        assert hear(2) == [BasePosition(BASE_M), START_S + 2]
        now_s += 2
        assert hear(2) == [START_S + 3, START_S + 4]
