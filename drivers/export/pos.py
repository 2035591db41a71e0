"""A solution file as RTKLIB's tools read it."""

import math
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import TextIO

from drivers.export.track import MARK, Point, are_known
from drivers.gps_time import GPS_EPOCH_UNIX_S
from navcore.solution import Status

_Q_FIX, _Q_SINGLE = 1, 5  # RTKPLOT shows them green and red
_UNKNOWN_SIGMA_M = 999.0
_GPS_EPOCH = datetime.fromtimestamp(GPS_EPOCH_UNIX_S, UTC)
_HEADER = f"""\
% program   : {MARK}
% quality   : Q=1 is navcore's status ok, and Q=5 any other, which must not be relied on
% not known : ns, sdu, sdeu, sdun, age, ratio and the sigmas of the velocity are written as 0
%
% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites)
%  GPST                     latitude(deg) longitude(deg)  height(m)   Q  ns   sdn(m)   sde(m)\
   sdu(m)  sdne(m)  sdeu(m)  sdun(m) age(s)  ratio    vn(m/s)    ve(m/s)    vu(m/s)\
 sdvn sdve sdvu sdvne sdveu sdvun
"""


def write_pos(file: TextIO, track: Iterable[Point]) -> None:
    file.write(_HEADER)
    for p in track:
        date = _GPS_EPOCH + timedelta(seconds=p.time_s)
        quality = _Q_FIX if p.status is Status.OK else _Q_SINGLE
        north_m, east_m, both_m = _sigmas_m(p)
        velocity = p.vel_n_mps, p.vel_e_mps, p.vel_u_mps
        north, east, up = velocity if are_known(*velocity) else (0.0, 0.0, 0.0)
        file.write(
            f"{date:%Y/%m/%d %H:%M:%S.%f} {p.lat_deg:14.9f} {p.lon_deg:14.9f} {p.height_m:10.4f}"
            f" {quality:3}   0 {north_m:8.4f} {east_m:8.4f}   0.0000 {both_m:8.4f}   0.0000"
            f"   0.0000   0.00    0.0 {north:10.5f} {east:10.5f} {up:10.5f}"
            "    0    0    0     0     0     0\n"
        )


def _sigmas_m(point: Point) -> tuple[float, float, float]:
    """North, east, and the signed root of their covariance."""
    if not are_known(point.sigma_along_m, point.sigma_cross_m, point.heading_deg):
        return _UNKNOWN_SIGMA_M, _UNKNOWN_SIGMA_M, 0.0
    along_m, cross_m = point.sigma_along_m, point.sigma_cross_m
    heading_rad = math.radians(point.heading_deg)
    sin, cos = math.sin(heading_rad), math.cos(heading_rad)
    covariance_m2 = (along_m**2 - cross_m**2) * sin * cos
    return (
        math.hypot(along_m * cos, cross_m * sin),
        math.hypot(along_m * sin, cross_m * cos),
        math.copysign(math.sqrt(abs(covariance_m2)), covariance_m2),
    )
