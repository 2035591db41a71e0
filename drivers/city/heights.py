"""How high a building stands, from tags as mappers write them."""

import re
from typing import Literal, NamedTuple, TypeAlias

from drivers.city.assumptions import Assumptions
from drivers.city.features import Tags, has, is_building

Source: TypeAlias = Literal["height", "levels", "guess"]

MOST_HEIGHT_M, MOST_LEVELS = 1000.0, 200.0
CLEARANCE_M = 5.0  # under a bridge or a canopy that states none

_ROOF_M = 1.0  # the thickness of a canopy
_LEAST_STOREY_M = 1.5  # a height that leaves less for each is a slip
_FOOT_M = 0.3048
_NUMBER = r"(\d+(?:\.\d*)?|\.\d+)"
_METRES = re.compile(rf"{_NUMBER} *(?:m\.?|met(?:er|re)s?)?")
_FEET = re.compile(rf"{_NUMBER} *(?:['\u2019\u2032]|ft\.?|feet|foot) *(?:{_NUMBER} *(?:\"|''|in))?")
_CANOPIES = {"roof", "carport", "canopy"}
_ONE_STOREY = {
    *("garage", "garages", "shed", "hut", "kiosk", "cabin", "bungalow", "greenhouse"),
    *("service", "toilets", "guardhouse", "container"),
}
_TWO_STOREYS = {"house", "detached", "semidetached_house"}


class Extent(NamedTuple):
    base_m: float
    top_m: float
    source: Source  # of the top


def extent(tags: Tags, assumed: Assumptions) -> Extent:
    kind = tags.get("building") or tags.get("building:part")
    base_m = length_m(tags.get("min_height"))
    if base_m is None and (skipped := count(tags.get("building:min_level"))) is not None:
        base_m = skipped * assumed.level_m
    if base_m is None and (kind == "bridge" or has(tags, "bridge")):
        base_m = CLEARANCE_M

    levels, floor_m = count(tags.get("building:levels")), base_m or 0.0
    tops_m: dict[Source, float] = {  # in the order of trust
        "height": 0.0 if _is_too_low(tags) else length_m(tags.get("height")) or 0.0,
        "levels": levels * assumed.level_m + _roof_m(tags, assumed) if levels else 0.0,
        "guess": floor_m + _guess_m(kind, levels, assumed),
    }
    source, top_m = next(top for top in tops_m.items() if top[1] > floor_m)
    if base_m is None:
        base_m = max(top_m - _ROOF_M, 0.0) if kind in _CANOPIES else 0.0
    return Extent(base_m, top_m, source)


def stands(tags: Tags) -> bool:
    """Whether it is a building above the ground."""
    return is_building(tags) and not is_underground(tags)


def is_underground(tags: Tags) -> bool:
    return _is_said_underground(tags) or is_presumed_underground(tags)


def is_presumed_underground(tags: Tags) -> bool:
    """By a layer under zero and no height, which may only mean that something passes over it."""
    has_height = tags.get("height") or count(tags.get("building:levels"))
    return layer(tags) < 0 and not (has_height or _is_said_underground(tags))


def unreadable(tags: Tags) -> str:
    """The first tag that should have told a height and does not, or else nothing."""
    if _is_too_low(tags):
        return f"height {tags['height'][:20]!r} for {count(tags['building:levels']):g} storeys"
    readers = {"height": length_m, "min_height": length_m, "building:levels": count}
    bad = (key for key, read in readers.items() if key in tags and read(tags[key]) is None)
    return next((f"{key} {tags[key][:20]!r}" for key in bad), "")


def layer(tags: Tags) -> int:
    """What lies over what. A bridge is over the street unless it says otherwise."""
    if found := re.match(r"[-+]?\d{1,2}", tags.get("layer", "")):
        return int(found[0])
    return int(has(tags, "bridge") or tags.get("man_made") == "bridge")


def length_m(text: str | None) -> float | None:
    """Metres unless it says feet, as 40 ft or 12'6". Of several values, the largest."""
    lengths_m = []
    for value in _values(text):
        if metres := _METRES.fullmatch(value):
            lengths_m.append(float(metres[1]))
        elif feet := _FEET.fullmatch(value):
            lengths_m.append(_FOOT_M * (float(feet[1]) + float(feet[2] or 0.0) / 12.0))
    return max(lengths_m) if lengths_m and max(lengths_m) <= MOST_HEIGHT_M else None


def count(text: str | None) -> float | None:
    counts = [float(value) for value in _values(text) if re.fullmatch(_NUMBER, value)]
    return max(counts) if counts and max(counts) <= MOST_LEVELS else None


def _is_said_underground(tags: Tags) -> bool:
    return tags.get("location") in ("underground", "indoor") or has(tags, "is_underground")


def _is_too_low(tags: Tags) -> bool:
    height_m, levels = length_m(tags.get("height")), count(tags.get("building:levels"))
    return bool(height_m and levels and height_m < _LEAST_STOREY_M * levels)


def _values(text: str | None) -> list[str]:
    """Of a list or a range, such as 3;4 or 7-9. A comma is a decimal point, but for 1,250 ft."""
    plain = re.sub(r"(?<=\b\d),(?=\d{3} *[f'])", "", (text or "")[:100].lower()).replace(",", ".")
    return [value.strip(" ~\u00a0") for value in re.split(r";|(?<=\d) *[-\u2013]", plain)]


def _roof_m(tags: Tags, assumed: Assumptions) -> float:
    """A height includes the roof, and a count of levels does not."""
    levels = count(tags.get("roof:levels")) or 0.0
    return length_m(tags.get("roof:height")) or levels * assumed.level_m


def _guess_m(kind: str | None, levels: float | None, assumed: Assumptions) -> float:
    if kind in _CANOPIES:
        return CLEARANCE_M + _ROOF_M
    if kind in _ONE_STOREY or kind == "bridge" or levels == 0.0:
        return assumed.level_m
    return 2.0 * assumed.level_m if kind in _TWO_STOREYS else assumed.guess_m
