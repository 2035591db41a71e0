"""Routes in GPX and GeoJSON, and buildings in GeoJSON, in OpenStreetMap's XML and as recorded."""

import json

from drivers.city.buildings import read_buildings
from drivers.city.routes import read_routes
from drivers.formats.buildings import buildings_text, parse_buildings
from tests.fuzz.harness import Member, saved, text

RING = [[8.4, 49.0], [8.4004, 49.0], [8.4004, 49.0003], [8.4, 49.0003], [8.4, 49.0]]
TAGS = {"building": "yes", "height": "12 m", "min_height": "3'4\"", "building:levels": 4}


def geojson(properties, **geometries):
    features = [
        {"type": "Feature", "properties": properties, "geometry": {"type": k, "coordinates": v}}
        for k, v in geometries.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def route_seeds(_):
    yield geojson({"name": "a"}, LineString=RING[:3], MultiLineString=[RING[2:4], RING[3:]])
    points = "".join(f'<trkpt lat="{lat}" lon="{lon}"><ele>1</ele></trkpt>' for lon, lat in RING)
    yield f'<?xml version="1.0"?><gpx><trk><name>a</name><trkseg>{points}</trkseg></trk></gpx>'
    yield f'<gpx xmlns="gpx"><rte>{points.replace("trkpt", "rtept")}</rte></gpx>'


def building_seeds(_):
    yield geojson(TAGS, Polygon=[RING], MultiPolygon=[[RING]], LineString=RING)
    nodes = "".join(f'<node id="{n}" lat="{y}" lon="{x}"/>' for n, (x, y) in enumerate(RING[:4], 1))
    way = "".join(f'<nd ref="{number}"/>' for number in (1, 2, 3, 4, 1))
    tags = '<tag k="building" v="yes"/><tag k="building:levels" v="4"/>'
    yield (
        f'<?xml version="1.0"?><osm version="0.6">{nodes}<way id="1">{way}{tags}</way>'
        '<relation id="1"><member type="way" ref="1" role="outer"/>'
        f'<tag k="type" v="multipolygon"/>{tags}</relation></osm>'
    )


def routes(data, folder):
    return read_routes(saved(folder / "route", data))


def buildings(data, folder):
    return buildings_text(read_buildings(saved(folder / "map", data)))


MEMBERS = [
    Member(routes, route_seeds),
    Member(buildings, building_seeds),
    Member(
        lambda data, _: parse_buildings(text(data), "buildings.json"),
        lambda folder: [buildings(next(building_seeds(folder)).encode(), folder)],
    ),
]
