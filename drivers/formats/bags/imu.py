"""`sensor_msgs/Imu` as IMU samples."""

from pathlib import Path
from typing import Any, ClassVar

from drivers.axes import flu_from
from drivers.formats.bags.settings import BagSettings
from drivers.formats.bags.topic_file import TopicFile, UnusableError
from drivers.formats.tables.units import Units
from navcore.measurements import ImuSample, Vector

_ABSENT = -1.0  # as the first element of a covariance


class BagImu(TopicFile):
    source = ImuSample.source
    fields: ClassVar = {"acc_flu_mps2": "linear_acceleration", "gyro_flu_radps": "angular_velocity"}

    def __init__(
        self,
        path: Path,
        time_offset_s: float = 0.0,
        axes: str = "FLU",
        units: Units | None = None,
        settings: BagSettings | None = None,
    ) -> None:
        super().__init__(path, time_offset_s, settings, ("sensor_msgs/msg/Imu",))
        units = units or Units()
        self._axes = flu_from(axes)
        self._acc_mps2, self._gyro_radps = units.factor("acc"), units.factor("gyro")

    def _measurement(self, time_s: float, message: Any) -> ImuSample:
        if _ABSENT in (
            message.linear_acceleration_covariance[0],
            message.angular_velocity_covariance[0],
        ):
            raise UnusableError(
                "a covariance of -1 says that it has no acceleration, or no angular rate",
                "Name a topic with both as imu.bag.topic",
            )
        return ImuSample(
            time_s,
            self._flu(message.linear_acceleration, self._acc_mps2),
            self._flu(message.angular_velocity, self._gyro_radps),
        )

    def _flu(self, vector: Any, unit: float) -> Vector:
        xyz = (vector.x * unit, vector.y * unit, vector.z * unit)
        (i, forward), (j, left), (k, up) = self._axes
        return forward * xyz[i], left * xyz[j], up * xyz[k]
