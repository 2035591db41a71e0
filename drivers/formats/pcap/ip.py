"""Finding the IPv4 or IPv6 header in a frame of any link."""

from typing import NamedTuple

PEEK_BYTES = 128  # a record's header, and the link and IP headers behind it
ETHERNET, UDP, _IPV6_FRAGMENT = 1, 17, 44
_LINKS = {  # the header's length, and where in it the EtherType is
    0: (4, None),  # loopback
    ETHERNET: (14, 12),
    12: (0, None),  # raw IP, as some systems number it
    101: (0, None),  # raw IP
    108: (4, None),  # OpenBSD loopback
    113: (16, 14),  # Linux cooked
    228: (0, None),  # IPv4
    229: (0, None),  # IPv6
    276: (20, 0),  # Linux cooked, version 2
}
_TYPED_LINKS = tuple(link for link, (_, type_at) in _LINKS.items() if type_at is not None)
_VLAN_TYPES = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
IP_TYPES = (b"\x08\x00", b"\x86\xdd")


class IpHeader(NamedTuple):
    protocol: int
    start: int  # of its payload in the frame
    end: int
    addresses: bytes
    identity: bytes = b""  # the addresses and the id, which a datagram's fragments share
    offset: int = 0
    has_more: bool = False


def ip_header(link: int, frame: bytes) -> IpHeader | None:
    """The file's word on its link may be damaged, and an EtherType before IP speaks for itself."""
    links = (link, *_TYPED_LINKS) if link in _TYPED_LINKS else (*_TYPED_LINKS, link)
    return next(filter(None, (_ip_header_behind(each, frame) for each in links)), None)


def _ip_header_behind(link: int, frame: bytes) -> IpHeader | None:
    if link not in _LINKS:
        return None
    at, type_at = _LINKS[link]
    if type_at is not None:
        while at < PEEK_BYTES and frame.startswith(_VLAN_TYPES, type_at):
            type_at, at = at + 2, at + 4
        if not frame.startswith(IP_TYPES, type_at):
            return None
    ip = frame[at : at + 48]
    if len(ip) >= 20 and 0x45 <= ip[0] <= 0x4F:
        start, end = at + 4 * (ip[0] & 15), at + int.from_bytes(ip[2:4])
        flags = int.from_bytes(ip[6:8])
        offset, has_more = 8 * (flags & 0x1FFF), bool(flags & 0x2000)
        return IpHeader(ip[9], start, end, ip[12:20], ip[12:20] + ip[4:6], offset, has_more)
    if len(ip) == 48 and ip[0] >> 4 == 6:
        end = at + 40 + int.from_bytes(ip[4:6])
        if ip[6] != _IPV6_FRAGMENT:
            return IpHeader(ip[6], at + 40, end, ip[8:40])
        flags = int.from_bytes(ip[42:44])
        offset, has_more = flags & ~7, bool(flags & 1)
        return IpHeader(ip[40], at + 48, end, ip[8:40], ip[8:40] + ip[44:], offset, has_more)
    return None
