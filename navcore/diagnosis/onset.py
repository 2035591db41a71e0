"""The first moments after alignment, while the motion log is still too short to judge."""

import math

from navcore.diagnosis.wheels import GROSS_FACTOR, gear_of, speed_of
from navcore.measurements import Vector, WheelSpeed
from navcore.settings import Settings

WALKING_MPS = 6.0 / 3.6
FORWARD_MPS, PROVING_M = 0.5, 50.0
WHEELS_S = 5.0  # by then the log shows whatever this would
WHEELS_MPS, BRISK_MPS2 = 0.5, 2.0

BACKWARD = "imu", "the vehicle is reversing with no gear signal, or the IMU faces backward"
AT_ODDS = "wheels", "the wheel speed does not fit the motion"


class Onset:
    """Judges by the filter's own velocity, which is prompt. It withholds `ok`, naming nothing."""

    def __init__(self, settings: Settings) -> None:
        self.is_watching = True
        self.wheels: WheelSpeed | None = None  # the latest
        self.knows_facing = not settings.vehicle.constraints  # or there are two antennas
        self._wheel_scale = settings.wheels.scale
        self._tick_s = 1.0 / settings.rates.ins_hz
        self._watched_s = self._forward_m = 0.0
        self._is_backward = self._was_at_odds = False

    def alarm(
        self, time_s: float, vel_enu_mps: Vector, heading_rad: float
    ) -> tuple[str, str] | None:
        """To be asked at each aligned tick, for as long as it is watching."""
        east_mps, north_mps, _ = vel_enu_mps
        forward_mps = east_mps * math.sin(heading_rad) + north_mps * math.cos(heading_rad)
        self._watched_s += self._tick_s
        if forward_mps > FORWARD_MPS:
            self._forward_m += forward_mps * self._tick_s
            self._is_backward = False
        elif self.knows_facing or (self.wheels and gear_of(self.wheels) < 0):
            self._is_backward = False
        elif forward_mps < -WALKING_MPS:
            self._is_backward = True
        if self._watched_s > WHEELS_S:
            self.is_watching = self._forward_m < PROVING_M
        elif self._was_at_odds or self._is_at_odds(time_s, math.hypot(*vel_enu_mps)):
            self._was_at_odds = True
            return AT_ODDS
        return BACKWARD if self._is_backward else None

    def _is_at_odds(self, time_s: float, speed_mps: float) -> bool:
        if not self.wheels:
            return False
        miss_mps = abs(self._wheel_scale * abs(speed_of(self.wheels)) - speed_mps)
        since_mps = BRISK_MPS2 * abs(time_s - self.wheels.time_s)
        return miss_mps > WHEELS_MPS + (GROSS_FACTOR - 1.0) * speed_mps + since_mps
