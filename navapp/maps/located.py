"""Scans located on a grid map, into a pose file and a table of verdicts."""

import math
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from msgspec import Struct

from cython_ext.tuples import Vector
from drivers.errors import InputError
from drivers.formats.grid_map import StoredMap
from drivers.formats.scans.poses import pose_line
from drivers.formats.staging import staged_file
from drivers.formats.text import open_text
from navapp.maps.survey import OnScan, Survey
from navcore.grid.locating import Located, locate
from navcore.lidar.sweep_motion import PosedScan
from navcore.measurements import Outcome

COLUMNS = (
    *("time_s", "verdict", "east_m", "north_m", "up_m", "from_prior_m"),
    *("cov_ee_m2", "cov_en_m2", "cov_nn_m2", "intensity_weight"),
)


class Findings(Struct, frozen=True):
    poses: str
    table: str
    scans: int
    matched: int
    verdicts: dict[Outcome, int]


def locate_scans(
    grid_map: StoredMap, survey: Survey, reach_m: float, out: Path, on_scan: OnScan
) -> Findings:
    def priors() -> Iterator[PosedScan]:
        for posed in survey.scans(on_scan):
            priors_m.append(posed.position_m)
            yield posed

    if grid_map.owns(out):
        raise InputError(f"{out}: is a part of the map. Give another --out.")
    priors_m, verdicts, troubles = deque[Vector](), dict.fromkeys(Outcome, 0), set[str]()
    with staged_file(out) as poses, staged_file(table_path := _beside(out)) as table:
        table.write(",".join(COLUMNS) + "\n")
        for found in locate(grid_map, priors(), reach_m):
            verdicts[found.outcome] += 1
            troubles.update(found.troubles)
            table.write(_row(found, priors_m.popleft()))
            if found.outcome is Outcome.MATCHED:
                poses.write(pose_line(found.time_s, found.position_m, found.rot_map_lidar))
    survey.warnings += sorted(troubles)
    if not verdicts[Outcome.MATCHED]:
        survey.warnings.append(
            "no scan matched: check that the priors are the LiDAR's poses in the map's frame, "
            f"within --reach {reach_m:g}"
        )
    return Findings(str(out), str(table_path), survey.count, verdicts[Outcome.MATCHED], verdicts)


def _beside(out: Path) -> Path:
    """The user has not named this file, so it may replace only an earlier table."""
    path = out.with_suffix(".verdicts.csv" if out.suffix.lower() == ".csv" else ".csv")
    if path.is_file():
        with open_text(path) as text:
            if text.read(len(start := ",".join(COLUMNS[:2]))) != start:
                raise InputError(f"{path}: the verdicts would replace it. Give another --out.")
    return path


def _row(found: Located, prior_m: Vector) -> str:
    cells = [repr(found.time_s), found.outcome.value]
    if found.outcome in (Outcome.MATCHED, Outcome.ONE_AXIS) and found.covariance_m2:
        moved_m = math.dist(found.position_m[:2], prior_m[:2])
        cells += [f"{metres:.4f}" for metres in (*found.position_m, moved_m)]
        # In full, since beside a long axis the short one is in the last digits.
        cells += [repr(float(part_m2)) for part_m2 in found.covariance_m2]
        cells += [] if found.intensity_weight is None else [f"{found.intensity_weight:.3f}"]
    return ",".join(cells + [""] * (len(COLUMNS) - len(cells))) + "\n"
