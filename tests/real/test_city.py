"""The planner's geometry on State Street, Chicago."""

import numpy as np
import osmium
import pytest
import shapely
from numpy.testing import assert_array_equal

from drivers.city.features import is_building
from drivers.city.maps import read_features
from drivers.city.routes import read_routes
from drivers.formats.orbits.reader import OrbitFiles
from tests.studies.sky_figures import BUILDINGS, ORBITS, ROUTE, against_brute_force, predict


@pytest.fixture(scope="module")
def state_street(real_data):
    [line] = read_routes(real_data / ROUTE)
    return predict(real_data / BUILDINGS, line, OrbitFiles([real_data / ORBITS]))


def test_blockage_and_reflection_match_brute_force(state_street):
    found, expected = against_brute_force(*state_street, rays=300)
    assert np.bincount(expected)[1:].min() >= 15
    assert_array_equal(found, expected)


def test_towers_have_the_heights_of_their_parts_and_the_route_is_on_its_bridge(state_street):
    survey, _ = state_street
    assert survey.route.distance_m[-1] == 2570
    assert max(solid.extent.top_m for solid in survey.buildings) == 527  # Willis Tower's antennas
    lane = shapely.LineString(survey.route.position_enu_m[:, :2])
    assert not any(lane.intersects(solid.area) for solid in survey.buildings + survey.overpasses)


def test_outlines_match_those_that_osmium_assembles(real_data):
    ours = {f.name: f.shape for f in read_features(real_data / BUILDINGS) if is_building(f.tags)}
    areas = osmium.FileProcessor(real_data / BUILDINGS).with_areas()
    theirs = {
        f"{'way' if area.from_way() else 'relation'} {area.orig_id()}": shapely.from_wkb(
            osmium.geom.WKBFactory().create_multipolygon(area)
        )
        for area in areas.with_filter(osmium.filter.EntityFilter(osmium.osm.AREA))
        if is_building(area.tags)
    }
    assert len(theirs) > 1900
    assert [name for name, shape in theirs.items() if not shape.equals(ours[name])] == []
