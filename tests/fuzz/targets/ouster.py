"""An Ouster's metadata and packets, and the pcap and pcapng files that hold them."""

import json
import math
import re
from functools import cache

from cython_ext.ouster import Profile, crc64
from drivers.formats.pcap import PcapReader, looks_like_pcap
from drivers.ouster.assembler import ScanAssembler
from drivers.ouster.capture import survey
from drivers.ouster.metadata import parse_metadata
from drivers.ouster.scan import Scan
from hil.emulators.ouster import OusterEmulator
from tests.drivers.formats.pcap import captures
from tests.fuzz.harness import Member, chunks, joined, live, parts, text

CRC_BYTES = 8


@cache
def sensor(profile):
    """Its description and three packets. The window is so narrow that two make a scan."""
    unit = OusterEmulator(0.0, 0.2, profile=Profile(profile).name, beams=16, mode="512x10")
    described = json.dumps(json.loads(unit.metadata_json), separators=(",", ":"))
    described = re.sub(r'(?<="column_window":)\[.*?\]', "[0,31]", described)
    packets = unit.send(math.inf)
    return described, [packets[at] for at in (0, 1, 32)]


@cache
def metadata(profile):
    return parse_metadata(sensor(profile)[0], "os1.json")


def assemble(described, packets):
    assembler = ScanAssembler(described)
    items = [item for packet in packets for item in assembler.feed(packet)] + assembler.flush()
    return [item.on_gps_time(1.4e9) for item in items if isinstance(item, Scan)]


def read_metadata(data, _):
    described = parse_metadata(text(data), "os1.json")
    return assemble(described, sensor(described.layout.profile)[1])


def read_packets(data, _):
    """The first byte gives the profile, and whether the packets' CRCs are mended."""
    is_mended, profile = divmod(sum(data[:1]) % (2 * len(Profile)), len(Profile))
    packets = parts(data[1:])
    if is_mended:
        contents = (packet[:-CRC_BYTES] for packet in packets)
        packets = [each + crc64(each).to_bytes(CRC_BYTES, "little") for each in contents]
    return assemble(metadata(profile), packets)


def packet_seeds(_):
    for profile in Profile:
        first = profile + len(Profile) * (profile != Profile.LEGACY)
        yield bytes([first]) + joined(*sensor(profile)[1])


def read_pcap(data, _):
    looks_like_pcap(data)
    survey([data], None)
    return list(PcapReader().read(chunks(data)))


def pcap_seeds(_):
    body = captures.udp(bytes(range(40)))
    packets = [captures.ipv4(body), *captures.fragments(body, 1, 24)]
    packets += [captures.ipv6(body), *captures.fragments(body, 2, 24, captures.ipv6)]
    frames = [captures.ethernet(each, b"\x81\0\0\1" * (at % 2)) for at, each in enumerate(packets)]
    for write in (captures.classic, captures.pcapng):
        yield b"".join(write(frames))
        yield b"".join(write(packets, link=101, order=">", per_second=10**9))


def read_capture(data, _):
    return survey([data], metadata(Profile.RNG15_RFL8_NIR8)).frames


def capture_seeds(_):
    yield b"".join(captures.classic(captures.fragmented(sensor(Profile.RNG15_RFL8_NIR8)[1])))


MEMBERS = [
    Member(read_metadata, lambda _: (sensor(profile)[0] for profile in Profile)),
    live(read_packets, packet_seeds),
    Member(read_pcap, pcap_seeds),
    Member(read_capture, capture_seeds),
]
