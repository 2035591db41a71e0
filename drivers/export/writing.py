"""Writing one export, whole or not at all."""

from pathlib import Path

from msgspec import Struct

from cython_ext.tuples import Vector
from drivers.errors import InputError
from drivers.export.geojson import write_geojson
from drivers.export.kml import write_kml
from drivers.export.pos import write_pos
from drivers.export.shapes import shapes
from drivers.export.track import MARK, Track
from drivers.export.tum import write_tum
from drivers.formats.staging import staged_file

_MARKED_BYTES = 100


class Exported(Struct, frozen=True, kw_only=True):
    file: str
    format: str
    rows: int
    rows_left_out: int
    origin: Vector | None  # of TUM's frame


def export(track: Track, out: Path, form: str, origin: Vector | None) -> Exported:
    if origin and form != "tum":
        raise InputError(f"--origin: only TUM has a local frame. Leave it out for {form}.")
    if form != "tum" and not track.has_status:
        raise InputError(
            f"{track.path}: is no results folder. Name one, or export a file of positions as TUM."
        )
    _check_replaceable(out, track.path)
    with staged_file(out) as file:
        match form:
            case "tum":
                origin = write_tum(file, track, origin)
            case "geojson":
                write_geojson(file, shapes(track))
            case "kml":
                write_kml(file, shapes(track), track.path.resolve().parent.name)
            case _:
                write_pos(file, track)
    return Exported(
        file=str(out), format=form, rows=track.rows, rows_left_out=track.left_out, origin=origin
    )


def _check_replaceable(out: Path, source: Path) -> None:
    """A drive's own poses, routes and fixes have the very suffixes of exports."""
    if not out.is_file():
        return
    if source.exists() and out.samefile(source):
        raise InputError(f"{out}: is the input, and would be lost. Give another --out.")
    with out.open("rb") as file:
        start = file.read(_MARKED_BYTES)
    if start and MARK.encode() not in start:
        raise InputError(
            f"{out}: is no earlier export, and would be lost. Give another --out, or delete it."
        )
