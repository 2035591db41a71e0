"""Simulated drives with a sky, and ways to spoil what the receivers hear."""

import math
from operator import itemgetter

import numpy as np
from msgspec.structs import replace

from navcore import Observations
from tests.support.drives import drive_of, elapsed_s


def sky(keys="", legs="{ duration_s = 20, turn_deg = 40 }", tables="", seed=0):
    return drive_of(legs, f"wheels.direction = true\n{tables}\n[sky]\n{keys}", seed)


def arrivals(drive):
    """Pairs of a time and what comes then; the base's observations are in a list."""
    told = [(at_s, [item]) for at_s, item in drive.sky.notices()]
    fed = [(m.time_s, m) for m in (*drive.measurements(), *drive.sky.rover_epochs())]
    return sorted(told + fed, key=itemgetter(0))


def rover_changed(change, from_s, to_s=math.inf):
    def changed(item):
        if isinstance(item, Observations) and from_s <= elapsed_s(item) < to_s:
            return replace(item, signals=tuple(filter(None, map(change, item.signals))))
        return item

    return changed


def highest(drive, count):
    rover = drive.sky.rover
    return [rover.satellites[i] for i in np.argsort(-rover.elevation_rad[0])[:count]]
