"""Builds the layers of a packet capture."""

import struct

HOSTS = bytes([192, 0, 2, 1, 192, 0, 2, 2])
HOSTS_V6 = b"".join(bytes.fromhex("20010db8").ljust(15, b"\0") + bytes([n]) for n in (1, 2))
START_S = 1_700_000_000


def udp(payload, port=7502):
    return struct.pack(">4H", 7000, port, 8 + len(payload), 0) + payload


def ipv4(body, identity=0, offset=0, has_more=False, protocol=17):
    flags = has_more << 13 | offset // 8
    fields = 0x45, 0, 20 + len(body), identity, flags, 64, protocol, 0
    return struct.pack(">BBHHHBBH", *fields) + HOSTS + body


def ipv6(body, identity=0, offset=0, has_more=False):
    protocol = 17
    if offset or has_more:
        protocol, body = 44, struct.pack(">BxHI", 17, offset | has_more, identity) + body
    return struct.pack(">IHBB", 6 << 28, len(body), protocol, 64) + HOSTS_V6 + body


def fragments(body, identity, size=1480, ip=ipv4):
    starts = range(0, len(body), size)
    return [ip(body[at : at + size], identity, at, at + size < len(body)) for at in starts]


def ethernet(packet, tags=b""):
    ether_type = b"\x08\x00" if packet[0] >> 4 == 4 else b"\x86\xdd"
    return (bytes(range(12)) + tags + ether_type + packet).ljust(60, b"\0")


def classic(frames, link=1, order="<", per_second=10**6, step_ms=1):
    """The file's header, and then a record for each frame."""
    magic = 0xA1B2C3D4 if per_second == 10**6 else 0xA1B23C4D
    parts = [struct.pack(order + "IHHiIII", magic, 2, 4, 0, 0, 262144, link)]
    for at, frame in enumerate(frames):
        seconds, ms = divmod(at * step_ms, 1000)
        header = START_S + seconds, ms * per_second // 1000, len(frame), len(frame)
        parts.append(struct.pack(order + "4I", *header) + frame)
    return parts


def block(kind, body, order="<"):
    body += bytes(-len(body) % 4)
    size = struct.pack(order + "I", len(body) + 12)
    return struct.pack(order + "I", kind) + size + body + size


def pcapng(frames, link=1, order="<", per_second=10**6):
    """The same parts. The frames are on the second of two interfaces."""
    options = struct.pack(order + "HH3sx", 2, 3, b"en0")
    if per_second != 10**6:
        options += struct.pack(order + "HHB3x", 9, 1, 9)
    parts = [
        block(0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1), order)
        + block(1, struct.pack(order + "HHI", 147, 0, 0), order)
        + block(1, struct.pack(order + "HHI", link, 0, 0) + options + bytes(4), order)
        + block(4, bytes(4), order)  # name resolution
    ]
    for at, frame in enumerate(frames):
        ticks = divmod((START_S * 1000 + at) * per_second // 1000, 2**32)
        header = struct.pack(order + "5I", 1, *ticks, len(frame), len(frame))
        parts.append(block(6, header + frame, order))
    return parts


def fragmented(payloads, ports=None):
    """Ethernet frames, as a network with the usual MTU carries these payloads."""
    datagrams = map(udp, payloads, ports or [7502] * len(payloads))
    return [ethernet(part) for at, body in enumerate(datagrams) for part in fragments(body, at)]
