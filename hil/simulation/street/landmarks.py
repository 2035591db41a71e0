"""Poles and trees: where they were surveyed, and where they stand today."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cython_ext.raycast import Shape
from hil.geodesy import Array, to_geodetic
from hil.simulation.street.road import Road, shifted_m
from hil.simulation.street.solids import BARK, BODY_RADIUS_M, LEAVES, METAL, Solids, people, solids
from hil.simulation.street.tables import (
    Moved,
    Neighbour,
    Pedestrian,
    PoleChange,
    PoleRow,
    Removed,
    Street,
    TreeRow,
)
from navcore.lidar.pole_map import MOST_RADIUS_M, PoleMap

SURVEY_HEIGHT_M = 1.3  # at which a leaning trunk's centre is taken
ROOT_M = 1.0  # below the road, lest the ground beside it fall away
LANE_CLEARANCE_M = 1.8
TREE_CLEARANCE_M = 2.5  # from any pole
LEAN_SIGMA, BARK_SIGMA_M = 0.02, 0.008

_POST = np.dtype(
    [
        ("centre_m", "f8", 3),
        ("lean", "f8", 2),
        *((name, "f8") for name in ("along_m", "radius_m", "height_m", "reflectivity")),
        ("is_tree", "?"),
        ("number", "i8"),
    ]
)
_UNMAPPED = -1

Posts: TypeAlias = NDArray[Any]  # of _POST


class TruePoles(NamedTuple):
    """The poles and trunks that stand today, mapped or not."""

    ecef_m: Array  # (n, 3): each axis, 1.3 m above the road
    lean: Array  # (n, 2): metres east and north for each metre up
    radius_m: Array
    is_tree: NDArray[np.bool_]
    number: NDArray[np.int64]  # its row in the map, or -1


class Landmarks(NamedTuple):
    pole_map: PoleMap
    standing: TruePoles
    solids: Solids  # with the crowns, and the people who stand by


def landmarks(street: Street, road: Road, rng: Generator) -> Landmarks:
    """A change leaves the layout and the survey alone."""
    layout_rng, survey_rng, crown_rng, *change_rngs = rng.spawn(3 + len(street.changes))
    posts = _planted(street, road, layout_rng)
    is_mapped = posts["number"] != _UNMAPPED
    posts["number"][is_mapped] = np.arange(is_mapped.sum())
    pole_map = _surveyed(posts[is_mapped], street, survey_rng)
    crowds = []
    for change, change_rng in zip(street.changes, change_rngs, strict=True):
        if isinstance(change, PoleChange):
            posts, bystanders = _changed(posts, change, road, change_rng)
            crowds.append(bystanders)
    standing = TruePoles(*(posts[name] for name in ("centre_m", *TruePoles._fields[1:])))
    crowns = _crowns(posts[posts["is_tree"]], crown_rng)
    return Landmarks(pole_map, standing, np.concatenate([_stems(posts), crowns, *crowds]))


def _planted(street: Street, road: Road, rng: Generator) -> Posts:
    poles, trees = (
        np.concatenate([np.zeros(0, _POST), *(_row(row, road, rng) for row in rows)])
        for rows in (street.poles, street.trees)
    )
    poles = poles[
        road.is_clear(poles["centre_m"], LANE_CLEARANCE_M) & street.is_open(poles["along_m"])
    ]
    poles = np.concatenate([poles, *_singles(street, road, rng)])
    trees = trees[
        road.is_clear(trees["centre_m"], LANE_CLEARANCE_M) & street.is_open(trees["along_m"])
    ]
    return np.concatenate((poles, trees[_is_apart(trees, poles)]))


def _is_apart(trees: Posts, poles: Posts) -> NDArray[np.bool_]:
    poles = poles[poles["along_m"].argsort()]
    spans = poles["along_m"].searchsorted(trees["along_m"][:, None] + [-10.0, 10.0])
    gaps_m = (
        np.linalg.norm(poles["centre_m"][first:last] - centre_m, axis=1).min(initial=np.inf)
        for centre_m, (first, last) in zip(trees["centre_m"], spans, strict=True)
    )
    return np.fromiter(gaps_m, float) > TREE_CLEARANCE_M


def _row(row: PoleRow, road: Road, rng: Generator) -> Posts:
    along_m = np.repeat(row.places_m(road.end_m), 2 if row.side == "both" else 1)
    count = len(along_m)
    sides = np.resize({"left": [1.0], "right": [-1.0]}.get(row.side, [-1.0, 1.0]), count)
    posts = _posts(count, row.radius_m, row.height_m, row.mapped, rng)
    if isinstance(row, TreeRow):
        along_m = along_m + row.spacing_m * rng.uniform(-0.15, 0.15, count)
        posts["radius_m"] = np.minimum(row.radius_m * rng.uniform(0.7, 1.3, count), MOST_RADIUS_M)
        posts["lean"] = LEAN_SIGMA * rng.standard_normal((count, 2))
        posts["is_tree"], posts["reflectivity"] = True, rng.uniform(*BARK, count)
    posts["along_m"] = along_m
    posts["centre_m"] = road.place_m(along_m, sides * row.offset_m, SURVEY_HEIGHT_M)
    return posts


def _singles(street: Street, road: Road, rng: Generator) -> Iterator[Posts]:
    for pole in street.single_poles:
        post = _posts(1, pole.radius_m, pole.height_m, pole.mapped, rng)
        post["along_m"] = pole.at_m
        post["centre_m"] = road.place_m(post["along_m"], pole.left_m, SURVEY_HEIGHT_M)
        yield post


def _posts(count: int, radius_m: float, height_m: float, mapped: bool, rng: Generator) -> Posts:
    posts = np.zeros(count, _POST)
    posts["radius_m"], posts["height_m"] = radius_m, height_m
    posts["number"], posts["reflectivity"] = 0 if mapped else _UNMAPPED, rng.uniform(*METAL, count)
    return posts


def _surveyed(posts: Posts, street: Street, rng: Generator) -> PoleMap:
    errors_m = street.map_shift_m + street.survey_sigma_m * rng.standard_normal((len(posts), 2))
    lat_rad, lon_rad, _ = to_geodetic(_moved_m(posts, errors_m, 0.0)).T
    return PoleMap(np.degrees(lat_rad), np.degrees(lon_rad), posts["radius_m"])


def _changed(posts: Posts, change: PoleChange, road: Road, rng: Generator) -> tuple[Posts, Solids]:
    """The posts afterwards, and any people beside them."""
    is_chosen = (posts["number"] != _UNMAPPED) & (rng.random(len(posts)) < change.share)
    is_chosen &= change.holds(posts["along_m"])
    chosen, crowd = posts[is_chosen], _stems(posts[:0])
    yaw_rad = rng.uniform(0.0, 2 * np.pi, len(chosen))
    if change.bearing_deg is not None:
        yaw_rad = road.yaw_rad(chosen["along_m"]) - np.radians(change.bearing_deg)
    way, radius_m = np.column_stack((np.cos(yaw_rad), np.sin(yaw_rad))), chosen["radius_m"][:, None]
    match change:
        case Moved():
            posts["centre_m"][is_chosen] = _moved_m(chosen, change.size_m * way, 0.0)
        case Removed():
            posts = posts[~is_chosen]
        case Neighbour():
            chosen["centre_m"] = _moved_m(chosen, (change.size_m + 2 * radius_m) * way, 0.0)
            chosen["number"] = _UNMAPPED
            posts = np.concatenate((posts, chosen))
        case Pedestrian():
            apart_m = change.size_m + radius_m + BODY_RADIUS_M
            feet_m = _moved_m(chosen, apart_m * way, -SURVEY_HEIGHT_M)
            crowd = people(feet_m, rng.uniform(0.0, 2 * np.pi, len(chosen)), rng).ravel()
    return posts, crowd


def _stems(posts: Posts) -> Solids:
    depth_m = SURVEY_HEIGHT_M + ROOT_M
    return solids(
        Shape.CYLINDER,
        _moved_m(posts, -depth_m * posts["lean"], -depth_m),
        posts["radius_m"],
        height_m=posts["height_m"] + ROOT_M,
        lean=posts["lean"],
        roughness_m=BARK_SIGMA_M * posts["is_tree"],
        reflectivity=posts["reflectivity"],
    )


def _crowns(trees: Posts, rng: Generator) -> Solids:
    up_m = trees["height_m"] - SURVEY_HEIGHT_M - 0.3
    base_m = _moved_m(trees, up_m[:, None] * trees["lean"], up_m)
    radius_m, shade = rng.uniform(1.5, 2.5, len(trees)), rng.uniform(*LEAVES, len(trees))
    return solids(Shape.FOLIAGE, base_m, radius_m, height_m=2 * radius_m, reflectivity=shade)


def _moved_m(posts: Posts, east_north_m: Array, up_m: Array | float) -> Array:
    offsets_m = np.column_stack((east_north_m, np.broadcast_to(up_m, len(posts))))
    return shifted_m(posts["centre_m"], offsets_m)
