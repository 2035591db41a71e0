"""Tells a link's changing delay from a clock's drift."""

from collections import deque
from statistics import median

from drivers.timing.floor import Floor, Point

RUN = 5  # points that make a level
SCATTER_POINTS = 30
JUMP_SCATTERS, JUMP_SIGMAS = 4.0, 3.0
SMALL_JUMP_S = 0.02


class Latency:
    """A crystal never jumps, so a jump in the sightings is the link's, and is taken off them.

    The floor coasts until the sightings have settled at their new level.
    """

    def __init__(self, floor: Floor, least_jump_s: float) -> None:
        self.added_s = 0.0  # since the first sightings
        self.crept_s = 0.0  # the part that came in small jumps, which a drift in bursts mimics
        self._floor, self._least_jump_s = floor, least_jump_s
        self._previous: Point | None = None
        self._changes_s: deque[float] = deque(maxlen=SCATTER_POINTS)
        self._jumps_s: deque[float] = deque(maxlen=RUN)

    def take(self, point: Point) -> None:
        """The earliest sighting of a second."""
        floor = self._floor
        if self._previous:
            self._changes_s.append(abs(floor.height_s(point) - floor.height_s(self._previous)))
        self._previous = point
        scatter_s = median(self._changes_s or [0.0])
        point = point[0], point[1] - self.added_s
        gate_s = self._least_jump_s + JUMP_SCATTERS * scatter_s
        gate_s += JUMP_SIGMAS * floor.drift_sigma * (point[0] - floor.anchor_s)
        jump_s = floor.height_s(point) - floor.usual_height_s(RUN) if len(floor) else 0.0
        if abs(jump_s) <= gate_s:
            self._jumps_s.clear()
            floor.add(point, scatter_s)
            return
        self._jumps_s.append(jump_s)
        if len(self._jumps_s) == RUN and max(self._jumps_s) - min(self._jumps_s) <= gate_s:
            jump_s = median(self._jumps_s)
            self.added_s += jump_s
            self.crept_s += jump_s if abs(jump_s) < SMALL_JUMP_S else 0.0
            if abs(self.added_s) < gate_s / 2.0:  # it is as it was, so no error need be kept
                self.added_s = self.crept_s = 0.0
            self._jumps_s.clear()
