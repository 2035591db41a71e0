"""Frames as links give them and recordings store them.

Each is SocketCAN's 32-bit identifier with its flags (little-endian), a length byte, and that
many data bytes: up to 64, for CAN FD. Frames follow each other with nothing between.
"""

from collections.abc import Iterator
from struct import Struct

EXTENDED = 0x8000_0000
REMOTE = 0x4000_0000
ERROR = 0x2000_0000
ID_BITS = 0x1FFF_FFFF
MAX_STANDARD_ID = 0x7FF
DAMAGED_ID = 0xFFFF_FFFF  # no bus can carry it: it stands for something that was not readable

_HEADER = Struct("<IB")


class UnusableError(Exception):
    """A frame of the right message has no speed in it. The text is the reason to count."""


def pack(can_id: int, data: bytes | bytearray = b"") -> bytes:
    return _HEADER.pack(can_id, len(data)) + data


DAMAGED = pack(DAMAGED_ID)


def unpack(frames: bytes) -> Iterator[tuple[int, bytes]]:
    """Identifier and data of each frame. One that is cut short comes as DAMAGED_ID."""
    at = 0
    while at + _HEADER.size <= len(frames):
        can_id, length = _HEADER.unpack_from(frames, at)
        at += _HEADER.size + length
        if at <= len(frames):
            yield can_id, frames[at - length : at]
    if at != len(frames):
        yield DAMAGED_ID, b""


def count_key(can_id: int) -> str:
    return "CAN-ERROR" if can_id & ERROR else f"CAN-{id_text(can_id)}"


def id_text(can_id: int) -> str:
    return f"0x{can_id & ID_BITS:0{8 if can_id & EXTENDED else 3}X}"
