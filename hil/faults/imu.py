"""An IMU that goes on sending, and is wrong. Axes are forward, left and up."""

from operator import add
from typing import Annotated, ClassVar, TypeAlias

from msgspec import Meta

from hil.faults.base import SensorFault, Spoiler
from navcore.measurements import MAX_ACC_MPS2, MAX_GYRO_RADPS, ImuSample, Vector

AccBias: TypeAlias = Annotated[float, Meta(ge=-50.0, le=50.0)]
GyroBias: TypeAlias = Annotated[float, Meta(ge=-5.0, le=5.0)]


class _ImuFault(SensorFault, frozen=True, kw_only=True):
    source: ClassVar[str] = ImuSample.source


class ImuBias(_ImuFault, frozen=True, kw_only=True, tag="imu_bias"):
    """A step in the biases."""

    acc_mps2: tuple[AccBias, AccBias, AccBias] = (0.0, 0.0, 0.0)
    gyro_radps: tuple[GyroBias, GyroBias, GyroBias] = (0.0, 0.0, 0.0)

    def spoiler(self) -> Spoiler:
        return self._changing(self._biased)

    def _biased(self, sample: ImuSample) -> ImuSample:
        acc_mps2 = _sum(sample.acc_flu_mps2, self.acc_mps2)
        return ImuSample(sample.time_s, acc_mps2, _sum(sample.gyro_flu_radps, self.gyro_radps))


class ImuSaturation(_ImuFault, frozen=True, kw_only=True, tag="imu_saturation"):
    """Each axis is clipped. The specific force includes gravity."""

    acc_limit_mps2: Annotated[float, Meta(gt=0.0, le=MAX_ACC_MPS2)] | None = None
    gyro_limit_radps: Annotated[float, Meta(gt=0.0, le=MAX_GYRO_RADPS)] | None = None

    def spoiler(self) -> Spoiler:
        return self._changing(self._saturated)

    def _saturated(self, sample: ImuSample) -> ImuSample:
        acc_mps2 = _clipped(sample.acc_flu_mps2, self.acc_limit_mps2)
        gyro_radps = _clipped(sample.gyro_flu_radps, self.gyro_limit_radps)
        return ImuSample(sample.time_s, acc_mps2, gyro_radps)


class ImuFrozen(_ImuFault, frozen=True, kw_only=True, tag="imu_frozen"):
    """The last sample, under advancing stamps."""

    def spoiler(self) -> Spoiler:
        return self._holding("acc_flu_mps2", "gyro_flu_radps")


def _sum(first: Vector, second: Vector) -> Vector:
    x, y, z = map(add, first, second)
    return x, y, z


def _clipped(vector: Vector, limit: float | None) -> Vector:
    if limit is None:
        return vector
    x, y, z = (min(max(value, -limit), limit) for value in vector)
    return x, y, z
