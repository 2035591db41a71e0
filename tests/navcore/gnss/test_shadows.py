"""Buildings in the tight filter, against the simulator's own canyon."""

import math

import numpy as np
import pymap3d
import pytest

from cython_ext.filter import Filter
from navcore import Navigator, Observations
from navcore.gnss.buildings import Buildings
from navcore.gnss.differences import Satellite
from navcore.gnss.front import OUTSIDE
from navcore.gnss.shadows import Shadows
from navcore.navigator import SHADOWED
from navcore.planning.city import Prism
from navcore.planning.visibility import Reception
from tests.support.canyons import ENTRY_S, Street, navigate
from tests.support.drives import START_S
from tests.support.skies import arrivals

GLASS = Street(20.0, 40.0, 3.0, keeps_lock=True, seconds=20.0)
DRIVE = GLASS.drive(1)
# From 2 m up, a satellite 45 degrees high in the east is blocked from 0 m east on.
WALL = Prism((np.array([(10.0, -99.0), (20.0, -99.0), (20.0, 99.0), (10.0, 99.0)]),), 0.0, 12.0)
EASTERN = Satellite("G01", (-(0.5**0.5), 0.0, -(0.5**0.5)), 0.5**0.5, 0, 0.0, [])


@pytest.fixture(scope="module")
def blind():
    return navigate(DRIVE, None)


def hidden(east_m, sigma_m=0.02, before=None, antenna_m=2.0, height_m=0.0, arm_m=(0, 0, 0)):
    """The vehicle faces east."""
    ekf, place = Filter(50_000, 0.0, 0.0), (0.0, east_m / 6_378_137.0, height_m)
    ekf.place_at(0, place, (0.0, 0.0, 0.0), ((1, 0, 0), (0, 1, 0), (0, 0, 1)))
    for axis in range(3):
        ekf.reset(axis, sigma_m)
    return Shadows(Buildings(0.0, 0.0, [WALL]), antenna_m).hidden(ekf, arm_m, [EASTERN], before)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"east_m": 0.7}, {"G01"}),
        ({"east_m": 0.7, "height_m": 3000.0}, {"G01"}),
        ({"east_m": 0.7, "antenna_m": 3.0}, set()),
        ({"east_m": -0.3, "arm_m": (1.0, 0.0, 0.0)}, {"G01"}),
        ({"east_m": 0.5}, set()),  # it may be on the bright side
        ({"east_m": 0.7, "sigma_m": 0.09}, set()),
        ({"east_m": 0.1, "before": {"G01"}}, {"G01"}),
        ({"east_m": -0.1, "before": {"G01"}}, set()),
        ({"east_m": 5.0, "sigma_m": 0.3}, None),  # a float solution
        ({"east_m": 5.0, "sigma_m": 0.3, "before": set()}, {"G01"}),  # coasting
        ({"east_m": 5.0, "sigma_m": 0.6, "before": {"G01"}}, None),
        ({"east_m": 15.0}, set()),  # indoors
        ({"east_m": math.nan}, set()),
    ],
)
def test_a_satellite_is_left_out_only_where_the_shadow_is_sure(keys, expected):
    assert hidden(**keys) == expected


def test_far_from_the_origin_the_map_keeps_its_place_and_its_north():
    lat_deg, lon_deg, origin = 60.3, 11.5, (60.0, 10.0, 0.0)
    mast = [(-0.3, 100.0), (0.3, 100.0), (0.3, 101.0), (-0.3, 101.0)]  # due north
    degrees = [pymap3d.enu2geodetic(*corner, 0.0, lat_deg, lon_deg, 0.0) for corner in mast]
    ring_m = np.array([pymap3d.geodetic2enu(*corner, *origin)[:2] for corner in degrees])
    buildings = Buildings(*origin[:2], [Prism((ring_m,), 0.0, 200.0)])
    place = math.radians(lat_deg), math.radians(lon_deg), 0.0
    found = buildings.receptions(place, [(0.0, 0.0, 2.0)], [(0.0, 0.8, 0.6), (0.008, 0.8, 0.6)])
    assert found == [[Reception.BLOCKED, Reception.CLEAR]]
    assert buildings.covers(place)


