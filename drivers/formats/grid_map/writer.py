"""Building a stored map from a drive's scans, or adding them to one."""

import math
import os
from collections.abc import Iterable
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.grid_map.folder import Draft, drafting
from drivers.formats.grid_map.index import Summary
from drivers.formats.grid_map.layout import INDEX
from drivers.formats.grid_map.reader import StoredMap, open_grid_map, read_tile
from drivers.geodesy import Origin, ecef_m
from navcore.grid.building import RANGE_M, pooled, updated, visits
from navcore.grid.points import CEILING_M, FLOOR_M, NEAREST_M
from navcore.grid.tiles import Plane, TileError
from navcore.lidar.sweep_motion import PosedScan

SAME_ORIGIN_M = 0.002  # as near as nine decimals of a degree and three of a metre can say


def build_grid_map(
    path: Path,
    scans: Iterable[PosedScan],
    origin: Origin | None,
    add: bool = False,
    replace: bool = True,
) -> Summary:
    """Add the scans to the map at `path`, or else make one, in place of any that is there.

    Whatever goes wrong, the old map stays whole. A mistake raises InputError.
    """
    if add:
        open_grid_map(path)  # before a folder is made for it
    try:
        with drafting(path) as draft:
            if add:
                return _extend(open_grid_map(path), draft, scans, origin)
            if not replace and os.path.lexists(path / INDEX):
                raise InputError(
                    f"{path}: is a map already. Give --add to add this drive to it, "
                    "or --replace to discard it."
                )
            has_intensity = _survey(draft, scans)
            summary = Summary(origin, has_intensity, 1, len(draft.digests))
            draft.commit(summary, draft.digests)
            return summary
    except TileError as error:
        raise InputError(f"{error}. Restore it from a copy, or build the map anew.") from None


def _extend(
    old: StoredMap, draft: Draft, scans: Iterable[PosedScan], origin: Origin | None
) -> Summary:
    _refuse_another_origin(old, origin)
    digests = old.digests()
    if _survey(draft, scans) != old.summary.has_intensity:
        which = "the map has" if old.summary.has_intensity else "the scans have"
        raise InputError(f"{old.folder}: only {which} intensities. Build a map of their own.")
    for key in sorted(draft.digests.keys() & digests.keys()):
        draft.write(key, updated(read_tile(old.folder, key, digests[key]), draft.read(key)))
    digests |= draft.digests
    summary = old.summary._replace(drives=old.summary.drives + 1, tiles=len(digests))
    draft.commit(summary, digests)
    return summary


def _survey(draft: Draft, scans: Iterable[PosedScan]) -> bool:
    """Write the drive's own tiles, and tell whether they have intensities."""
    has_intensity = False
    for key, tile in visits(scans):
        draft.write(key, pooled(draft.read(key), tile) if key in draft.digests else tile)
        has_intensity |= bool(tile[Plane.INTENSITY].any())
    if not draft.digests:
        raise InputError(
            f"no scan has a return {NEAREST_M:g} to {RANGE_M:g} m from the LiDAR, between "
            f"{-FLOOR_M:g} m below it and {CEILING_M:g} m above. Check that the points are in "
            "metres, and that the poses are the LiDAR's, with z up."
        )
    return has_intensity


def _refuse_another_origin(old: StoredMap, origin: Origin | None) -> None:
    if not old.origin and origin:
        raise InputError(
            f"{old.folder}: has no origin, so a drive with one cannot be added. "
            "Give poses in the map's frame, without --origin."
        )
    if old.origin and not (
        origin and math.dist(ecef_m(origin), ecef_m(old.origin)) <= SAME_ORIGIN_M
    ):
        raise InputError(
            f"{old.folder}: has {'another' if origin else 'an'} origin. Give poses in the map's "
            f"frame, with --origin {' '.join(map(str, old.origin))}"
        )
