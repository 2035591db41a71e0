"""Made-up streets for the studies. Each runs north from the place of the cruise."""

import numpy as np

from navcore.planning.city import City, Prism
from navcore.planning.cruise import PLACE
from navcore.planning.route import sample_route
from navcore.planning.sky import Sky, predict_visibility
from navcore.planning.visibility import Reception, Route, Visibility

ANTENNA_HEIGHT_M = 2.0
CANYON_M, BLOCK_M, CROSSING_M = 170.0, 100.0, 20.0  # the first is the 2021 paper's


def straight(length_m: float) -> Route:
    return sample_route(PLACE, np.array([[0.0, 0.0], [0.0, length_m]]), 0.0, ANTENNA_HEIGHT_M)


def everywhere(reception: Reception, route: Route, sky: Sky) -> Visibility:
    """Every satellite that has risen is received in this way, all along the route."""
    at_a_point = np.where(sky.is_usable, reception, Reception.BELOW_MASK).astype(np.uint8)
    return Visibility(
        time_s=sky.time_s,
        satellites=sky.satellites,
        direction_enu=sky.direction_enu,
        reception=np.repeat(at_a_point[:, None], len(route.distance_m), axis=1),
    )


def canyon(sky: Sky, width_m: float, height_m: float) -> tuple[Route, Visibility]:
    """Square blocks on both sides. It starts at a crossing, and passes one more."""
    square_m = BLOCK_M * np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
    corners_m = [
        (east_m, CROSSING_M / 2.0 + block * (BLOCK_M + CROSSING_M))
        for east_m in (width_m / 2.0, -width_m / 2.0 - BLOCK_M)
        for block in range(-3, 5)
    ]
    city = City([Prism((square_m + corner_m,), 0.0, height_m) for corner_m in corners_m])
    route = straight(CANYON_M)
    return route, predict_visibility(city, route, sky)
