"""Drives through streets, and their scans as points on the ground."""

import numpy as np
import pymap3d

from hil.simulation import parse_scenario, simulate

NORTH = "route = [{ duration_s = 20 }]\nstart.speed_mps = 10\n"  # for 200 m


def drive_of(text, seed=0):
    return simulate(parse_scenario(text), seed)


def enu_m(drive, ecef_m):
    start = drive.scenario.start
    return np.column_stack(
        pymap3d.ecef2enu(*ecef_m.T, start.lat_deg, start.lon_deg, start.height_m)
    )


def cloud_m(drive, number, deskewed=True):
    scan = drive.lidar.scan(number)
    offsets_s, rows = np.unique(scan.offset_s.astype(float) * deskewed, return_inverse=True)
    places_m, rots = drive.lidar.poses(drive.lidar.true_times_s[number] + offsets_s)
    return enu_m(drive, places_m[rows] + np.einsum("nij,nj->ni", rots[rows], scan.xyz_m))
