"""A header's observation types, gathered into signals with RINEX 3's codes."""

from collections.abc import Iterator
from typing import NamedTuple

from cython_ext.rinex import Layout
from drivers.rinex.header import EVERY, Header
from navcore.gnss.bands import SYSTEMS

_ABSENT = -1

# RINEX 2's pseudoranges. A band's phase goes with the first of them that was measured.
# The bands with letters are those of version 2.12.
_OLD_CODES = {
    "G": {"C1": "1C", "P1": "1W", "P2": "2W", "C2": "2X", "C5": "5X"}
    | {"CA": "1C", "CB": "1X", "CC": "2X"},
    "R": {"C1": "1C", "P1": "1P", "P2": "2P", "C2": "2C", "CA": "1C", "CD": "2C"},
    "E": {"C1": "1X", "C5": "5X", "C6": "6X", "C7": "7X", "C8": "8X"},
    "J": {"C1": "1C", "C2": "2X", "C5": "5X", "C6": "6X", "CA": "1C", "CB": "1X", "CC": "2X"},
}


class _Place(NamedTuple):
    code: str
    pseudorange: int
    phase: int
    strength: int
    rival: int = _ABSENT
    gives_way: bool = False


def layouts(header: Header) -> dict[str, Layout]:
    """By system. ValueError if one has more types than any receiver."""
    found = {}
    for system in SYSTEMS:
        key = system if header.version >= 3 else EVERY
        if types := header.types.get(key):
            fields = {name: index for index, name in enumerate(types)}
            places = _places(system, fields, header.version) if key else _old_places(system, fields)
            usual = header.divisors.get((key, EVERY), 1)
            found[system] = Layout(
                [header.divisors.get((key, name), usual) for name in types],
                list({place.code: place for place in places}.values()),
            )
    return found


def _places(system: str, fields: dict[str, int], version: float) -> Iterator[_Place]:
    codes = dict.fromkeys(name[1:] for name in fields if name[0] in "CL" and len(name) == 3)
    # B1I was band 1 in version 3.02. Since 3.04 that is B1C, which has an X too but no I or Q.
    is_band_2_named = version >= 3.04 or any(code[0] == "2" for code in codes)
    for code in codes:
        is_b1i = system == "C" and (code in ("1I", "1Q") or (code == "1X" and not is_band_2_named))
        pseudorange, phase, strength = (fields.get(kind + code, _ABSENT) for kind in "CLS")
        yield _Place("2" + code[1] if is_b1i else code, pseudorange, phase, strength)


def _old_places(system: str, fields: dict[str, int]) -> Iterator[_Place]:
    codes = _OLD_CODES.get(system, {})
    for band in dict.fromkeys(name[1] for name in codes):
        phase, strength = fields.get("L" + band, _ABSENT), fields.get("S" + band, _ABSENT)
        names = [name for name in codes if name[1] == band]
        match [name for name in names if name in fields]:
            case [first, second]:
                yield _Place(codes[first], fields[first], phase, strength, fields[second])
                yield _Place(codes[second], fields[second], phase, strength, fields[first], True)
            case [only]:
                yield _Place(codes[only], fields[only], phase, strength)
            case _ if phase != _ABSENT:
                yield _Place(codes[names[0]], _ABSENT, phase, strength)
