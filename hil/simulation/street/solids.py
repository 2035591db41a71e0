"""The things of a street, as the shapes that the ray caster knows. Bases are Earth-fixed."""

from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from cython_ext.raycast import SOLID, Shape
from hil.geodesy import Array
from hil.simulation.street.road import shifted_m

Solids: TypeAlias = NDArray[Any]

# Reflectivity in percent. Each thing draws its own from its material's range.
METAL, BARK, LEAVES = (20, 60), (20, 45), (20, 40)
MASONRY, PAINT, CLOTH = (20, 70), (5, 70), (8, 50)
BODY_RADIUS_M = 0.19
VAN_SHARE = 0.15


def solids(shape: Shape, base_m: Array, half_width_m: ArrayLike, **fields: ArrayLike) -> Solids:
    made = np.zeros(len(base_m), SOLID)
    made["shape"], made["base_m"] = shape, base_m
    made["half_length_m"] = made["half_width_m"] = half_width_m
    for name, values in fields.items():
        made[name] = values
    return made


def people(feet_m: Array, yaw_rad: Array, rng: Generator) -> Solids:
    """[person, part]: two legs, a body and a head."""
    count = len(feet_m)
    scale, shade = rng.uniform(0.9, 1.1, count), rng.uniform(*CLOTH, count)
    left = np.column_stack((-np.sin(yaw_rad), np.cos(yaw_rad)))
    parts = [
        solids(
            Shape.CYLINDER,
            shifted_m(feet_m, np.column_stack((left_m * left, from_m * scale))),
            radius_m,
            height_m=(to_m - from_m) * scale,
            reflectivity=shade,
        )
        for left_m, radius_m, from_m, to_m in (
            (0.1, 0.08, 0.0, 0.85),
            (-0.1, 0.08, 0.0, 0.85),
            (0.0, BODY_RADIUS_M, 0.85, 1.5),
            (0.0, 0.1, 1.5, 1.75),
        )
    ]
    return np.stack(parts, axis=1)


def cars(ground_m: Array, yaw_rad: Array, rng: Generator) -> Solids:
    """[car, part]: a body and a cabin. A van's cabin is higher than a LiDAR on a car's roof."""
    count = len(ground_m)
    is_van, shade = rng.random(count) < VAN_SHARE, rng.uniform(*PAINT, count)
    parts = [
        solids(
            Shape.BOX,
            shifted_m(ground_m, np.tile([0.0, 0.0, from_m], (count, 1))),
            half_width_m,
            half_length_m=half_length_m,
            height_m=height_m,
            yaw_rad=yaw_rad,
            reflectivity=shade,
        )
        for half_length_m, half_width_m, from_m, height_m in (
            (2.25, 0.9, 0.2, 0.75),
            (np.where(is_van, 2.2, 1.2), 0.8, 0.95, np.where(is_van, 1.6, 0.55)),
        )
    ]
    return np.stack(parts, axis=1)
