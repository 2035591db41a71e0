from collections.abc import Mapping

class Scanner:
    """Finds the checksum-valid UBX, NMEA and RTCM3 frames of a stream, however it is chunked."""

    def __init__(self, longest_ubx_payloads: Mapping[bytes, int]) -> None:
        """The keys are a class and an id. Any other message may have 8192 bytes."""

    @property
    def discarded_bytes(self) -> int: ...
    def feed(self, data: bytes) -> list[bytes]: ...
    def flush(self) -> list[bytes]:
        """End the stream: an unfinished frame is false, and what it held back comes out."""
