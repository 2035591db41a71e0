"""Covariances in the plane."""

import math

from cython_ext.tuples import Covariance, Pair


def squared_sigmas(miss_m: Pair, covariance: Covariance) -> float:
    east, north = solved(covariance, miss_m)
    return east * miss_m[0] + north * miss_m[1]


def largest_sigma(covariance: Covariance) -> float:
    ee, en, nn = covariance
    return math.sqrt(0.5 * (ee + nn) + math.hypot(0.5 * (ee - nn), en))


def solved(covariance: Covariance, vector: Pair) -> Pair:
    (ee, en, nn), (east, north) = covariance, vector
    determinant = ee * nn - en * en
    return (nn * east - en * north) / determinant, (ee * north - en * east) / determinant


def variance_along(covariance: Covariance, along: Pair) -> float:
    (ee, en, nn), (east, north) = covariance, along
    return ee * east * east + 2.0 * en * east * north + nn * north * north


def outer(vector: Pair) -> Covariance:
    east, north = vector
    return east * east, east * north, north * north


def summed(*covariances: Covariance) -> Covariance:
    ee, en, nn = map(sum, zip(*covariances, strict=True))
    return ee, en, nn


def principal_axes(covariance: Covariance) -> tuple[Pair, Pair]:
    """The largest sigma and the smallest, and the direction of the largest."""
    ee, en, nn = covariance
    long, angle_rad = largest_sigma(covariance), 0.5 * math.atan2(2.0 * en, ee - nn)
    short = math.sqrt(max(ee + nn - long * long, 0.0))
    return (long, short), (math.cos(angle_rad), math.sin(angle_rad))
