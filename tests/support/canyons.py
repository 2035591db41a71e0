"""A simulated drive down a straight canyon, and its walls as a map would have them."""

from typing import NamedTuple

import numpy as np

from navcore import Navigator
from navcore.gnss.buildings import Buildings
from navcore.planning.city import Prism
from navcore.settings import RawSettings
from tests.support.drives import WARM_UP, Run, drive_of

ENTRY_S = 36.0
DEPTH_M = 15.0  # of a row of houses
STRAIGHT = "{ duration_s = 6 }, { duration_s = 6, speed_mps = 8 }, { duration_s = 24 },"


class Walls(Buildings):
    """The simulator's have no ends and appear all at once, so these count from the origin on."""

    def __init__(self, lat_deg, lon_deg, prisms, heading_rad):
        super().__init__(lat_deg, lon_deg, prisms)
        self._ahead = np.sin(heading_rad), np.cos(heading_rad), 0.0

    def covers(self, place):
        return np.dot(self._offset_m(place), self._ahead) > -1.0


class Street(NamedTuple):
    width_m: float = 24.0
    height_m: float = 20.0  # over the antenna
    loss_db: float = 10.0
    keeps_lock: bool = False
    entry_s: float = ENTRY_S  # 0 for a cold start between the walls
    seconds: float = 40.0  # after ENTRY_S

    def drive(self, seed=0):
        canyon = (
            f"width_m = {self.width_m}, height_m = {self.height_m}, reflections = true, "
            f"loss_db = {self.loss_db}, keeps_lock = {str(self.keeps_lock).lower()}"
        )
        tables = f"""
            start.heading_deg = {30 + 47 * seed % 300}
            wheels.direction = true
            sky.shift_h = {seed}
            sky.stretches = [{{ from_s = {self.entry_s}, canyon = {{ {canyon} }} }}]
        """
        warm_up = WARM_UP + "{ duration_s = 6 }," if self.entry_s else STRAIGHT
        return drive_of(f"{{ duration_s = {self.seconds} }}", tables, seed, warm_up)

    def buildings(self, drive, shift_m=0.0, height_ratio=1.0, reach_m=900.0):
        truth, entry = drive.truth, round(20 * self.entry_s)
        heading_rad = np.radians(truth.heading_deg[-1])
        sin, cos = np.sin(heading_rad), np.cos(heading_rad)
        top_m = height_ratio * self.height_m + RawSettings().antenna_height_m
        prisms = []
        for side in (-1.0, 1.0):
            near_m, far_m = (side * (self.width_m / 2 + d) + shift_m for d in (0.0, DEPTH_M))
            ring_m = [(-reach_m, near_m), (reach_m, near_m), (reach_m, far_m), (-reach_m, far_m)]
            prisms.append(Prism((ring_m @ np.array([(sin, cos), (cos, -sin)]),), 0.0, top_m))
        return Walls(float(truth.lat_deg[entry]), float(truth.lon_deg[entry]), prisms, heading_rad)


def navigate(drive, buildings):
    records = []
    navigator = Navigator(drive.settings, on_record=records.append, buildings=buildings)
    return Run(drive, list(drive.play(navigator)), records, navigator.finish())
