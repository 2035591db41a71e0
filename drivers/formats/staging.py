"""Replacing files only once the new ones are complete."""

import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from drivers.errors import InputError

_STAGE = ".navcore-unfinished"


def unwritable(path: Path, error: OSError, noun: str = "folder") -> InputError:
    return InputError(
        f"{path}: cannot be written ({error.strerror}). Name a writable {noun} with space."
    )


@contextmanager
def staged(folder: Path, last: str, stale: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield a folder to write in. If all goes well, its files then move into `folder`.

    The file named `last` marks a finished folder. The `stale` ones describe what is replaced.
    """
    import shutil  # not worth its import time to a short run that writes one file

    stage = folder / _STAGE
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file. Name a folder to write in.")
        shutil.rmtree(stage, ignore_errors=True)  # left by a run that was killed
        stage.mkdir(parents=True)
        yield stage
        names = sorted((path.name for path in stage.iterdir()), key=lambda name: name == last)
        for path in (folder / name for name in (*names, *stale)):
            if path.is_dir():
                raise InputError(f"{path}: is a folder. Move it, or write somewhere else.")
        for name in (last, *stale):
            (folder / name).unlink(missing_ok=True)
        for name in names:
            (stage / name).replace(folder / name)
    except OSError as error:
        raise unwritable(folder, error) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def staged_file(path: Path) -> Iterator[TextIO]:
    """Yield a file to write in. If all goes well, it then takes the place of `path` in one step."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: is a folder or a device. Name a file to write.")
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        stage = target.with_name(f"{_STAGE}-{os.getpid()}-{zlib.crc32(bytes(target))}")
        try:
            with stage.open("w", encoding="utf-8", newline="") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            stage.replace(target)
        finally:
            stage.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error, "place") from None
