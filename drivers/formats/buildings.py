"""Buildings as a recording carries them: prisms in JSON, which need no extra to be read."""

import msgspec
import numpy as np

from drivers.errors import InputError
from drivers.formats.nesting import shallow_json
from navcore.gnss.buildings import Buildings
from navcore.planning.city import Prism

_DECIMALS = 3


class _Stored(msgspec.Struct):
    lat_deg: float
    lon_deg: float
    prisms: list[tuple[list[list[tuple[float, float]]], float, float]]  # as a Prism


def buildings_text(buildings: Buildings) -> str:
    prisms = [
        ([ring_m.round(_DECIMALS).tolist() for ring_m in rings_m], base_m, top_m)
        for rings_m, base_m, top_m in buildings.prisms
    ]
    return msgspec.json.encode(_Stored(buildings.lat_deg, buildings.lon_deg, prisms)).decode()


def parse_buildings(text: str, name: str) -> Buildings:
    try:
        stored = msgspec.json.decode(shallow_json(text, name), type=_Stored)
        prisms = [Prism(tuple(map(np.array, rings)), *heights) for rings, *heights in stored.prisms]
        return Buildings(stored.lat_deg, stored.lon_deg, prisms)
    except (ValueError, IndexError) as error:
        raise InputError(f"{name}: is damaged ({error}). Use another recording.") from None
