"""A beam and its echo in clear air, rain and snow. docs/mathematics/simulator.md has sources."""

import math
from typing import NamedTuple

from numpy.random import Generator

from hil.geodesy import Array
from hil.os1 import BEAM_ORIGIN_MM, Beams
from hil.simulation.street.tables import Lidar, Street

HEAVY_RAIN_MM_PER_H, HEAVY_SNOW_MM_PER_H = 50.0, 2.5
GAIN_SIGMA = 0.15


class Optics(NamedTuple):
    """Reflectivities are in percent. The defaults are an OS1-64's in clear air, without noise."""

    inside_m: float = BEAM_ORIGIN_MM / 1000  # the part of a range that lies before the beam starts
    beam_radius_m: float = 0.005
    half_divergence_rad: float = math.radians(0.13) / 2
    least_signal: float = 10.0 / 40.0**2  # reflectivity over range squared
    range_sigma_m: float = 0.0
    ground_reflectivity: float = 15.0
    surface_gain: float = 1.0  # wet surfaces are darker
    extinction_per_m: float = 0.0
    dropout_share: float = 0.0
    false_share: float = 0.0  # of the beams meet a drop or a flake, unless a surface comes first
    false_range_m: float = 7.0  # the means of those returns
    false_reflectivity: float = 2.0


def beam_gains(lidar: Lidar, street: Street, rng: Generator) -> Array:
    """They draw rings on the ground. Unless asked for, they come only with a surface to read."""
    sigma = lidar.gain_sigma
    if sigma is None:
        sigma = GAIN_SIGMA if street.surface else 0.0
    return rng.lognormal(0.0, sigma, Beams().rows)


def optics_of(lidar: Lidar, street: Street) -> Optics:
    rain, snow = street.rain_mm_per_h, street.snow_mm_per_h
    wet, white = math.sqrt(rain / HEAVY_RAIN_MM_PER_H), math.sqrt(snow / HEAVY_SNOW_MM_PER_H)
    return Optics(
        range_sigma_m=math.hypot(lidar.range_sigma_m, 0.02 * wet, 0.01 * white),
        surface_gain=1.0 - 0.4 * min(wet, 1.0),
        extinction_per_m=3.65e-4 * rain**0.63 + 1.44e-3 * snow**0.57,
        dropout_share=0.1 * wet + 0.05 * white,
        false_share=0.02 * wet + 0.1 * white,
    )
