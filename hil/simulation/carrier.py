"""A ferry's swell and a tow truck's lift, in closed form, on top of the motion of the route."""

import math
from typing import NamedTuple

import numpy as np

from hil.geodesy import Array
from hil.simulation.scenario import Carrier


class Sway(NamedTuple):
    angles_rad: Array  # (n, 3): roll, pitch, heading
    angle_rates_radps: Array
    up_mps: Array


def sway(carrier: Carrier, elapsed_s: Array, share: Array, share_per_s: Array) -> Sway:
    """`share` is how far lift and swell have come in, from 0 to 1."""
    swell_radps = 2 * math.pi / carrier.period_s
    sin, cos = np.sin(swell_radps * elapsed_s), np.cos(swell_radps * elapsed_s)
    roll_rad, lift_rad = math.radians(carrier.roll_deg), math.radians(carrier.lift_deg)
    roll_radps = roll_rad * (share_per_s * sin + share * swell_radps * cos)
    no_yaw = np.zeros_like(share)
    return Sway(
        np.column_stack((roll_rad * share * sin, lift_rad * share, no_yaw)),
        np.column_stack((roll_radps, lift_rad * share_per_s, no_yaw)),
        # A hull tilts with the wave's slope, a quarter of a period from its height.
        carrier.heave_m * (share_per_s * cos - share * swell_radps * sin),
    )
