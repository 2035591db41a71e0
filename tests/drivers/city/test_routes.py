import json

import pytest
from numpy.testing import assert_array_equal

from drivers.city.routes import read_routes
from drivers.errors import InputError
from tests.support.towns import degrees, feature, line, write_geojson

CORNERS_M = [(0, 0), (0, 50), (40, 50), (40, 90)]
DEGREES = degrees(CORNERS_M)
POINTS = [f'lat="{lat}" lon="{lon}"' for lon, lat in DEGREES]
TRACK = "".join(f"<trkpt {point}><ele>3</ele></trkpt>" for point in POINTS)
PLAN = "".join(f"<rtept {point}/>" for point in POINTS)
GPX = (
    '<?xml version="1.0" encoding="UTF-8"?><gpx xmlns="http://www.topografix.com/GPX/1/1">{}</gpx>'
)
FORMS = {
    "geometry": json.dumps({"type": "LineString", "coordinates": [[*p, 170.0] for p in DEGREES]}),
    "feature": json.dumps(line(CORNERS_M)),
    "pieces": json.dumps(feature("MultiLineString", [DEGREES[:2], DEGREES[2:]], None)),
    "track": GPX.format(f"<rte><rtept {POINTS[0]}/></rte><trk><trkseg>{TRACK}</trkseg></trk>"),
    "plan": f"<gpx><rte>{PLAN}</rte></gpx>",
}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_route(tmp_path, form, encoding):
    (path := tmp_path / "to work.txt").write_text(FORMS[form], encoding=encoding)
    [route] = read_routes(path)
    assert route.name == "to work"
    assert_array_equal(route.degrees, DEGREES)


def test_a_line_that_carries_on_is_joined_and_another_is_a_route_of_its_own(tmp_path):
    pieces = line(CORNERS_M[:2], name="Out"), line(CORNERS_M[1:], name="Out")
    stop = feature("Point", DEGREES[0], {})
    path = write_geojson(tmp_path / "r.geojson", stop, *pieces, line(CORNERS_M[::-1], NAME="Back"))
    out, back = read_routes(path)
    assert (out.name, len(out.degrees), back.name, len(back.degrees)) == ("Out", 5, "Back", 4)


def geometry(coordinates, kind="LineString"):
    return json.dumps({"type": kind, "coordinates": coordinates})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (geometry([[41.87, -87.62], [41.88, -87.62]]), "swapped"),
        (geometry([[35.68, 139.76], [35.69, 139.76]]), "swapped"),
        (GPX.format('<rte><rtept lat="139.7" lon="35.6"/></rte>'), "swapped"),
        (geometry([[448000, 4636000], [448000, 4637000]]), "EPSG:4326"),
        (geometry([[16.3, float("nan")], [16.3, 48.2]]), "latitude nan"),
        (geometry([[16.3], [16.3, 48.2]]), "not a list of positions"),
        (geometry(DEGREES[:1]), "0 m long"),
        (geometry([*DEGREES, [0, 0]]), "stray point"),
        (geometry([DEGREES, degrees([(0, 900), (0, 990)])], "MultiLineString"), "piece 2 starts"),
        (geometry([DEGREES], "Polygon"), "has no route"),
        (geometry(DEGREES)[:-9], "line 1"),
        (GPX.format("<rte><rtept lat='1'/></rte>"), "lacks its lat or lon"),
        (GPX[:-3], "is cut off"),
        (GPX.format("<rte></trk>"), "not sound XML"),
        ("<kml><Placemark/></kml>", "XML of the kind 'kml'"),
        (" ", "is empty"),
        ("lat,lon\n", "not a route"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, cause):
    (path := tmp_path / "route").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_routes(path)
