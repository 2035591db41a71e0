"""Made-up towns as users' files, drawn in metres and placed on the Earth by pymap3d."""

import json
from xml.sax.saxutils import quoteattr

import pymap3d

CENTRE = (48.2, 16.37)


def degrees(corners_m, centre=CENTRE):
    places = (pymap3d.enu2geodetic(east, north, 0, *centre, 0) for east, north in corners_m)
    return [[round(float(lon), 8), round(float(lat), 8)] for lat, lon, _ in places]


def box(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def polygon(*rings_m, centre=CENTRE, **properties):
    return feature("Polygon", [degrees(ring, centre) for ring in rings_m], properties)


def line(corners_m, centre=CENTRE, **properties):
    return feature("LineString", degrees(corners_m, centre), properties)


def feature(kind, coordinates, properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def write_geojson(path, *features):
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def write_osm(path, ways, relations=(), sign=1, absent=()):
    """A way is its corners and tags, and a relation the numbers of its ways and its tags.

    The nodes come last and backwards, as from an Overpass query, but for the `absent` corners.
    """

    def tagged(tags):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in tags.items())

    nodes, parts = {}, []
    for number, (corners_m, tags) in enumerate(ways, 1):
        refs = (nodes.setdefault(corner, sign * (len(nodes) + 1)) for corner in corners_m)
        listed = "".join(f'<nd ref="{ref}"/>' for ref in refs)
        parts.append(f'<way id="{sign * number}">{listed}{tagged(tags)}</way>')
    for number, (members, tags) in enumerate(relations, 1):
        listed = "".join(f'<member type="way" ref="{sign * way}" role=""/>' for way in members)
        parts.append(f'<relation id="{sign * number}">{listed}{tagged(tags)}</relation>')
    for corner, number in reversed(nodes.items()):
        if corner not in absent:
            [(lon, lat)] = degrees([corner])
            parts.append(f'<node id="{number}" lat="{lat}" lon="{lon}"/>')
    path.write_text('<osm version="0.6">\n' + "\n".join(parts) + "\n</osm>\n")
    return path
