"""Whether a saved calibration can be read, and the next one saved. A run needs neither."""

import os
from collections.abc import Iterator
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.warm_start import check_replaceable
from navapp.check.lines import Line
from navapp.config import Config

NAME = "warm start"


def warm_lines(config: Config) -> Iterator[Line]:
    if not config.warm_start:
        return
    path = Path(config.warm_start.file)
    try:
        check_replaceable(path)
    except InputError as error:
        yield Line(NAME, "warning", str(error))
        return
    saved, why_cold = config.saved_calibration()
    if not os.access(path.parent, os.W_OK | os.X_OK):
        remedy = "put warm_start.file in a writable folder"
        yield Line(NAME, "warning", f"{path.parent} cannot be written, so nothing is saved", remedy)
    elif saved:
        yield Line(NAME, "ok", "the saved calibration can be read")
    elif path.exists():
        yield Line(NAME, "warning", str(why_cold))
    else:
        yield Line(NAME, "ok", "nothing is saved yet, so this start is cold")
