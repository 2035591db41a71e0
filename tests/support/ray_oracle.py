"""Blockage and reflection by brute force, in another way than the kernel's.

Walls are rectangles in space, floors are tested by shapely, and an echo is found from the
antenna's image behind the wall. There is no index: every ray meets every face.
"""

import numpy as np
import shapely

from navcore.planning.visibility import Reception

FAR_M = 1e5


class Oracle:
    def __init__(self, prisms):
        areas = [shapely.Polygon(p.rings_m[0], p.rings_m[1:]) for p in prisms]
        self.areas = shapely.orient_polygons(areas)
        self.base_m, self.top_m = np.array([(p.base_m, p.top_m) for p in prisms]).T
        rings, owner = shapely.get_rings(self.areas, return_index=True)
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        first = np.flatnonzero((ring[:-1] == ring[1:]) & np.diff(corners, axis=0).any(axis=1))
        base_m, top_m = self.base_m[owner[ring[first]]], self.top_m[owner[ring[first]]]
        self.corner = np.column_stack((corners[first], base_m))
        self.along = np.column_stack((corners[first + 1] - corners[first], 0 * base_m))
        self.rise = np.outer(top_m - base_m, (0, 0, 1))
        self.normal = np.cross(self.along, self.rise)
        self.normal /= np.linalg.norm(self.normal, axis=1, keepdims=True)

    def reception(self, antenna, direction):
        if self.is_cut(antenna, antenna + FAR_M * direction):
            return Reception.BLOCKED
        gap_m = np.vecdot(antenna - self.corner, self.normal)
        images = antenna - 2 * gap_m[:, None] * self.normal
        is_struck, hits = self.strikes(images, FAR_M * direction)
        for spot in (hits + 1e-4 * self.normal)[is_struck & (gap_m > 0)]:
            if not (self.is_cut(antenna, spot) or self.is_cut(spot, spot + FAR_M * direction)):
                return Reception.REFLECTED
        return Reception.CLEAR

    def strikes(self, start, step):
        """For each wall: whether the segment passes through it, and where it meets its plane."""
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.vecdot(self.corner - start, self.normal) / (self.normal @ step)
            hits = start + share[:, None] * step
            offsets = hits - self.corner
            u, v = (np.vecdot(offsets, e) / np.vecdot(e, e) for e in (self.along, self.rise))
        return (abs(np.array([share, u, v]) - 0.5) <= 0.5).all(axis=0), hits

    def is_cut(self, start, end):
        if self.strikes(start, end - start)[0].any():
            return True
        for height_m in (self.base_m, self.top_m):
            share = (height_m - start[2]) / (end[2] - start[2])
            x, y, _ = (start + share[:, None] * (end - start)).T
            if (shapely.contains_xy(self.areas, x, y) & (share >= 0) & (share <= 1)).any():
                return True
        return False
