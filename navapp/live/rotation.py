"""Writes a recording in parts of a set size, within a quota."""

import math
import os
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Self

from msgspec.structs import replace

from cython_ext.stim300 import Framer
from drivers.errors import InputError
from drivers.formats.parts import Part, part_name
from drivers.formats.recording import Entry, RecordingWriter
from drivers.formats.results import RECORDING_FILE
from drivers.inputs import Data, Input
from navapp.live.quota import RESULTS_SHARE, trim_recordings
from navapp.live.setup import Setup

ENTRY_BYTES = 400  # beside its data
END_BYTES = 2000  # of a file, beside the chunks' indices
NEXT_FILE = ".recording.next"
CONFIGURATION_IDS = (0xBC, 0xBD)  # of the STIM300's datagram


def entry_bytes(item: Input) -> int:
    return ENTRY_BYTES + (sum(map(len, item.parts)) if isinstance(item, Data) else 0)


def check_part_size(setup: Setup) -> None:
    head_bytes = END_BYTES + sum(len(text.encode()) for text in setup.documents.values())
    if 2 * head_bytes > setup.config.recording.part_bytes:
        raise InputError(
            "recording.part_mb: each part carries the configuration and its files, so it needs "
            f"at least {math.ceil(2 * head_bytes / 1e4) / 100:g}. Raise it, or recording.quota_mb."
        )


class RotatingWriter:
    """The part being written is always recording.mcap. Once full it gets its number."""

    def __init__(self, folder: Path, setup: Setup) -> None:
        self._folder, self._documents = folder, setup.documents
        self._quota_mb = setup.config.recording.quota_mb
        self._part_bytes = setup.config.recording.part_bytes
        self._part = Part(os.urandom(8).hex(), 1) if self._part_bytes < math.inf else None
        self._imu = Framer()
        self._files = ExitStack()
        self._has_entries = False
        self._most_bytes = 0  # that the part would have, if it were closed now

    def __enter__(self) -> Self:
        with ExitStack() as undo:
            undo.push(self)
            self._keep_quota()
            self._begin(RECORDING_FILE)
            undo.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._files.close()

    def write(self, entry: Entry) -> None:
        if self._part:
            size = entry_bytes(entry.input)
            if self._has_entries and self._most_bytes + size > self._part_bytes:
                self._rotate(self._part)
            self._most_bytes += size
            self._has_entries = True
            self._mind_the_imu(self._part, entry.input)
        self._writer.write(entry)

    def flush(self) -> None:
        self._writer.flush()
        self._most_bytes = self._file.tell() + self._indices.tell() + END_BYTES

    def finish(self) -> None:
        self._writer.finish()

    def _begin(self, name: str) -> None:
        self._file = self._files.enter_context((self._folder / name).open("xb"))
        self._indices = self._files.enter_context(TemporaryFile(dir=self._folder))  # noqa: SIM115
        self._writer = RecordingWriter(self._file, self._indices, self._documents, self._part)
        self._has_entries = False
        self.flush()

    def _rotate(self, full: Part) -> None:
        """The next part's head is on the disk before it takes the name that leads to the rest."""
        self.finish()
        full_bytes = self._file.tell()
        self._files.close()
        current, following = self._folder / RECORDING_FILE, self._folder / NEXT_FILE
        self._keep_quota(full_bytes)
        self._part = replace(full, number=full.number + 1)
        following.unlink(missing_ok=True)
        self._begin(NEXT_FILE)
        os.fsync(self._file.fileno())
        with suppress(FileNotFoundError):  # the user has taken it away
            current.rename(current.with_name(part_name(full.number)))
        following.rename(current)

    def _keep_quota(self, full_bytes: int = 0) -> None:
        """With room for the part that is to come."""
        if self._quota_mb:
            quota_bytes = 1e6 * (1.0 - RESULTS_SHARE) * self._quota_mb
            trim_recordings(self._folder, quota_bytes - self._part_bytes - full_bytes)

    def _mind_the_imu(self, part: Part, item: Input) -> None:
        if isinstance(item, Data) and item.source == "imu":
            for datagram in self._imu.feed(b"".join(item.parts)):
                if datagram[0] in CONFIGURATION_IDS:
                    self._part = replace(part, imu_configuration=datagram)
