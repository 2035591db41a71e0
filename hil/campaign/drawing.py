"""One fault of a class: when it happens, and how large it is."""

import math

import msgspec
import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from hil.campaign.classes import (
    Altered,
    AnyDirection,
    Injected,
    LogUniform,
    Mapped,
    Obscured,
    OneOf,
    Pair,
    ShareOfPeakRate,
    Size,
    Uniform,
)
from hil.campaign.timeline import Openings, Timeline
from hil.faults import Fault
from hil.simulation.sky.tables import RandomSlips, Sky, View
from hil.simulation.spans import Span
from hil.simulation.street import tables
from hil.simulation.street.tables import BEYOND_M, Change, Street, Tunnel


def draw_fault(fault: Injected, timeline: Timeline, rng: Generator) -> Fault:
    """The timeline must have an opening for it."""
    from_s, to_s = draw_span_s(fault.duration_s, timeline.openings(fault), rng)
    during = slice(*timeline.time_s.searchsorted((from_s, to_s)))
    peak_radps = float(timeline.rate_radps[during].max())
    sizes = {key: _draw(size, peak_radps, rng) for key, size in fault.sizes.items()}
    drawn: Fault = msgspec.convert(
        {"kind": fault.kind, "from_s": from_s, "to_s": to_s, **sizes}, Fault
    )
    return drawn


def draw_span_s(durations_s: LogUniform, openings: Openings, rng: Generator) -> tuple[float, float]:
    room_s = float(openings.room_s.max())
    longest_s = min(durations_s.high, room_s)
    duration_s = min(_log_uniform(durations_s.low, longest_s, rng), room_s)
    chosen = rng.choice(np.flatnonzero(openings.room_s >= duration_s))
    from_s = float(openings.from_s[chosen])
    return from_s, round(from_s + float(openings.lead_s[chosen]) + duration_s, 2)


def draw_sky(obscured: Obscured, sky: Sky, span_s: tuple[float, float], rng: Generator) -> Sky:
    span = {"from_s": span_s[0], "to_s": span_s[1]}
    if obscured.view or obscured.canyon:
        view = span | _drawn(obscured.view, rng) | {"canyon": _drawn(obscured.canyon, rng) or None}
        sky = replace(sky, stretches=(*sky.stretches, msgspec.convert(view, View)))
    if obscured.slips:
        slips = span | _drawn(obscured.slips, rng) | {"cycles": obscured.cycles}
        sky = replace(sky, random_slips=msgspec.convert(slips, RandomSlips))
    if obscured.base_gap:
        sky = replace(sky, base=replace(sky.base, gaps=(*sky.base.gaps, Span(**span))))
    return sky


def draw_geometry(sky: Sky, rng: Generator) -> Sky:
    """Any moment of ten days, after which even Galileo's tracks repeat. Real orbits stay."""
    return sky if sky.nav else replace(sky, shift_h=round(rng.uniform(0.0, 240.0), 2))


def draw_street(altered: Altered, street: Street, timeline: Timeline, rng: Generator) -> Street:
    """With changes, the timeline must have poles in an outage."""
    changes, poles_m = [], timeline.denied_poles_m
    for change in altered.changes:
        count = min(int(rng.choice(change.poles.choices)), len(poles_m))
        first = int(rng.integers(len(poles_m) - count + 1))
        span = {"from_m": poles_m[first] - 0.5, "to_m": poles_m[first + count - 1] + 0.5}
        sizes = _drawn(change.sizes, rng)
        changes.append(msgspec.convert({"kind": change.kind, **span, **sizes}, Change))
    return replace(street, changes=tuple(changes), **_drawn(altered.weather, rng))


def draw_span_m(mapped: Mapped, timeline: Timeline, rng: Generator) -> tables.Span:
    room_m = timeline.room_m(mapped)
    if mapped.length_m is None or room_m is None:
        return tables.Span(from_m=-BEYOND_M)
    if mapped.gnss == "lost":
        return tables.Span(from_m=round(rng.uniform(*room_m), 1))
    first_m, last_m = room_m
    length_m = rng.uniform(mapped.length_m.low, min(mapped.length_m.high, last_m - first_m))
    from_m = rng.uniform(first_m, last_m - length_m)
    return tables.Span(from_m=round(from_m, 1), to_m=round(from_m + length_m, 1))


def draw_mapped(mapped: Mapped, street: Street, span: tables.Span, rng: Generator) -> Street:
    where = msgspec.structs.asdict(span)
    changes = tuple(
        msgspec.convert({"kind": kind, **where, **_drawn(sizes, rng)}, Change)
        for kind, sizes in mapped.changes.items()
    )
    if mapped.tunnel is not None:
        tunnel = msgspec.convert(where | _drawn(mapped.tunnel, rng), Tunnel)
        street = replace(street, tunnels=(*street.tunnels, tunnel))
    return replace(street, changes=changes, **_drawn(mapped.weather, rng))


def _drawn(sizes: dict[str, Size], rng: Generator) -> dict[str, object]:
    return {key: _draw(size, 0.0, rng) for key, size in sizes.items()}


def _draw(size: Size, peak_radps: float, rng: Generator) -> object:
    match size:
        case Uniform(low, high):
            return _short(rng.uniform(low, high))
        case LogUniform(low, high):
            return _short(_log_uniform(low, high, rng))
        case ShareOfPeakRate(low, high):
            return _short(rng.uniform(low, high) * peak_radps)
        case AnyDirection(low, high):
            vector = rng.standard_normal(3)
            vector *= _log_uniform(low, high, rng) / math.hypot(*vector)
            return [_short(part) for part in vector]
        case Pair(low, high):
            return [_short(part) for part in rng.uniform(low, high, 2)]
        case OneOf(choices):
            return choices[rng.integers(len(choices))]
    return size


def _log_uniform(low: float, high: float, rng: Generator) -> float:
    return low * math.pow(high / low, rng.random())


def _short(value: float) -> float:
    """Four digits are easy to read, and the same on every machine."""
    return float(f"{value:.4g}")
