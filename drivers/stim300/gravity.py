"""A datagram states neither unit nor range, so readings pass only at a scale that gives 1 g."""

import math
from collections import Counter
from itertools import pairwise

from msgspec.structs import replace

from drivers.device import Notice
from drivers.stim300.configuration import SLOWEST_STEP, TICK_HZ, Configuration
from drivers.stim300.messages import Message, Reading
from drivers.stim300.scale import COUNT_G, Healthy, Scale
from drivers.stim300.settings import Stim300Settings
from navcore.imu_models import G_MPS2

WINDOW_TICKS = 512  # also how long the configuration datagram is waited for
STATED_WINDOW_TICKS = 64
PARTS = 4  # of a window; one mean alone could hit 1 g by chance
PATIENCE_TICKS = TICK_HZ
CLOSE_G = (0.88, 1.12)  # an increment taken for an acceleration is off by 1.255 times a power of 2
PLAUSIBLE_G = (0.6, 1.7)  # the neighbouring ranges give 0.5 and 2


class GravityGate:
    def __init__(self, settings: Stim300Settings, dropped: Counter[str]) -> None:
        self.configuration = Configuration.assumed(settings, SLOWEST_STEP, 0)
        self._settings = settings
        self._dropped = dropped
        self._is_stated = False
        self._scale: Scale | None = None  # while one is trusted
        self._waiting: list[Healthy] = []
        self._passed: list[Reading] = []
        self._implausible_ticks = 0
        self._has_complained = False
        self._announced: Configuration | None = None

    def state(self, configuration: Configuration) -> None:
        """Take the unit's own word, for the samples that are waiting too."""
        if not self._is_stated or configuration != self.configuration:
            self.configuration, self._is_stated, self._scale = configuration, True, None
            self._passed.clear()

    def restart(self) -> None:
        self._withhold()
        self._passed.clear()
        self._scale = None  # it may have been set up anew, or be another unit

    def take(self, healthy: Healthy, step: int, out: list[Message]) -> None:
        if self._scale is None:
            self._waiting.append(healthy)
            window_ticks = STATED_WINDOW_TICKS if self._is_stated else WINDOW_TICKS
            if len(self._waiting) > PARTS and healthy[0] - self._waiting[0][0] >= window_ticks:
                self._survey(step, out)
        elif reading := self._scale.reading(healthy):
            out.append(reading)
            self._passed.append(reading)
            if len(self._passed) * step >= WINDOW_TICKS:
                self._watch(out)
        else:
            self._dropped["no_baseline"] += 1

    def _survey(self, step: int, out: list[Message]) -> None:
        if not self._is_stated:
            identifier = self._waiting[-1][1].identifier
            self.configuration = Configuration.assumed(self._settings, step, identifier)
        readings = self._read_waiting()
        if len(readings) < PARTS:
            self._withhold()
            return
        if self._is_stated:
            fits = PLAUSIBLE_G[0] < _magnitude_g(readings) < PLAUSIBLE_G[1]
        elif fits := self._fit_range(readings):
            readings = self._read_waiting()
            self._announce(out)
        if not fits:
            self._doubt(self._waiting[-1][0] - self._waiting[0][0], _magnitude_g(readings), out)
            self._withhold()
            return
        self._scale = Scale(self.configuration)
        self._implausible_ticks, self._has_complained = 0, False
        out += readings
        self._dropped += Counter(no_baseline=len(self._waiting) - len(readings))
        self._waiting.clear()

    def _read_waiting(self) -> list[Reading]:
        return list(filter(None, map(Scale(self.configuration).reading, self._waiting)))

    def _fit_range(self, readings: list[Reading]) -> bool:
        """Adopt the range, of those allowed, at which every part of the window reads 1 g."""
        if _is_ramp(readings):
            return False
        size = len(readings) // PARTS
        parts_g = [_magnitude_g(readings[part * size :][:size]) for part in range(PARTS)]
        read_at_g = self.configuration.acc_ranges_g[0]
        for range_g in [read_at_g] if self._settings.acc_range_g else COUNT_G:
            gain = COUNT_G[range_g] / COUNT_G[read_at_g]
            if CLOSE_G[0] < gain * min(parts_g) and gain * max(parts_g) < CLOSE_G[1]:
                self.configuration = replace(self.configuration, acc_ranges_g=(range_g,) * 3)
                return True
        return False

    def _announce(self, out: list[Message]) -> None:
        if self.configuration == self._announced:
            return
        assumed = self._announced = self.configuration
        origin = "set" if self._settings.acc_range_g else "inferred from gravity"
        out.append(
            Notice(
                f"no configuration datagram: using the {assumed.acc_ranges_g[0]} g range "
                f"({origin}), acc_unit {assumed.acc_unit} and gyro_unit {assumed.gyro_unit}; "
                "connect the unit's receive line, or check these in [imu.stim300]"
            )
        )

    def _watch(self, out: list[Message]) -> None:
        magnitude_g = _magnitude_g(self._passed)
        self._passed.clear()
        if PLAUSIBLE_G[0] < magnitude_g < PLAUSIBLE_G[1]:
            self._implausible_ticks = 0
        else:
            self._doubt(WINDOW_TICKS, magnitude_g, out)

    def _doubt(self, ticks: int, magnitude_g: float, out: list[Message]) -> None:
        self._implausible_ticks += ticks
        if self._implausible_ticks < PATIENCE_TICKS or self._has_complained:
            return
        self._scale, self._has_complained = None, True
        advice = (
            "reset the unit, and check its accelerometers"
            if self._is_stated
            else "check acc_range_g and acc_unit in [imu.stim300]"
        )
        out.append(
            Notice(
                f"the accelerometers read {magnitude_g:.2f} g on the "
                f"{self.configuration.acc_ranges_g[0]} g range, not a steady 1 g, "
                f"so readings are withheld: {advice}"
            )
        )

    def _withhold(self) -> None:
        self._dropped += Counter(unscaled=len(self._waiting))
        self._waiting.clear()


def _magnitude_g(readings: list[Reading]) -> float:
    """Of the mean, in which vibration cancels."""
    sums = map(sum, zip(*[reading.acc_mps2 for reading in readings], strict=True))
    return math.hypot(*sums) / len(readings) / G_MPS2


def _is_ramp(readings: list[Reading]) -> bool:
    """Gravity drives an integrated output one way, slowly enough to pass for 1 g at some range."""
    vertical = max(range(3), key=lambda axis: abs(readings[0].acc_mps2[axis]))
    steps = [b.acc_mps2[vertical] - a.acc_mps2[vertical] for a, b in pairwise(readings)]
    return min(steps) > 0.0 or max(steps) < 0.0
