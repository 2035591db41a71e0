"""The parts of a recording that rotates. The newest is recording.mcap; the rest are numbered."""

import re
from pathlib import Path

from msgspec import Struct

_NUMBERED = re.compile(r"recording-([0-9]{6,18})\.mcap")


class Part(Struct, frozen=True):
    run: str  # random, and the same in all the parts of a run
    number: int  # from 1
    imu_configuration: bytes = b""  # the unit sends this datagram only when its port opens


def part_name(number: int) -> str:
    return f"recording-{number:06d}.mcap"


def numbered_parts(folder: Path) -> list[Path]:
    """By their names alone, the oldest first."""
    named = ((_NUMBERED.fullmatch(path.name), path) for path in folder.glob("recording-*.mcap"))
    return [path for _, path in sorted((int(match[1]), path) for match, path in named if match)]
