import gzip
import math
import re

import numpy as np
import osmium
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.city import maps
from drivers.city.assumptions import Assumptions
from drivers.city.frame import Frame
from drivers.city.routes import Line
from drivers.city.survey import CityMap, Lane
from drivers.errors import InputError
from navcore.planning.city import City
from navcore.planning.visibility import Reception
from tests.support.towns import CENTRE, box, degrees, line, polygon, write_geojson, write_osm

STREET_M = [(0, -100), (0, 100)]
HOUSE = {"building": "yes", "height": "20"}
# Far enough out that the street is well inside the mapped area, and too far to count as near.
CORNERS = [(box(x, y, x + 10, y + 10), HOUSE) for x in (-300, 300) for y in (-300, 300)]


def survey(path, street_m=STREET_M, centre=CENTRE, **options):
    route = Line("street", "route", np.array(degrees(street_m, centre)))
    return CityMap(path, Assumptions(3.0, 11.0)).survey(route, Lane(0.0, 2.0), **options)


def near(found):
    """Area, base and top of each solid but the corners, the smallest first."""
    solids = (s for s in found.buildings if shapely.distance(s.area, shapely.Point(0, 0)) < 200)
    return sorted((round(s.area.area, -1), *s.extent[:2]) for s in solids)


def roofed_m(found):
    city = City(found.prisms())
    seen = [city.reception(at, np.array([[0.0, 0.0, 1.0]])) for at in found.route.position_enu_m]
    return found.route.distance_m[np.ravel(seen) == Reception.BLOCKED].tolist()


@pytest.fixture
def town(tmp_path):
    return lambda *ways, **more: write_osm(tmp_path / "town.osm", [*ways, *CORNERS], **more)


@pytest.mark.parametrize("form", ["osm", "drafts", "pbf", "gz", "geojson"])
def test_every_format_gives_the_same_courtyard(town, tmp_path, form):
    outline, yard = box(10, 0, 50, 40), box(20, 10, 40, 30)
    tags = {"building": "yes", "building:levels": "5"}
    ways = (
        (outline[:3], {}),
        (outline[:1:-1], {}),
        (yard, {}),
        (box(-50, 0, -10, 40), {"leisure": "park"}),
    )
    relation = (1, 2, 3), tags | {"type": "multipolygon"}
    path = town(*ways, relations=[relation], sign=-1 if form == "drafts" else 1)
    if form == "pbf":
        with osmium.SimpleWriter(tmp_path / "town.osm.pbf") as writer:
            osmium.apply(path, writer)
        path = (tmp_path / "town.osm.pbf").rename(tmp_path / "download")
    elif form == "gz":
        path.write_bytes(gzip.compress(path.read_bytes()))
    elif form == "geojson":
        others = (polygon(corners, **tags) for corners, tags in (ways[3], *CORNERS))
        write_geojson(path, polygon(outline, yard, **tags), *others)
    found = survey(path)
    assert near(found) == [(1200, 0, 15)]
    assert (found.warnings, found.guessed_share) == ([], 0.0)


@pytest.mark.parametrize(
    "properties",
    [
        {"Height": 18.0, "min_height": None, "building": None},
        {"height": float("nan"), "num_floors": 6},
        {"tags": {"building": "yes", "height": "18 m"}},
        {"building": "yes", "other_tags": '"building:levels"=>"6","name"=>"A \\"B\\""'},
    ],
)
def test_the_properties_of_other_programs_are_understood(tmp_path, properties):
    path = write_geojson(tmp_path / "town.json", polygon(box(10, 0, 20, 10), **properties))
    assert near(survey(path)) == [(100, 0, 18)]


