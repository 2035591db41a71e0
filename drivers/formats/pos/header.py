"""What the lines above the rows say, completed by the settings."""

import math
import re
from enum import Enum
from pathlib import Path
from typing import NamedTuple

from cython_ext.sky import Site, place_of_ecef
from cython_ext.tuples import Place
from drivers.errors import InputError
from drivers.formats.pos.detection import COLUMNS_LINE, numbers_in
from drivers.formats.pos.settings import PosSettings
from navcore.measurements import MAX_HEIGHT_M

_LEGEND = re.compile(r"height=(\w+)/(\w+)", re.IGNORECASE)
_BASE = re.compile(r"ref pos\s*:(.*)", re.IGNORECASE)
_NAME = re.compile(r"([a-z][\w-]*) ?(\([^)]{,20}\))?")
_EARTH_M = (6.3e6, 6.4e6)  # from its centre
_METRE_DECIMALS = 4  # degrees have more


class Form(Enum):
    """The columns of the position, its sigmas, their signed roots of covariance, and velocity."""

    DEGREES = "latitude longitude height", "sdn sde sdu", "sdne sdeu sdun", "vn ve vu"
    DMS = (
        "latitude latitude' latitude'' longitude longitude' longitude'' height",
        "sdn sde sdu",
        "sdne sdeu sdun",
        "vn ve vu",
    )
    ECEF = "x-ecef y-ecef z-ecef", "sdx sdy sdz", "sdxy sdyz sdzx", "vx vy vz"
    BASELINE = "e-baseline n-baseline u-baseline", "sde sdn sdu", "sden sdnu sdue", "ve vn vu"

    def __init__(self, position: str, sigma: str, cross: str, velocity: str) -> None:
        self.position = position.split()
        self.sigma = sigma.split()
        self.cross = cross.split()
        self.velocity = velocity.split()
        self.velocity_sigma = [f"sd{name}" for name in self.velocity]

    @property
    def columns(self) -> list[str]:
        """As RTKLIB writes them."""
        usual = [*self.position, "q", "ns", *self.sigma, *self.cross, "age", "ratio"]
        return [*usual, *self.velocity, *self.velocity_sigma, *(f"sdv{n[2:]}" for n in self.cross)]


class Layout(NamedTuple):
    form: Form
    columns: list[str]  # of the numbers after the time
    time_system: str
    base: Site | None  # of baselines
    geoid_height_m: float


