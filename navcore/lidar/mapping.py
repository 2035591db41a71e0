"""A map of poles from scans with known poses. It measures each as `extract` will later."""

import math
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from navcore.lidar.extraction import locate_poles
from navcore.lidar.prediction import Prediction, Window
from navcore.lidar.sightings import MappedPole, Sightings
from navcore.lidar.sweep_motion import PosedScan, TimedPose, knots_of, with_neighbours
from navcore.settings import ExtractionSettings

ALL_AROUND = Window(0.0, 0.0, 28.0, None)  # farther off, a pole gets too few beams
VELOCITY_SIGMA_MPS = 0.05  # of motion taken from the poses
SKEW_S = 0.025  # a quarter of a sweep: the typical age of points that have no times
DEFAULT_SETTINGS = ExtractionSettings()


def find_poles(
    scans: Iterable[PosedScan], settings: ExtractionSettings = DEFAULT_SETTINGS
) -> list[MappedPole]:
    """The poles and trunks that stand still through a trip, the most often seen first.

    The scans come in time order, and three are held at once. One is passed over if its pose is
    not finite, or if its points have times and nothing shows how the LiDAR moved.
    """
    # Repetition weeds out clutter here, so each place is tested as in a window of its own.
    settings = replace(settings, false_alarm=settings.false_alarm * ALL_AROUND.reach_m**2)
    sightings = Sightings()
    for posed, neighbours in with_neighbours(scans):
        if prediction := _prediction(posed, neighbours):
            poles = locate_poles(posed.scan, prediction, settings)
            sightings.add(poles, posed.position_m, _skew_m(posed, neighbours))
    return sightings.poles()


def _prediction(posed: PosedScan, neighbours: Sequence[TimedPose]) -> Prediction | None:
    needs_motion = posed.scan.offset_s is not None and not posed.knots
    if needs_motion and not neighbours:
        return None
    sigma_mps = VELOCITY_SIGMA_MPS if needs_motion else 0.0
    return Prediction(knots_of(posed, neighbours), (ALL_AROUND,), sigma_mps)


def _skew_m(posed: PosedScan, neighbours: Sequence[TimedPose]) -> float:
    """Points without times should have been deskewed, but often, as in KITTI, are not."""
    if posed.scan.offset_s is not None or not neighbours:
        return 0.0
    travel_m = sum(math.dist(each.position_m, posed.position_m) for each in neighbours)
    return SKEW_S * travel_m / sum(abs(each.offset_s) for each in neighbours)
