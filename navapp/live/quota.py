"""The runs in one output folder, and the removal of their oldest recordings."""

import re
from contextlib import suppress
from pathlib import Path

from drivers.formats.parts import numbered_parts
from drivers.formats.recording import is_ours
from drivers.formats.results import RECORDING_FILE

EARLIER = "earlier-"


def earlier_runs(folder: Path) -> dict[int, Path]:
    """By number. A higher one is a later run, whatever the host's date was."""
    pattern = re.compile(rf"{EARLIER}([1-9][0-9]*)")
    named = ((pattern.fullmatch(path.name), path) for path in folder.glob(f"{EARLIER}*"))
    return dict(sorted((int(match[1]), path) for match, path in named if match))


def recordings_in(folder: Path) -> dict[Path, int]:
    """navcore's own and their sizes, the oldest first. No link is followed."""
    runs = [run for run in earlier_runs(folder).values() if not run.is_symlink()]
    sizes: dict[Path, int] = {}
    for run in (*runs, folder):
        for path in (*numbered_parts(run), run / RECORDING_FILE):
            with suppress(OSError):  # it has been moved since, or is another user's
                if is_ours(path):
                    sizes[path] = path.stat().st_size
    return sizes


def trim(folder: Path, most_bytes: float) -> None:
    """Remove the oldest recordings until the rest fit. The one being written does not count."""
    sizes = recordings_in(folder)
    sizes.pop(folder / RECORDING_FILE, None)
    total_bytes = sum(sizes.values())
    for path, size in sizes.items():
        if total_bytes <= most_bytes:
            return
        with suppress(PermissionError):  # then a later one must go
            path.unlink(missing_ok=True)
            total_bytes -= size
