"""A run's output folder, which it has to itself and in which nothing earlier is overwritten."""

import errno
import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.parts import numbered_parts
from drivers.formats.results import RECORDING_FILE, REPORT_FILE
from navapp.live.quota import EARLIER, RESULTS, earlier_runs

RUN_FILES = (*RESULTS, REPORT_FILE, RECORDING_FILE)
DISK_FAULTS = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EIO)


def make_room(folder: Path) -> None:
    """Move an earlier run aside."""
    with claimed(folder) as fault:
        if fault:
            raise _unwritable(folder, fault)


@contextmanager
def claimed(folder: Path) -> Iterator[OSError | None]:
    """Move an earlier run aside, and keep other runs out.

    It gives the disk's fault, if there is one. That is no reason to leave a vehicle without its
    position, but then nothing may be written.
    """
    with ExitStack() as stack:
        fault = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            _lock(descriptor, folder)
            move_aside(folder, [*numbered_parts(folder), *(folder / name for name in RUN_FILES)])
        except OSError as error:
            is_misnamed = error.errno == errno.EROFS and not folder.is_dir()
            if is_misnamed or error.errno not in DISK_FAULTS:
                raise _unwritable(folder, error) from None
            fault = error
        yield fault


def move_aside(folder: Path, paths: list[Path]) -> None:
    """Those that exist go into a new earlier-N."""
    if present := [path for path in paths if os.path.lexists(path)]:
        aside = folder / f"{EARLIER}{max(earlier_runs(folder), default=0) + 1}"
        aside.mkdir()
        for path in present:
            path.rename(aside / path.name)


def _lock(descriptor: int, folder: Path) -> None:
    with suppress(OSError):  # some network file systems have no locks
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: another run is writing there. Stop it, or name another folder."
            ) from None


def _unwritable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: cannot be written ({error.strerror}). Name a writable folder.")