@pytest.mark.parametrize(
    ("whole", "part", "expected"),
    [
        ({}, {"height": "90"}, [(400, 0, 90), (1200, 0, 11)]),
        ({"height": "30"}, {"height": "90"}, [(400, 0, 90), (1200, 0, 30)]),
        ({"height": "90"}, {"height": "90"}, [(400, 0, 90), (1200, 0, 11)]),
        ({"height": "90"}, {"height": "8"}, [(400, 0, 8), (1200, 0, 90)]),
        ({"height": "90"}, {"height": "90", "min_height": "80"}, [(400, 80, 90), (1600, 0, 90)]),
        ({"height": "90"}, {}, [(400, 0, 90), (1200, 0, 90)]),
    ],
)
def test_parts_stand_for_the_ground_that_they_cover(town, whole, part, expected):
    outline = box(10, 0, 50, 40), {"building": "yes"} | whole
    assert (
        near(survey(town(outline, (box(10, 0, 30, 20), {"building:part": "yes"} | part))))
        == expected
    )


def test_a_sliver_that_parts_leave_is_no_wall(town):
    part = box(10.3, 0, 50, 40), {"building:part": "yes", "height": "15"}
    assert near(survey(town((box(10, 0, 50, 40), HOUSE), part))) == [(1590, 0, 15)]


def test_parts_that_cover_a_tower_but_stay_low_do_not_replace_it(town):
    ground = box(10, 0, 50, 40)
    podium = ground, {"building:part": "yes", "height": "4"}
    assert near(survey(town((ground, HOUSE), podium))) == [(1600, 0, 4), (1600, 0, 20)]


def test_a_silo_stands_without_being_called_a_building(town):
    silo = box(10, 0, 20, 10), {"man_made": "silo", "height": "60"}
    assert near(survey(town(silo))) == [(100, 0, 60)]


def test_a_building_that_only_its_layer_buries_is_named(town):
    found = survey(town((box(10, 0, 20, 10), {"building": "yes", "layer": "-1"})))
    assert near(found) == []
    assert "taken to be underground: way 1" in found.warnings[0]


def test_a_stretch_of_guesses_is_named_on_a_route_that_has_few(town):
    known = [(box(x, 90, x + 5, 100), HOUSE) for x in (10, 20, 30, 40)]
    [warning] = survey(town(*known, (box(10, -100, 20, -90), {"building": "yes"}))).warnings
    assert "are guessed at 0 to 90 m" in warning


def test_a_hole_in_the_map_is_named(town):
    found = survey(town((box(10, -110, 20, -100), HOUSE)), [(0, -100), (0, 150)])
    assert "no building within 200 m at 200 to 250 m" in found.warnings[0]


def test_guessed_heights_are_counted_near_the_route(town):
    bare = [(box(10, y, 20, y + 10), {"building": "yes"}) for y in (0, 20, 40)]
    buried = box(-20, 0, -10, 10), {"building": "yes", "location": "underground"}
    found = survey(town(*bare, buried, (box(30, 0, 40, 10), HOUSE)))
    assert found.guessed_share == 0.75
    assert "3 of the 4 buildings" in found.warnings[0]


RAILWAY = {"railway": "rail", "bridge": "viaduct", "layer": "1"}
ROAD, ROAD_BRIDGE = {"highway": "primary"}, {"highway": "primary", "bridge": "yes", "layer": "1"}
ACROSS, ALONG = [(-80, 0), (80, 0)], [(0, -25), (0, 25)]


