"""The runs in one output folder, and the removal of their oldest files."""

import re
from contextlib import suppress
from pathlib import Path

from drivers.formats.parts import numbered_parts
from drivers.formats.recording import is_ours
from drivers.formats.results import (
    RECORDING_FILE,
    RESOLVED_CONFIG_FILE,
    RESULT_FILES,
    SOLUTION_COLUMNS,
    SOLUTION_FILE,
)

EARLIER = "earlier-"
# Each kind has a share of its own, so that an hour of LiDAR does not push out weeks of solutions.
RESULTS_SHARE = 0.1
RESULTS = (*RESULT_FILES, RESOLVED_CONFIG_FILE)
BLOCK_BYTES = 4096  # the least that a file takes, which is what counts for many short runs

_HEADER = ",".join(SOLUTION_COLUMNS).encode()


def earlier_runs(folder: Path) -> dict[int, Path]:
    """By number. A higher one is a later run, whatever the host's date was."""
    pattern = re.compile(rf"{EARLIER}([1-9][0-9]*)")
    named = ((pattern.fullmatch(path.name), path) for path in folder.glob(f"{EARLIER}*"))
    return dict(sorted((int(match[1]), path) for match, path in named if match))


def recordings_in(folder: Path) -> dict[Path, int]:
    """navcore's own and their sizes, the oldest first."""
    sizes: dict[Path, int] = {}
    for run in _runs(folder):
        for path in (*numbered_parts(run), run / RECORDING_FILE):
            with suppress(OSError):  # it has been moved since, or is another user's
                if is_ours(path):
                    sizes[path] = max(path.stat().st_size, BLOCK_BYTES)
    return sizes


def results_in(folder: Path) -> dict[Path, int]:
    """Each run whose results are navcore's own, and their size, the oldest first."""
    sizes: dict[Path, int] = {}
    for run in _runs(folder):
        with suppress(OSError):
            if run / SOLUTION_FILE in (files := _results_of(run)) and _is_solution(run):
                sizes[run] = sum(max(path.stat().st_size, BLOCK_BYTES) for path in files)
    return sizes


def trim_recordings(folder: Path, most_bytes: float) -> None:
    """Remove the oldest until the rest fit. The one being written does not count."""
    sizes = recordings_in(folder)
    sizes.pop(folder / RECORDING_FILE, None)
    _trim(folder, [([path], size) for path, size in sizes.items()], most_bytes)


def trim_results(folder: Path, most_bytes: float) -> None:
    """Likewise, a run at a time."""
    sizes = results_in(folder)
    sizes.pop(folder, None)
    _trim(folder, [(_results_of(run), size) for run, size in sizes.items()], most_bytes)


def _trim(folder: Path, lots: list[tuple[list[Path], int]], most_bytes: float) -> None:
    total_bytes = sum(size for _, size in lots)
    for paths, size in lots:
        if total_bytes <= most_bytes:
            return
        with suppress(PermissionError):  # then a later one must go
            for path in paths:
                path.unlink(missing_ok=True)
            total_bytes -= size
        for run in {path.parent for path in paths} - {folder}:
            with suppress(OSError):  # it still holds something
                run.rmdir()


def _runs(folder: Path) -> list[Path]:
    """No link is followed."""
    return [*(run for run in earlier_runs(folder).values() if not run.is_symlink()), folder]


def _results_of(run: Path) -> list[Path]:
    """The solution comes last, since the rest are known by it."""
    paths = (run / name for name in sorted(RESULTS, key=SOLUTION_FILE.__eq__))
    return [path for path in paths if path.is_file() and not path.is_symlink()]


def _is_solution(run: Path) -> bool:
    """A power cut may have left it empty."""
    with (run / SOLUTION_FILE).open("rb") as file:
        return file.read(len(_HEADER)) in (_HEADER, b"")