class Header:
    """Gathers the lines before a first row. Joined files have a header each."""

    def __init__(self, path: Path, settings: PosSettings | None) -> None:
        """No settings means that the user has nowhere to give any."""
        self._path, self._settings = path, settings or PosSettings()
        self._takes_keys = settings is not None
        self._columns: re.Match[str] | None = None
        self._legend: re.Match[str] | None = None
        self._base = ""

    @property
    def names_columns(self) -> bool:
        return self._columns is not None

    def read(self, line: str) -> None:
        self._columns = COLUMNS_LINE.match(line) or self._columns
        self._legend = _LEGEND.search(line) or self._legend
        if base := _BASE.search(line):
            self._base = base[1]

    def layout(self, first_row: list[float]) -> Layout:
        time_system = self._time_system()
        form, columns = self._named_columns() or self._usual_columns(first_row)
        if missing := [name for name in (*form.position, "q") if name not in columns]:
            raise self._refusal(f"no column {missing[0]}. Name the file as RTKLIB wrote it")
        if self._settings.base_ecef_m and form is not Form.BASELINE:
            raise self._refusal("holds no baselines. Remove gnss.pos.base_ecef_m")
        base = self._base_site() if form is Form.BASELINE else None
        return Layout(form, columns, time_system, base, self._geoid_height_m(form))

    def _time_system(self) -> str:
        given = self._settings.time_system
        written = self._columns[1].lower() if self._columns else given
        if written is None:
            raise self._refusal(
                "an RTKLIB solution with no header to give its time system. Write it with one",
                'time_system = "gpst", "utc" or "jst"',
            )
        if given not in (None, written):
            raise self._refusal(f"its header says {written.upper()}. Remove gnss.pos.time_system")
        return written

    def _named_columns(self) -> tuple[Form, list[str]] | None:
        if not self._columns:
            return None
        names: list[str] = []
        for name, unit in _NAME.findall(self._columns[2].lower()):
            names += [name, f"{name}'", f"{name}''"] if "'" in unit else [name]
        if Form.DMS.position[1] in names:
            return Form.DMS, names
        return next(form for form in Form if form.position[0] == names[0]), names

    def _usual_columns(self, numbers: list[float]) -> tuple[Form, list[str]]:
        if _EARTH_M[0] < math.hypot(*numbers[:3]) < _EARTH_M[1]:
            form = Form.ECEF
        elif len(numbers) > 7 and all(numbers[at].is_integer() for at in (0, 1, 3, 4, 7)):
            form = Form.DMS
        elif self._settings.base_ecef_m or all(n == round(n, _METRE_DECIMALS) for n in numbers[:2]):
            form = Form.BASELINE
        else:
            form = Form.DEGREES
        return form, (form.columns + [""] * len(numbers))[: len(numbers)]

    def _base_site(self) -> Site:
        given_m = self._settings.base_ecef_m
        place = place_of_ecef(given_m) if given_m else _place_in(self._base)
        if place and abs(place[0]) <= math.pi / 2 and abs(place[2]) < MAX_HEIGHT_M:
            return Site(place)
        raise self._refusal(
            "holds baselines, but no ref pos on the Earth that they start from. "
            "Write the solution as latitude and longitude",
            "a fixed base's base_ecef_m",
        )

    def _geoid_height_m(self, form: Form) -> float:
        """A header with no legend is taken for RTKLIB's default, ellipsoidal WGS 84."""
        given_m = self._settings.geoid_height_m
        datum, height = map(str.lower, self._legend.groups()) if self._legend else ("wgs84", "")
        if datum != "wgs84":
            raise self._refusal(
                f"its header names the {datum.title()[:40]} datum, not WGS 84. "
                "Write the solution again with the datum WGS84"
            )
        if height == "geodetic" and given_m is None:
            raise self._refusal(
                "its heights are geodetic, above the geoid. Write them ellipsoidal",
                "geoid_height_m, the geoid's height above the ellipsoid there,",
            )
        if given_m and (height == "ellipsoidal" or form in (Form.ECEF, Form.BASELINE)):
            raise self._refusal("has no heights above the geoid. Remove gnss.pos.geoid_height_m")
        return given_m or 0.0

    def _refusal(self, why: str, key: str = "") -> InputError:
        if key and self._takes_keys:
            why += f", or set {key} in [gnss.pos]"
        return InputError(f"{self._path}: {why}.")


def _place_in(ref_pos: str) -> Place | None:
    try:
        numbers = numbers_in(ref_pos.replace(r"\t", " "))  # RTKLIB leaves a tab's escape as it is
        if len(numbers) == 7:
            numbers = [degrees(*numbers[:3]), degrees(*numbers[3:6]), numbers[6]]
        x, y, z = numbers
    except ValueError:
        return None
    is_ecef = math.hypot(x, y, z) > _EARTH_M[0]
    return place_of_ecef((x, y, z)) if is_ecef else (math.radians(x), math.radians(y), z)


def degrees(whole: float, minutes: float, seconds: float) -> float:
    """Just south of the equator, or west of Greenwich, only a "-0" carries the sign."""
    if not (0.0 <= minutes < 60.0 and 0.0 <= seconds <= 60.0):
        raise ValueError("minutes or seconds of arc are out of range")
    return math.copysign(abs(whole) + minutes / 60.0 + seconds / 3600.0, whole)