@pytest.mark.parametrize(
    ("ways", "expected_m"),
    [
        ([(ACROSS, RAILWAY)], [100]),
        ([(ACROSS, ROAD_BRIDGE | {"lanes": "6"})], [90, 100, 110]),
        ([(ACROSS, ROAD)], []),
        ([(ACROSS, ROAD | {"tunnel": "yes"})], []),
        ([(box(-40, -12, 40, 12), {"man_made": "bridge"})], [90, 100, 110]),
        ([(box(-40, -12, 40, 12), {"building": "roof"})], [90, 100, 110]),
        (
            [
                (STREET_M, {"highway": "pedestrian"}),
                ([(3, -50), (3, 50)], ROAD | {"tunnel": "yes"}),
            ],
            [],
        ),
        ([(ALONG, RAILWAY)], [80, 90, 100, 110, 120]),
        ([(ALONG, ROAD_BRIDGE), (box(-9, -25, 9, 25), {"man_made": "bridge"})], []),
        ([(ALONG, ROAD_BRIDGE), (ACROSS, RAILWAY | {"layer": "2"})], [100]),
        ([(STREET_M, ROAD), ([(2, -25), (2, 25)], ROAD_BRIDGE)], [80, 90, 100, 110, 120]),
        (
            [([(0, -100), (0, -15)], ROAD), ([(0, -15), (0, 100)], ROAD | {"tunnel": "yes"})],
            list(range(90, 201, 10)),
        ),
    ],
)
def test_what_passes_over_the_route_hides_its_zenith(town, ways, expected_m):
    assert roofed_m(survey(town(*ways))) == expected_m


def street_with_tunnel(from_m, to_m):
    ends_m = [(0, -100), (0, from_m), (0, to_m), (0, 100)]
    return [(ends_m[:2], ROAD), (ends_m[1:3], ROAD | {"tunnel": "yes"}), (ends_m[2:], ROAD)]


@pytest.mark.parametrize(
    ("ways", "expected"),
    [
        ([([(-80, 4), (80, 4)], RAILWAY)], [10]),
        ([(box(-9, 6, 9, 9), {"building": "bridge"})], [11]),
        (street_with_tunnel(1, 7), [10]),
        (street_with_tunnel(-3, 3), []),
        ([(ACROSS, RAILWAY)], []),
        ([(STREET_M, ROAD), ([(6, 1), (6, 7)], ROAD | {"tunnel": "yes"})], []),
    ],
)
def test_a_cover_between_two_points_goes_to_the_nearer(town, ways, expected):
    assert survey(town(*ways)).covered_between == expected


def test_a_bridge_among_unmarked_polygons_is_still_a_bridge(tmp_path):
    features = polygon(box(10, 50, 20, 60)), line(ACROSS, **RAILWAY)
    assert roofed_m(survey(write_geojson(tmp_path / "town.geojson", *features))) == [100]


def test_a_distant_building_counts_only_if_it_is_tall(town):
    far = (box(2000, 0, 2050, 50), HOUSE | {"height": "400"}), (box(-2050, 0, -2000, 50), HOUSE)
    tops_m = sorted(solid.extent.top_m for solid in survey(town(*far)).buildings)
    assert tops_m == [20, 20, 20, 20, 400]


def test_broken_outlines_are_mended_or_left_out_and_named(town):
    bow_tie = [(10, 0), (30, 20), (30, 0), (10, 20), (10, 0)]
    ways = [(c, HOUSE) for c in (bow_tie, box(40, 0, 60, 20)[:-1], box(-40, 0, -20, 30), ALONG)]
    relation = (99,), HOUSE | {"type": "multipolygon"}
    found = survey(town(*ways, relations=[relation], absent=[(-20, 30)]))
    assert near(found) == [(200, 0, 20), (300, 0, 20), (400, 0, 20)]
    mended, lost = found.warnings
    assert mended.endswith(
        "way 1 crosses itself, way 2 is not closed, way 3 lacks some of its nodes"
    )
    assert lost.endswith("way 4 has fewer than three corners, relation 1 lacks some of its ways")


SCRIBBLES = st.lists(st.tuples(*[st.sampled_from([-20, -10, 0, 10, 20])] * 2), max_size=7)
KINDS = st.sampled_from([HOUSE, {"building:part": "yes"}, {"man_made": "bridge"}, ROAD_BRIDGE, {}])


