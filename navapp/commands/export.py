"""The command that writes results for other tools."""

from pathlib import Path

import click

from drivers.errors import InputError
from navapp.commands.options import PATH, Number, json_option, show, warn, warn_of_cut
from navapp.progress import progress
from navcore.measurements import MAX_HEIGHT_M, Vector

FORMATS = ("tum", "geojson", "kml", "pos")
_BY_SUFFIX = {**{f".{name}": name for name in FORMATS}, ".txt": "tum", ".json": "geojson"}


@click.command("export")
@click.argument("source", type=PATH, metavar="DIR")
@click.option("--out", type=PATH, required=True, metavar="FILE", help="Where to write.")
@click.option(
    "--format",
    "form",
    type=click.Choice(FORMATS, case_sensitive=False),
    help="[default: by the suffix of FILE]",
)
@click.option(
    "--origin",
    type=(Number(-90.0, 90.0), Number(-180.0, 360.0), Number(-MAX_HEIGHT_M, MAX_HEIGHT_M)),
    metavar="LAT LON HEIGHT",
    help="Where TUM's east, north and up begin.  [default: the first position]",
)
@json_option
def export_command(
    source: Path, out: Path, form: str | None, origin: Vector | None, as_json: bool
) -> None:
    """Write results as TUM, GeoJSON, KML or RTKLIB's .pos.

    DIR is a results folder. For TUM it may also be a truth file, a gnss.csv, a .pos or OXTS.
    """
    from drivers.export.track import Track
    from drivers.export.tum import origin_text
    from drivers.export.writing import export

    if not (form := form or _BY_SUFFIX.get(out.suffix.lower())):
        raise InputError(f"{out}: its suffix names no format. Give --format {'|'.join(FORMATS)}.")
    track = Track(source)
    with progress("Exporting"):
        done = export(track, out, form, origin)
    if track.first_fault:
        warn([f"{track.path}, {track.first_fault}. Such rows were left out"])
    for path in track.cut_off:
        warn_of_cut(path)
    lines = [f"{out}: {done.rows} rows. Left out, with no position: {done.rows_left_out}."]
    if done.origin and not origin:
        lines.append(f"To compare with it, export with --origin {origin_text(done.origin)}")
    show(as_json, done, "\n".join(lines))
