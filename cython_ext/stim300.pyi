from typing import TypeAlias

_Counts: TypeAlias = tuple[int, int, int]

def datagram_bytes(identifier: int) -> int:
    """The length with identifier and CRC but without CR LF; 0 for an unknown identifier."""

class Framer:
    """Finds datagrams by identifier, length and CRC, and moves on one byte after a failure."""

    @property
    def discarded_bytes(self) -> int:
        """Those in no valid datagram, nor in the CR LF after one."""

    def feed(self, data: bytes) -> list[bytes]:
        """The datagrams that these bytes complete, without CR LF."""

    def flush(self) -> list[bytes]:
        """End the stream: the datagrams behind a false start. The other bytes are discarded."""

def unpack_normal(
    datagram: bytes,
) -> tuple[int, int, int, _Counts, int, _Counts | None, int, int | None] | None:
    """Identifier, counter, latency, gyros and status, accelerometers and status, healthy PPS.

    A special datagram gives None, and a wrong length raises ValueError.
    """
