"""The IMU's mean over each step of the motion log."""

from collections.abc import Iterator

from cython_ext.imu_buffer import ImuBuffer
from cython_ext.motion_log import STEP_S
from cython_ext.scalars import is_within, to_microseconds
from navcore.measurements import MAX_ACC_MPS2, ImuSample, Vector

STEP_US = to_microseconds(STEP_S)
LEAST_COVER = 0.6
MOST_BEHIND = 10  # steps
MOST_DEGREES = 600.0  # a second
LEAST_REFUSED, MOST_REFUSED = 3, 5000  # fewer are glitches


class ImuMeans:
    """It takes in samples that were refused as too fast, since their rates may be degrees."""

    def __init__(self, imu: ImuBuffer) -> None:
        self._imu = imu
        self._refused: list[tuple[int, ImuSample]] = []
        self._step = 0  # the next

    def refuse(self, sample: ImuSample) -> None:
        if (
            len(self._refused) < MOST_REFUSED
            and is_within(sample.acc_flu_mps2, MAX_ACC_MPS2)
            and is_within(sample.gyro_flu_radps, MOST_DEGREES)
        ):
            self._refused.append((to_microseconds(sample.time_s), sample))

    def due_us(self, tick_us: int) -> int:
        return tick_us - tick_us % STEP_US + STEP_US

    def completed(self, tick_us: int) -> Iterator[tuple[int, Vector, Vector]]:
        latest_us = max(self._imu.latest_us, self._refused[-1][0] if self._refused else 0)
        stop = min(latest_us + STEP_US // 10, tick_us) // STEP_US
        for step in range(max(self._step, stop - MOST_BEHIND), stop):
            start_us, end_us = step * STEP_US, (step + 1) * STEP_US
            covered_s, count, acc_mps2, gyro_radps, _, _ = self._imu.window(start_us, end_us)
            if self._refused:
                refused = [each for at_us, each in self._refused if start_us < at_us <= end_us]
                self._refused = [each for each in self._refused if each[0] > end_us]
                if len(refused) >= LEAST_REFUSED:
                    covered_s = STEP_S
                    acc_mps2 = _mean(acc_mps2, count, [s.acc_flu_mps2 for s in refused])
                    gyro_radps = _mean(gyro_radps, count, [s.gyro_flu_radps for s in refused])
            if covered_s >= LEAST_COVER * STEP_S:
                yield step, acc_mps2, gyro_radps
        self._step = max(self._step, stop)


def _mean(mean: Vector, count: int, others: list[Vector]) -> Vector:
    sums = map(sum, zip(*others, strict=True))
    x, y, z = ((count * m + s) / (count + len(others)) for m, s in zip(mean, sums, strict=True))
    return x, y, z