def test_the_far_side_of_the_earth_is_not_covered():
    assert not Buildings(0.0, 0.0, [WALL]).covers((0.0, math.pi, 0.0))


@pytest.mark.parametrize(
    "prisms", [[], [WALL._replace(top_m=math.nan)], [Prism((WALL.rings_m[0] * math.nan,), 0, 1)]]
)
def test_buildings_that_cannot_stand_are_refused(prisms):
    with pytest.raises(ValueError, match="building"):
        Buildings(0.0, 0.0, prisms)


def test_buildings_without_raw_gnss_are_refused():
    with pytest.raises(ValueError, match=r"gnss\.raw"):
        Navigator(buildings=Buildings(0.0, 0.0, [WALL]))


def test_the_map_finds_the_simulators_reflections_and_keeps_them_from_the_position(
    monkeypatch, blind
):
    answers, ask = {}, Shadows.hidden

    def spy(self, ekf, arm_m, satellites, before):
        found = ask(self, ekf, arm_m, satellites, before)
        answers[ekf.time_us / 1e6] = {each.name for each in satellites}, found
        return found

    monkeypatch.setattr(Shadows, "hidden", spy)
    run, rover = navigate(DRIVE, GLASS.buildings(DRIVE)), DRIVE.sky.rover
    echoes = missed = 0
    for time_s, (heard, found) in answers.items():
        if time_s > START_S + ENTRY_S:
            row = rover.reflected[abs(rover.time_s - time_s).argmin()]
            only_echoed = heard & set(np.array(rover.satellites)[row])
            echoes, missed = echoes + len(only_echoed), missed + len(only_echoed - found)
    assert missed < 0.1 * echoes
    assert run.is_bounded
    assert abs(run.error_m[run.during(ENTRY_S, 60.0)]).max() < 0.3
    assert run.summary.sources[SHADOWED].dropped == sum(len(f or ()) for _, f in answers.values())
    assert abs(blind.error_m[blind.during(ENTRY_S, 60.0)]).max() > 0.5


@pytest.mark.parametrize("fault", [{"shift_m": 6.0}, {"height_ratio": 20.0}])
def test_a_wrong_map_makes_no_epoch_hazardous(fault):
    run = navigate(DRIVE, GLASS.buildings(DRIVE, **fault))
    assert run.is_bounded
    assert run.hazards == 0


def test_outside_the_area_nothing_changes_and_it_is_told_once(blind):
    run = navigate(DRIVE, Buildings(41.9, -87.63, [WALL]))
    assert (run.error_m == blind.error_m).all()
    assert [cause for *_, cause in run.events("gnss_raw")].count(OUTSIDE) == 1
    assert run.summary.sources[SHADOWED].dropped == 0


def test_rollbacks_change_neither_the_records_nor_the_counts():
    def played(wheel_delay_s):
        def at_s(pair):
            return pair[0] + wheel_delay_s * (getattr(pair[1], "source", "") == "wheels")

        records = []
        navigator = Navigator(
            DRIVE.settings, on_record=records.append, buildings=GLASS.buildings(DRIVE)
        )
        for _, item in sorted(arrivals(DRIVE), key=at_s):
            navigator.inform(*item) if isinstance(item, list) else navigator.feed(item)
        counts = navigator.finish().sources[SHADOWED]
        return counts, [r for r in records if r.source == Observations.source]

    (counts, late), (expected, prompt) = played(0.7), played(0.0)
    assert counts == expected
    assert counts.dropped_by_cause["blocked"] > 100
    assert [r.nis for r in late] == pytest.approx([r.nis for r in prompt], rel=1e-3)
