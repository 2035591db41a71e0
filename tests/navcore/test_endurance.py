"""The day of tests/studies/endurance.py, cut to 25 minutes."""

from dataclasses import replace

import pytest

from hil.simulation import simulate
from tests.studies.endurance import (
    DAY,
    GARAGE,
    MOTORWAY,
    PARKED,
    TOWN,
    WEEKS_END_S,
    endure,
    failures,
    held_bytes,
    journey,
)

KINDS = TOWN, MOTORWAY, PARKED, GARAGE, MOTORWAY


@pytest.fixture(scope="module")
def spells():
    return list(endure(simulate(journey(KINDS, 300.0, "consumer"), seed=0), KINDS, "fault_free"))


def test_the_filter_stays_healthy_and_gives_every_tick(spells):
    assert list(failures(spells)) == []
    assert [spell.ticks for spell in spells] == [300 * 20] * len(KINDS)
    assert spells[-1].availability > 0.8  # all but the tunnel and the trees


@pytest.mark.parametrize(
    ("figure", "value"),
    [
        ("asymmetry", 1e-6),
        ("eigenvalue", -1e-6),
        ("squares", float("nan")),
        ("worst_of_level", 1.01),
        ("hazardous", 1),
        ("ok", 100),
        ("held_kb", 1000.0),
    ],
)
def test_each_kind_of_decay_is_a_failure(spells, figure, value):
    assert len(list(failures([*spells[:-1], replace(spells[-1], **{figure: value})]))) == 1


def test_what_is_held_counts_however_deep_it_lies():
    assert held_bytes({"a": [(bytes(10**6),)]}) > 10**6


def test_the_whole_day_drives_1000_km_and_passes_a_weeks_end():
    day = journey(DAY, 3600.0, "stim300")
    assert day.duration_s == 24 * 3600
    assert day.length_m > 1e6
    assert day.start.time_s < WEEKS_END_S < day.start.time_s + day.duration_s
