"""The PPS field, believed only while it behaves like the time since a 1 Hz pulse.

A healthy status does not prove a pulse: an open input may count from power-on, stick or wrap,
and the filtered form is no time at all. None of these shows edges whole seconds apart.
"""

import math

TOLERANCE_S = 0.0004  # under one tick, so that a stuck field never passes for a counting one
DRIFT = 1e-3
OLDEST_S = 1.01
LONGEST_PAUSE_S = 5.0  # an int24 of microseconds wraps after 8.4 s


class PulseWatch:
    def __init__(self) -> None:
        self._edge_s = -math.inf  # on the unit's clock, by the previous sample
        self._counted_edge_s = -math.inf  # the latest from which the field counted on
        self._is_pulse = False

    def age_s(self, clock_s: float, field_us: int) -> float | None:
        age_s = field_us / 1e6
        edge_s = clock_s - age_s
        if abs(edge_s - self._edge_s) < TOLERANCE_S:
            self._counted_edge_s = edge_s
        else:
            since_s = edge_s - self._counted_edge_s
            self._is_pulse = (
                -DRIFT < since_s < LONGEST_PAUSE_S
                and abs(since_s - round(since_s)) < TOLERANCE_S + DRIFT * since_s
                and (self._is_pulse or since_s > 0.5)
            )
        self._edge_s = edge_s
        return age_s if self._is_pulse and 0.0 <= age_s < OLDEST_S else None
