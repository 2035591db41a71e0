"""UBX, NMEA and RTCM 3: framing, fixes, raw measurements and broadcast words. NTRIP's replies."""

from functools import lru_cache
from unittest.mock import patch

from msgspec.structs import replace
from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET

from drivers.formats.raw.reader import RawFile
from drivers.gnss.broadcast import beidou, galileo, glonass, gps
from drivers.gnss.configurator import Configurator
from drivers.gnss.raw_stream import RawStream
from drivers.gnss.receiver import Receiver
from drivers.gnss.settings import ReceiverSettings
from drivers.inputs import Data
from drivers.ntrip.reply import ReplyParser
from drivers.sources import GnssSource
from drivers.timing.gps_clock import GpsClock
from hil.emulators import rtcm_messages, ublox_raw
from hil.simulation.sky.nominal import nominal_records
from navapp.config import GnssConfig
from navapp.files import open_gnss
from navcore.gnss.observations import Observations, Signal
from tests.drivers.gnss import raw_wire, wire
from tests.drivers.rtcm import test_legacy
from tests.fuzz.harness import Member, chunks, joined, live, parts, saved

NEAR_S = raw_wire.START_S + 100.0


@lru_cache(maxsize=4096)
def sealed(message):
    """A message is a frame without its length and checksum."""
    start, rest = message[:1], message[1:]
    if start == b"\xb5":
        return wire.ubx_frame(rest[:2], rest[2:])
    if start == b"\xd3":
        return raw_wire.sealed(rest[:1023])
    checksum = 0
    for byte in rest:
        checksum ^= byte
    return b"$%b*%02X\r\n" % (rest, checksum)


def unsealed(frame):
    if frame[0] == 0xB5:
        return frame[:1] + frame[2:4] + frame[6:-2]
    return frame[:1] + frame[3:-3] if frame[0] == 0xD3 else frame[:-5]


def receive(reads):
    source = GnssSource(Receiver(raw=True), GpsClock(0.03))
    configurator, outputs = Configurator(ReceiverSettings(raw=True)), []
    for step, data in enumerate(reads):
        configurator.step(now_s := 0.05 * step)
        configurator.feed(data, now_s)
        outputs += source.take(Data("gnss", now_s, [data])) + source.poll(now_s)
    return outputs + source.receiver.flush()


def receiver_streams():
    first, second = times = wire.at(0), wire.at(1)
    yield [make(utc) for utc in times for make in (wire.gga, wire.rmc, wire.gst)]
    yield [wire.nmea_frame("GPZDA,120000.00,05,03,2024,00,00"), wire.gga(first), wire.gga(second)]
    others = [wire.nav(name, first) for name in ("HPPOSLLH", "COV", "TIMEGPS", "TIMELS", "EOE")]
    yield [wire.pvt(first), *others, wire.pvt(second), wire.ubx_frame(b"\5\1", b"\6\x8a")]
    yield [wire.ubx_frame(b"\5\0", b"\6\x8a"), raw_wire.rawx(100), raw_wire.position()]


def read_raw(data, _):
    stream = RawStream(NEAR_S)
    return [item for part in parts(data) for item in stream.feed(sealed(part))] + stream.flush()


def raw_streams():
    yield [raw_wire.rawx(100), raw_wire.rawx(101, gnssId=6, freqId=3)]
    subframes = (b"\0\5\0\0\x8b\0" + bytes([number << 2]) + bytes(35) for number in (1, 2, 3))
    yield [raw_wire.old_raw(100), *(wire.ubx_frame(b"\2\x11", each) for each in subframes)]
    yield [raw_wire.position(), test_legacy.message(100), test_legacy.message(101)]
    yield [raw_wire.position(), *(wire.rtcm_frame(n, bytes(40)) for n in (1004, 1006, 1012, 1230))]
    for number in (1019, 1020, 1042, 1044, 1045, 1046):
        widths = (RTCM_DATA_FIELDS[name][1] for name in RTCM_PAYLOADS_GET[str(number)])
        fields = [(width, 1) for width in widths][1:]
        yield [raw_wire.position(), raw_wire.packed((12, number), *fields)]
    records = ephemerides()
    codes = ((each.satellite, "2I" if each.satellite[0] == "C" else "1C") for each in records)
    signals = tuple(Signal(*each, 2.2e7, 1.17e8, 0, 44.0) for each in sorted(set(codes)))
    for level in (4, 7):
        yield rtcm_messages.MsmWriter(level, records).write(Observations(NEAR_S, signals))


def ephemerides():
    return [nominal_records(system, NEAR_S, NEAR_S + 1, 0.0)[-1] for system in "GECR"]


def read_words(data, folder):
    """Their own parity is waived, which comes to the same as mending it."""
    with (
        patch.object(gps, "_data", lambda word: word >> 6 & 0xFFFFFF),
        patch.object(galileo, "_crc", lambda _: 0),
        patch.object(beidou, "_syndrome", lambda _: 0),
        patch.object(glonass, "_is_intact", lambda _: True),
    ):
        return read_raw(data, folder)


def word_streams():
    records = ephemerides()
    for record in (*records, replace(records[2], satellite="C01")):  # geostationary
        yield ublox_raw.sfrbx(record, NEAR_S)


def captured(data, folder):
    return saved(folder / "capture", b"".join(map(sealed, parts(data))))


def fixes_in_file(data, folder):
    return list(open_gnss(GnssConfig(file=str(captured(data, folder)))))


def raw_in_file(data, folder):
    """It is the rover's, the base's and the ephemerides' at once."""
    path = captured(data, folder)
    return list(RawFile(path, path, [path]))


def fix_files():
    return list(receiver_streams())[:3]


def raw_files():
    yield [raw_wire.position(), raw_wire.rawx(100), raw_wire.rawx(101), test_legacy.message(102)]


def reply(data, _):
    parser = ReplyParser()
    return b"".join(map(parser.feed, chunks(data))) or parser.failure


REPLIES = [
    b"ICY 200 OK\r\n\xd3\0\0",
    b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3;x\r\n\xd3\0\0\r\n0\r\n\r\n",
    b"HTTP/1.1 401 Unauthorized\r\n\r\n",
    b"SOURCETABLE 200 OK\r\nContent-Type: gnss/sourcetable\r\n\r\nENDSOURCETABLE\r\n",
]


def messages(*families):
    return lambda _: (joined(*map(unsealed, stream)) for each in families for stream in each())


MEMBERS = [
    live(lambda data, _: receive(chunks(data)), lambda _: map(b"".join, receiver_streams())),
    live(lambda data, _: receive(map(sealed, parts(data))), messages(receiver_streams)),
    live(read_raw, messages(raw_streams, word_streams)),
    live(read_words, messages(word_streams)),
    live(reply, lambda _: REPLIES),
    Member(fixes_in_file, messages(fix_files)),
    Member(raw_in_file, messages(raw_files)),
]
