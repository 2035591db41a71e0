"""Tells a bag from the other files and folders that a source can name."""

from pathlib import Path
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["ros1", "sqlite", "mcap", "zstd", "metadata"]

METADATA_FILE, METADATA_KEY = "metadata.yaml", "rosbag2_bagfile_information"
ROS1_MAGIC, SQLITE_MAGIC = b"#ROSBAG V", b"SQLite format 3\0"
MCAP_MAGIC, ZSTD_MAGIC = b"\x89MCAP0\r\n", b"\x28\xb5\x2f\xfd"

_ROS1_ENDINGS = (".bag", ".bag.active")
_ROS2_ENDINGS = (".db3", ".mcap")
_PACKED_ENDINGS = (".db3.zstd", ".mcap.zstd")
_SCAN_ENDINGS = (".bin", ".pcd")
_PROFILE_AT = len(MCAP_MAGIC) + 9  # after the first record's opcode and length
_OWN_PROFILE = b"\7\0\0\0navcore"
_HEAD_BYTES = 1024


def is_bag(path: Path) -> bool:
    """Only a regular file is looked into, so a pipe keeps its data."""
    try:
        if not path.is_dir():
            return kind_of(path) is not None
        if kind_of(path / METADATA_FILE):
            return True
        has_scans = any(file.name.lower().endswith(_SCAN_ENDINGS) for file in path.iterdir())
        return not has_scans and bool(bag_files_in(path))
    except (OSError, ValueError):
        return False


def bag_files_in(folder: Path) -> list[Path]:
    endings = _ROS1_ENDINGS + _ROS2_ENDINGS + _PACKED_ENDINGS
    return [f for f in folder.iterdir() if f.name.lower().endswith(endings) and kind_of(f)]


def kind_of(path: Path) -> Kind | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(ROS1_MAGIC):
        return "ros1"
    if head.startswith(SQLITE_MAGIC):
        return "sqlite"
    if head.startswith(MCAP_MAGIC):
        return None if head.startswith(_OWN_PROFILE, _PROFILE_AT) else "mcap"
    if head.startswith(ZSTD_MAGIC):
        return "zstd" if path.name.lower().endswith(_PACKED_ENDINGS) else None
    is_metadata = f"{METADATA_KEY}:".encode() in head.replace(b"\0", b"")  # UTF-16 too
    return "metadata" if is_metadata else None
