"""A truth file, checked and read into arrays."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.errors import InputError
from drivers.formats.drive import POSITION_COLUMNS
from drivers.formats.oxts.frames import is_oxts
from drivers.formats.oxts.reader import OxtsGnss
from drivers.formats.pos.detection import is_pos
from drivers.formats.pos.reader import PosFile
from drivers.formats.sensor_file import SensorFile
from drivers.formats.tables.table import read_columns
from hil.evaluation.arrays import Floats, as_arrays
from navcore.measurements import Fix, GnssFix


@dataclass(frozen=True, kw_only=True)
class Truth:
    """The usable rows of a truth file, in time order. Only a height may be NaN."""

    path: Path
    time_s: Floats
    lat_deg: Floats
    lon_deg: Floats
    height_m: Floats
    rows_dropped: int


def read_truth(path: Path) -> Truth:
    """Rows without a time or a place are dropped, and so is each repeat of a time."""
    file = OxtsGnss(path) if is_oxts(path) else PosFile(path) if is_pos(path) else None
    cuts: list[str] = []
    columns = as_arrays(
        _best_fixes(file) if file else read_columns(path, POSITION_COLUMNS, on_cut=cuts.append)[0]
    )
    usable = np.flatnonzero(
        np.isfinite(columns["time_s"] + columns["lat_deg"] + columns["lon_deg"])
    )
    if not usable.size:
        raise InputError(
            f"{path}: no row has a valid time_s, lat_deg and lon_deg. "
            "Give GPS seconds and degrees, one epoch a row."
        )
    kept = usable[np.unique(columns["time_s"][usable], return_index=True)[1]]
    unread = file.dropped.total() if file else len(cuts)
    return Truth(
        path=path,
        rows_dropped=columns["time_s"].size - kept.size + unread,
        **{name: column[kept] for name, column in columns.items()},
    )


def _best_fixes(file: SensorFile) -> dict[str, list[float]]:
    """Beside RTK fixes, floats are no truth. They are counted as dropped."""
    fixes = [fix for fix in file if isinstance(fix, GnssFix)]
    best = max({fix.fix for fix in fixes}, key=list(Fix).index)
    kept = [fix for fix in fixes if fix.fix is best]
    file.dropped["worse"] = len(fixes) - len(kept)
    return {name: [getattr(fix, name) for fix in kept] for name in POSITION_COLUMNS}
