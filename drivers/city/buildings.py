"""All the buildings of a map, for a vehicle that may go anywhere among them."""

from itertools import compress
from pathlib import Path

import shapely

from drivers.city.assumptions import Assumptions
from drivers.city.features import in_metres
from drivers.city.frame import Frame
from drivers.city.heights import stands
from drivers.city.maps import read_features
from drivers.city.solids import building_solids
from drivers.errors import InputError
from navcore.gnss.buildings import FARTHEST_M, Buildings


def read_buildings(path: Path) -> Buildings:
    """Without bridges: only a route could tell whether the vehicle is on one or under it."""
    features = [
        feature for feature in read_features(path) if stands(feature.tags) and feature.shape.area
    ]
    if not features:
        raise InputError(f"{path}: has no usable building. Export them as closed outlines.")
    corners_deg = shapely.bounds([feature.shape for feature in features])[:, :2]
    lon_deg, lat_deg = corners_deg[corners_deg[:, 0].argsort()[len(features) // 2]].tolist()
    frame = Frame(lon_deg, lat_deg)
    # Extracts have strays, such as a wreck at the far end of a lake.
    is_near = abs(frame.offsets_enu_m(corners_deg)).max(axis=1) < FARTHEST_M / 2.0
    features = in_metres(list(compress(features, is_near)), frame)
    prisms = [
        prism for solid in building_solids(features, Assumptions()) for prism in solid.prisms()
    ]
    try:
        return Buildings(lat_deg, lon_deg, prisms)
    except ValueError as error:
        raise InputError(f"{path}: {error}. Check its outlines and heights.") from None
