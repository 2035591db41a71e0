"""A pole map from scans, into a file."""

from pathlib import Path

from drivers.errors import InputError
from drivers.formats.poles.writer import csv_text, geojson_text
from drivers.formats.staging import staged_file
from navapp.maps.survey import OnScan, Survey
from navcore.lidar.mapping import find_poles

_NO_POLE = "no pole was found, so the map is empty. A pole must be seen in several scans"


def map_poles(survey: Survey, out: Path, on_scan: OnScan) -> int:
    """Returns how many were found."""
    trip, is_geojson = survey.trip, out.suffix.lower() in (".geojson", ".json")
    if is_geojson and not (trip or survey.origin):
        raise InputError(f"{out}: GeoJSON is in degrees. Give --origin, or name a .csv file.")
    with staged_file(out) as file:  # first, so that a mistake in its name shows before the work
        scans = survey.scans(on_scan)
        poles = (
            trip.widened(find_poles(scans, trip.lidar.extraction)) if trip else find_poles(scans)
        )
        origin = survey.origin
        file.write(
            geojson_text(poles, origin) if origin and is_geojson else csv_text(poles, origin)
        )
    if not poles and trip:
        survey.warnings.append(f"{_NO_POLE}: check lidar.mount_deg, and the LiDAR's clock")
    elif not poles:
        survey.warnings.append(f"{_NO_POLE}: check that the poses are the LiDAR's, with z up")
    return len(poles)
