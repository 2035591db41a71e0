"""Everything that a live run depends on. The same inputs in the same order give the same run.

Times are seconds of the host's monotonic clock, from the start of the run.
"""

from typing import Literal, TypeAlias

from msgspec import Struct

from navcore.measurements import GridMatch, PoleDetections

NewsKind: TypeAlias = Literal["connected", "disconnected", "lost", "readmitted", "notice"]


class _Input(Struct, frozen=True, tag_field="kind", tag=str.lower):
    source: str
    host_s: float


class Data(_Input, frozen=True):
    """What one read of a port gave."""

    parts: list[bytes]


class News(_Input, frozen=True):
    """From a thread that tends a port or an output."""

    event: NewsKind
    cause: str


class Overflow(_Input, frozen=True):
    """The loop's queue was full, and this many reads were thrown away."""

    count: int


class Extracted(_Input, frozen=True):
    """What another thread found in a scan, or else under which cause the scan was dropped."""

    detections: PoleDetections | None
    dropped: str = ""
    why: str = ""
    match: GridMatch | None = None


class Timeout(_Input, frozen=True):
    """The loop stopped waiting for the IMU."""


Input: TypeAlias = Data | News | Overflow | Extracted | Timeout