@settings(max_examples=settings().max_examples // 2)
@given(st.lists(st.tuples(SCRIBBLES, KINDS), min_size=1, max_size=4), st.booleans())
def test_any_scribble_gives_sound_solids(tmp_path_factory, ways, is_osm):
    path = tmp_path_factory.getbasetemp() / "scribble"
    if is_osm:
        write_osm(path, [*ways, CORNERS[0]], [(range(1, len(ways) + 1), HOUSE)])
    else:
        holed = polygon(*(corners for corners, _ in ways), **HOUSE)
        drawn = (draw(corners, **tags) for corners, tags in ways for draw in (polygon, line))
        write_geojson(path, holed, *drawn, polygon(CORNERS[0][0], **HOUSE))
    found = survey(path, allow_unmapped=True)
    assert all(solid.area.is_valid for solid in found.buildings + found.overpasses)
    assert set(roofed_m(found)) <= {70, 80, 90, 100, 110, 120, 130}


def test_doubts_about_the_route_say_where(town):
    edge, indoors = survey(town((box(-5, -12, 5, 12), HOUSE)), [(0, -95), (0, 405)]).warnings
    assert "edge of the mapped buildings at 310 to 500 m" in edge
    assert "inside a building at 90 to 100 m" in indoors


def test_a_route_that_leaves_the_map_is_refused_unless_that_is_open_country(town):
    with pytest.raises(InputError, match=r"outside the area of .* at 720 to 1000 m"):
        survey(town(), [(0, 0), (0, 1000)])
    for far_away in ((52.5, 13.4), (-CENTRE[0], CENTRE[1] - 180)):
        with pytest.raises(InputError, match="route: the route is outside the area"):
            survey(town(), centre=far_away)
    found = survey(town(), centre=(52.5, 13.4), allow_unmapped=True)
    assert "edge of the mapped buildings at 0 to 200 m" in found.warnings[0]


def test_swapped_axes_are_found_where_both_orders_are_places(town):
    for allow_unmapped in (False, True):
        with pytest.raises(InputError, match="latitude and longitude swapped"):
            survey(town(), centre=CENTRE[::-1], allow_unmapped=allow_unmapped)


def test_nodes_with_a_longitude_for_a_latitude_are_called_swapped(town):
    path = town()
    path.write_text(re.sub(r"lat=(.)\d+", r"lat=\g<1>139", path.read_text()))
    with pytest.raises(InputError, match="seem swapped"):
        survey(path)


@pytest.mark.parametrize("centre", [(-16.8, 180.0), (78.2, 15.6), (0.0, 0.0)])
def test_metres_are_true_anywhere(tmp_path, centre):
    path = write_geojson(tmp_path / "t", polygon(box(10, 0, 50, 30), centre=centre, height=9))
    found = survey(path, [(-100, 0), (100, 0)], centre)
    assert shapely.bounds(found.buildings[0].area) == pytest.approx([10, 0, 50, 30], abs=0.01)
    assert found.route.heading_rad == pytest.approx(math.pi / 2, abs=1e-4)
    frame, far_m = Frame(*centre[::-1]), np.array([[30e3, -40e3]])
    assert frame.metres(frame.degrees(far_m)) == pytest.approx(far_m, abs=0.001)


def test_a_file_without_buildings_says_what_it_is(town, tmp_path, monkeypatch):
    path = tmp_path / "map"
    for write, cause in (
        (lambda: write_geojson(path, line(STREET_M)), "no usable building"),
        (lambda: write_osm(path, [(ALONG, HOUSE)]), "way 1 has fewer than three corners"),
        (lambda: path.write_bytes(town().read_bytes()[:-20]), "not sound OpenStreetMap"),
        (lambda: path.write_bytes(b"\0\0\0\x0d\n\tOSMHeader\x18"), "not sound OpenStreetMap"),
        (lambda: path.write_text(""), "not a map"),
        (lambda: monkeypatch.setattr(maps, "MOST_BYTES", -1), "Cut the map"),
    ):
        write()
        with pytest.raises(InputError, match=cause):
            survey(path)
