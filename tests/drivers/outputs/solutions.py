"""What the tests of the outputs share."""

import math
import time

from msgspec.structs import replace

from navcore import Solution, Status

NOON_S = 1_400_414_418.0  # 2024-05-22 12:00:00 UTC
NAN = math.nan
OK = Solution(
    time_s=NOON_S,
    lat_deg=41.871234567,
    lon_deg=-87.631234567,
    height_m=146.789,
    vel_enu_mps=(3.0, -4.0, 0.1),
    roll_deg=1.0,
    pitch_deg=-2.0,
    heading_deg=143.0,
    sigma_along_m=0.04,
    sigma_cross_m=0.02,
    pl_along_m=0.2,
    pl_cross_m=0.1,
    status=Status.OK,
)
UNKNOWN = replace(
    OK,
    time_s=0.05,
    vel_enu_mps=(NAN, NAN, NAN),
    status=Status.ALERT,
    **dict.fromkeys(("lat_deg", "lon_deg", "height_m"), NAN),
    **dict.fromkeys(("roll_deg", "pitch_deg", "heading_deg"), NAN),
    **dict.fromkeys(("sigma_along_m", "sigma_cross_m", "pl_along_m", "pl_cross_m"), math.inf),
)


def tick(number, **changes):
    return replace(OK, time_s=NOON_S + number / 20, **changes)


def wait_until(condition):
    deadline_s = time.monotonic() + 60.0
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.002)
