from cython_ext.tuples import Rotation, Vector

STEP_S: float

class MotionLog:
    """Each source's latest 512 steps. A step's number is its start in GPS time, over `STEP_S`.

    A fit looks at the course's last `steps`, 240 at most, and pairs each with the other source's
    step `lag` before it. `is_swapped` takes the course with latitude and longitude exchanged.
    """

    def __init__(self, rot_vehicle_imu: Rotation, reach_m: float) -> None:
        """`reach_m` is how far the IMU and the antenna may be from the rear axle."""

    @property
    def latest(self) -> int:
        """The course's latest step, plus a constant. It is 0 before the first."""

    def add_imu(self, step: int, acc_mps2: Vector, gyro_radps: Vector) -> None:
        """The means over the step."""

    def add_wheels(self, step: int, speed_mps: float) -> None: ...
    def add_course(
        self,
        step: int,
        is_swapped: bool,
        stretch: int,
        reversing_cost: float,
        speed_mps: float,
        speed_sigma_mps: float,
        turn_radps: float,
        turn_sigma_radps: float,
        acc_mps2: Vector,
    ) -> None:
        """The acceleration is along and to the left of the velocity.

        A stretch is driven in one gear, and a fit takes the likelier. The cost, a log-likelihood,
        is that of the stretch's latest step.
        """

    def imu_fit(
        self,
        acc_axes: Rotation,
        gyro_axes: Rotation,
        acc_scale: float,
        gyro_scale: float,
        lag: int,
        is_swapped: bool,
        steps: int = 240,
    ) -> tuple[float, int, int, float]:
        """With the samples so turned and scaled: the log-likelihood over that of an IMU that feels
        nothing, how many turns and changes of force the course clearly shows, how many of those
        the IMU misses, and the mean of all squared misses in sigmas, each capped."""

    def wheel_fit(
        self, wheel_scale: float, lag: int, is_swapped: bool, steps: int = 240
    ) -> tuple[float, int, int, int]:
        """The log-likelihood over that of a bare miss at each step, the steps in motion, those
        that miss, and those that match closely while the speed changes."""

    def distances_m(self, lag: int, is_swapped: bool, steps: int = 240) -> tuple[float, float]:
        """By the wheels and by the course, over the steps above a crawl."""
