"""The scans that a map is made of, with poses from a file or from the navigator."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeAlias

from drivers.errors import InputError
from drivers.formats.scans.poses import read_poses
from drivers.geodesy import Origin
from navapp.maps.navigated import FARTHEST_POSE_M, Navigated
from navapp.maps.posed import ScanFiles, posed_scans
from navcore.lidar.sweep_motion import PosedScan
from navcore.lidar.trip import Trip

OnScan: TypeAlias = Callable[[float], None]

_FARTHEST = f"{FARTHEST_POSE_M / 1000:g} km"


class Survey:
    """`count` and `warnings` are complete after the last scan."""

    def __init__(
        self, scans: Iterator[PosedScan], warnings: list[str], frame: Trip | Origin | None
    ) -> None:
        self.count = 0
        self.warnings = warnings
        self._scans, self._frame = scans, frame

    @classmethod
    def of_poses(cls, files: ScanFiles, origin: Origin | None) -> "Survey":
        poses, warnings = read_poses(files.poses), list[str]()
        if origin and abs(poses.position_m[:, :2]).max() > FARTHEST_POSE_M:
            raise InputError(
                f"{files.poses}: a pose is over {_FARTHEST} from the origin, as in UTM. "
                "Give poses east, north and up of --origin, or leave that out."
            )
        return cls(posed_scans(files, poses, warnings), warnings, origin)

    @classmethod
    def of_trip(cls, navigated: Navigated, name: Path) -> "Survey":
        return cls(_unless_none_counts(navigated, name), navigated.warnings, navigated.trip)

    @property
    def trip(self) -> Trip | None:
        return self._frame if isinstance(self._frame, Trip) else None

    @property
    def origin(self) -> Origin | None:
        """A trip that was given none has it from its first scan on."""
        return self._frame.origin if isinstance(self._frame, Trip) else self._frame

    def scans(self, on_scan: OnScan) -> Iterator[PosedScan]:
        for posed in self._scans:
            self.count += 1
            on_scan(posed.scan.time_s)
            yield posed


def _unless_none_counts(navigated: Navigated, name: Path) -> Iterator[PosedScan]:
    trip, scans, warnings = navigated
    first = next(scans, None)
    if not first and trip.too_far:
        raise InputError(
            f"the origin is over {_FARTHEST} from the trip. Make a new map, without --origin."
        )
    if not first:
        raise InputError(
            f"{name}: none of its {trip.heard} scans was taken while the status was ok with "
            "a fixed RTK position, and the heading known to half a degree. "
            "Check the LiDAR's clock, or drive longer under open sky."
        )
    yield first
    yield from scans
    if trip.too_far:
        warnings.append(
            f"{trip.too_far} scans are left out: they are over {_FARTHEST} from the origin"
        )
