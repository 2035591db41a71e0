"""Odometry, twists or the rear wheels' joint states as wheel speeds."""

from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.formats.bags.settings import BagSettings
from drivers.formats.bags.topic_file import TWISTS, TopicFile, UnusableError, linear_velocity
from drivers.formats.tables.units import Units
from navcore.measurements import WheelSpeed

_ODOMETRY = ("nav_msgs/msg/Odometry",)
_JOINTS = ("sensor_msgs/msg/JointState",)
_MOST_SIDEWAYS_MPS, _MOST_SIDEWAYS_SHARE = 1.0, 0.5  # more than a front axle's, at full lock


class BagWheels(TopicFile):
    source = WheelSpeed.source
    own_keys = ("rear_joints", "wheel_radius_m")
    other_choice = (
        ". A twist is read if wheels.bag.topic names it, which must be the wheels' own, "
        "and JointState if wheels.bag.rear_joints is set"
    )

    def __init__(
        self,
        path: Path,
        time_offset_s: float = 0.0,
        units: Units | None = None,
        settings: BagSettings | None = None,
    ) -> None:
        types: tuple[str, ...] = _ODOMETRY
        if settings and settings.rear_joints:
            if units and units.given:
                raise InputError(
                    f"{path}: JointState is in rad/s, so wheels.units does not apply. Remove that "
                    "key, and allow for another unit in wheels.bag.wheel_radius_m."
                )
            types = _JOINTS
        elif settings and settings.topic:
            types += TWISTS  # unasked, one may as well be a receiver's velocity or a command
        super().__init__(path, time_offset_s, settings, types)
        self._unit_mps = (units or Units()).factor("speed")

    def _measurement(self, time_s: float, message: Any) -> WheelSpeed | None:
        joints, radius_m = self._settings.rear_joints, self._settings.wheel_radius_m
        if joints and radius_m:
            rates_radps = dict(zip(message.name, message.velocity.tolist(), strict=False))
            if not all(joint in rates_radps for joint in joints):
                return None  # other publishers share the topic
            left_mps, right_mps = (rates_radps[joint] * radius_m for joint in joints)
            return WheelSpeed(time_s, None, left_mps, right_mps)
        linear = linear_velocity(message)
        forward_mps, left_mps = linear.x * self._unit_mps, linear.y * self._unit_mps
        if abs(left_mps) > _MOST_SIDEWAYS_MPS + _MOST_SIDEWAYS_SHARE * abs(forward_mps):
            raise UnusableError(
                "it moves sideways, so it is not in the vehicle's axes",
                "Name the wheels' own topic as wheels.bag.topic",
            )
        return WheelSpeed(time_s, forward_mps)
