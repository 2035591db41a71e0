"""When a drive passes the parts of its street that have changed since the survey."""

from collections.abc import Sequence

import numpy as np

from hil.geodesy import Array
from hil.simulation.route import Route
from hil.simulation.scenario import Scenario
from hil.simulation.street.tables import Span

SIGHT_M = 20.0  # at which a change begins to matter

_STEP_S = 0.05


def changed_s(scenario: Scenario) -> list[tuple[float, float]]:
    return in_sight_s(scenario, scenario.street.changes if scenario.street else ())


def in_sight_s(scenario: Scenario, spans: Sequence[Span]) -> list[tuple[float, float]]:
    """For each span, when it comes into sight and goes out of it, in seconds from the start."""
    if not spans:
        return []
    elapsed_s, driven_m = driven_by_step(scenario)
    edges_m = [(span.from_m - SIGHT_M, span.to_m + SIGHT_M) for span in spans]
    edges_s = elapsed_s.take(driven_m.searchsorted(edges_m), mode="clip")
    return [(from_s, to_s) for from_s, to_s in edges_s.tolist()]


def driven_by_step(scenario: Scenario) -> tuple[Array, Array]:
    """Seconds from the start, and the metres driven by then."""
    elapsed_s = np.arange(0.0, scenario.duration_s + _STEP_S / 2, _STEP_S, dtype=float).round(6)
    return elapsed_s, Route(scenario.start, scenario.route).driven_m(elapsed_s)
