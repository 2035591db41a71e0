"""A bag as a whole: its files in order, its topics, and the decoded messages of one."""

import re
import struct
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from pathlib import Path, PureWindowsPath
from typing import Any

from drivers.errors import InputError
from drivers.extras import require
from drivers.formats.bags.detection import (
    METADATA_FILE,
    METADATA_KEY,
    ZSTD_MAGIC,
    bag_files_in,
    kind_of,
)
from drivers.formats.bags.mcap_file import McapFile
from drivers.formats.bags.ros1_file import Ros1File
from drivers.formats.bags.sqlite_file import SqliteFile
from drivers.formats.bags.storage import Storage, Topic
from drivers.formats.bags.unpacking import UnpackedFile, unpack
from drivers.formats.text import read_text

MOST_METADATA_CHARS = 10_000_000

_STORAGES: dict[str | None, type[Storage]] = {
    "ros1": Ros1File,
    "sqlite": SqliteFile,
    "mcap": McapFile,
}


class Bag:
    def __init__(self, path: Path) -> None:
        require("bags", f"{path}: a bag")
        self.path = path
        self.fault: str | None = None  # the first damage met
        self._topics_by_file: dict[Path, dict[int, Topic]] = {}
        try:
            for file in _files_of(path):
                self._survey(file)
        except OSError as error:
            raise InputError(
                f"{error.filename or path}: cannot be read ({error.strerror}). Check the name."
            ) from None

    @property
    def topics(self) -> list[Topic]:
        """One may be spread over files and publishers."""
        counts: dict[Topic, int] = {}
        for found in self._topics_by_file.values():
            for topic in found.values():
                key = topic._replace(messages=0)
                counts[key] = counts.get(key, 0) + topic.messages
        return [topic._replace(messages=count) for topic, count in sorted(counts.items())]

    def messages(self, topic: Topic) -> Iterator[tuple[int, Any]]:
        """Record times in ns, and messages: None for one that cannot be decoded."""
        if topic.encoding not in ("ros1", "cdr"):
            raise InputError(
                f"{self.path}: {topic.name!r} is encoded as {topic.encoding!r}. "
                "Convert it to ROS messages."
            )
        decode = _decoder(topic.encoding)
        for file, found in self._topics_by_file.items():
            same = topic._replace(messages=0)
            if wanted := {key for key, each in found.items() if each._replace(messages=0) == same}:
                storage, _copy = _open(file, _version(file))
                for _, record_ns, data in storage.messages(wanted):
                    try:
                        if topic.encoding == "cdr" and data.startswith(ZSTD_MAGIC):
                            data = unpack(file, "zstd", data)
                        yield record_ns, decode(data, topic.type)
                    except _undecodable():
                        yield record_ns, None
                self._note(file, storage.fault)

    def _survey(self, file: Path) -> None:
        if kind_of(file) in (*_STORAGES, "zstd"):
            self._topics_by_file[file], fault = _topics_in(file, _version(file))
            self._note(file, fault)
        else:
            self._note(file, "all its messages: it is missing, or is not a bag's file")

    def _note(self, file: Path, fault: str | None) -> None:
        if fault and not self.fault:
            self.fault = fault if file == self.path else f"{file.name}, {fault}"


def _files_of(path: Path) -> list[Path]:
    """A recorder that dies leaves no list of its files. Then their numbers give the order."""
    is_metadata = kind_of(path) == "metadata"
    if not (is_metadata or path.is_dir()):
        return [path]
    folder, metadata = (path.parent, path) if is_metadata else (path, path / METADATA_FILE)
    listed = [folder / name for name in _listed_in(metadata)] if kind_of(metadata) else []
    if any(map(Path.is_file, listed)):  # else they have been renamed
        return listed
    files = set(bag_files_in(folder))
    if not files:
        raise InputError(
            f"{path}: the bag's .db3 or .mcap files are missing. Copy its whole folder."
        )
    # Playing a compressed bag leaves each file unpacked beside it.
    return sorted((file for file in files if file.with_suffix("") not in files), key=_by_number)


def _listed_in(metadata: Path) -> list[str]:
    from ruamel.yaml import YAML  # which comes with rosbags
    from ruamel.yaml.error import YAMLError

    text = read_text(metadata, MOST_METADATA_CHARS)
    try:
        names = YAML(typ="safe").load(text)[METADATA_KEY]["relative_file_paths"]
        return list(dict.fromkeys(PureWindowsPath(name).name for name in names))  # either slash
    except (YAMLError, KeyError, TypeError, ValueError, RecursionError):
        return []


def _by_number(path: Path) -> str:
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), path.name)


def _version(file: Path) -> tuple[int, int]:
    """The sources of a drive share what is cached of a file, until it changes."""
    status = file.stat()
    return status.st_mtime_ns, status.st_size


@lru_cache(maxsize=1024)
def _topics_in(file: Path, version: tuple[int, int]) -> tuple[dict[int, Topic], str | None]:
    storage, _copy = _open(file, version)
    return storage.topics(), storage.fault


def _open(file: Path, version: tuple[int, int]) -> tuple[Storage, UnpackedFile | None]:
    """Hold on to the unpacked copy while reading."""
    copy = _unpacked(file, version) if kind_of(file) == "zstd" else None
    plain = copy.path if copy else file
    if (storage := _STORAGES.get(kind_of(plain))) is None:
        raise InputError(f"{file}: does not unpack to a bag's file. Name an intact copy.")
    return storage(plain), copy


@lru_cache(maxsize=2)
def _unpacked(file: Path, version: tuple[int, int]) -> UnpackedFile:
    return UnpackedFile(file)


@cache
def _decoder(encoding: str) -> Callable[[bytes, str], Any]:
    """The standard types have one layout in all releases, so a bag need not define them."""
    from rosbags.typesys import Stores, get_typestore

    if encoding == "ros1":
        return get_typestore(Stores.ROS1_NOETIC).deserialize_ros1
    return get_typestore(Stores.ROS2_HUMBLE).deserialize_cdr


def _undecodable() -> tuple[type[Exception], ...]:
    from rosbags.serde import SerdeError

    return SerdeError, AssertionError, IndexError, OverflowError, ValueError, struct.error
