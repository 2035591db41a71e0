"""A folder with a file for each scan."""

import re
from decimal import Decimal
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.chunks import Chunks
from drivers.formats.packing import peek
from drivers.formats.scans import kitti, pcd
from drivers.formats.scans.cloud import Cloud
from drivers.formats.stamps import LEAST_FRACTIONS, in_seconds
from drivers.formats.text import damaged_gzip

_FORMATS = {".bin": (kitti.parse_kitti, kitti.MOST_BYTES), ".pcd": (pcd.parse_pcd, pcd.MOST_BYTES)}
_NUMBER = re.compile(r"[0-9]+(\.[0-9]+)?")


def list_scans(folder: Path) -> list[Path]:
    """In the order of their names, with numbers by their value: 2 comes before 10."""
    try:
        paths = [p for p in folder.iterdir() if _is_scan(p)]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). Check the name.") from None
    named = set(paths)  # `gzip --keep` leaves each scan twice
    paths = [path for path in paths if _unzipped(path) == path or _unzipped(path) not in named]
    if not paths:
        raise InputError(f"{folder}: has no .bin or .pcd file. Name the folder that holds them.")
    if len({_kind(path) for path in paths}) > 1:
        raise InputError(f"{folder}: has both .bin and .pcd files. Keep one kind in it.")
    return sorted(paths, key=_by_value)


def times_in_names(paths: list[Path]) -> list[float] | None:
    """None unless each name is a time. Small whole numbers only count the scans."""
    names = [_unzipped(path).stem for path in paths]
    if all(_NUMBER.fullmatch(n) and ("." in n or float(n) >= LEAST_FRACTIONS) for n in names):
        return [in_seconds(float(name)) for name in names]
    return None


def read_cloud(path: Path) -> Cloud:
    parse, most_bytes = _FORMATS[_kind(path)]
    too_large = f"{path}: over the limit of {most_bytes:,} bytes. Save one sweep a file."
    if path.exists() and path.stat().st_size > most_bytes:
        raise InputError(too_large)
    file = Chunks(path)
    data, _ = peek(file if _kind(path) == ".pcd" else file.unpacked(), most_bytes + 1)
    if file.fault:
        raise damaged_gzip(path, file.fault)
    if not 0 < len(data) <= most_bytes:
        raise InputError(too_large if data else f"{path}: is empty. Save it again.")
    try:
        return parse(data)
    except ValueError as error:
        raise InputError(f"{path}: {error}.") from None


def _unzipped(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _kind(path: Path) -> str:
    return _unzipped(path).suffix.lower()


def _is_scan(path: Path) -> bool:
    """A Mac leaves a hidden file beside each one. A broken link is a scan that cannot be read."""
    is_named_so = _kind(path) in _FORMATS and not path.name.startswith(".")
    return is_named_so and (path.is_file() or not path.exists())


def _by_value(path: Path) -> tuple[list[str | Decimal], str]:
    parts = re.split(r"([0-9]+(?:\.[0-9]+)?)", _unzipped(path).stem.lower())
    return [Decimal(part) if at % 2 else part for at, part in enumerate(parts)], path.name
