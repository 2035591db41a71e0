"""The LiDAR's clock, lever arm and mounting, from poles that stand still. It needs no map."""

from navcore.calibration.lidar.verdicts import calibrate_lidar

__all__ = ["calibrate_lidar"]
