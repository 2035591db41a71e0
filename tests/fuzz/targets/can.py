"""An slcan adapter's lines, candump logs, J1939, and the signals of a DBC file."""

from drivers.can.candump import read_speeds
from drivers.can.decoder import WheelDecoder
from drivers.can.frames import pack
from drivers.can.settings import CanSettings
from drivers.can.slcan import SlcanDecoder
from drivers.errors import InputError
from drivers.formats.captures import CandumpCapture
from drivers.formats.toml import parse_toml
from tests.drivers.can.test_decoder import DBC
from tests.fuzz.harness import Member, chunks, joined, live, parts, saved, text

J1939 = CanSettings(protocol="j1939")
KEYS = [
    'dbc = "d"\nrear_left = "RL"\nrear_right = "WHEELS.RR"\ndirection = "GEAR"\nforward = ["D", 1]',
    'dbc = "d"\nrear_left = "PAGED_LEFT"\nrear_right = "PAGED_RIGHT"\nunit = "m/s"',
]
RANGES = "SG_MUL_VAL_ 3 PAGED_LEFT PAGE 1-1, 3-4;\n"
FRAMES = pack(956, b"\0") + pack(170, b"\x1b\x6f" * 4) + pack(3, b"\1\2\0\0") + pack(3, b"\2\2\0\0")
SLCAN = b"t3BC100\rt0AA81B6F1B6F1B6F1B6F\rT18FEF1008FF0010FFFFFFFFFF12AB\rr0AA8\rz\r\a"
LOG = (
    "(1700000000.000000) can0 18FEF100#FF0010FFFFFFFFFF\n"
    "(1700000000.100000) can0 18FEBF0B##100107D7D7D7DFFFF R\n"
    "(1700000000.200000) can0 0AA#R\n"
    " (1700000000.300000)  can0  18FEF100   [8]  FF 00 10 FF FF FF FF FF\n"
)


def slcan(data, _):
    adapter, decoder = SlcanDecoder(), WheelDecoder(J1939, None)
    reads = enumerate(map(adapter.feed, chunks(data)))
    return [item for second, frames in reads for item in decoder.feed(frames, float(second))]


def candump(data, folder):
    if CandumpCapture.matches(path := saved(folder / "can.log", data)):
        return list(CandumpCapture(path, 0.0, J1939))
    return list(read_speeds(chunks(data), WheelDecoder(J1939, None)))


def dbc(data, _):
    """The files may be refused, but no frame."""
    keys, described, frames = parts(data, 3)
    try:
        decoder = WheelDecoder(parse_toml(text(keys), CanSettings, "keys"), text(described))
    except InputError as refusal:
        return refusal
    return decoder.feed(frames, 0.0) + decoder.feed(frames, 1.0)


MEMBERS = [
    live(slcan, lambda _: [SLCAN]),
    Member(candump, lambda _: [LOG]),
    live(dbc, lambda _: (joined(keys, DBC + RANGES, FRAMES) for keys in KEYS)),
]
