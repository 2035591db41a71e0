"""Replacing a folder's files only once the new ones are complete."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.errors import InputError

_STAGE = ".navcore-unfinished"


@contextmanager
def staged(folder: Path, last: str, stale: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield a folder to write in. If all goes well, its files then move into `folder`.

    The file named `last` marks a finished folder. The `stale` ones describe what is replaced.
    """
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
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Name a writable folder with space."
        ) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)
