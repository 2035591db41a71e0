from cython_ext.tuples import Vector

class ImuBuffer:
    """The latest 32,768 samples. Each is the mean over the interval that ends at its time."""

    @property
    def count(self) -> int:
        """How many were ever taken."""

    @property
    def latest_us(self) -> int:
        """-1 before the first."""

    @property
    def gaps(self) -> int:
        """How many intervals were longer than 1.75 of the period, which is learnt from the data."""

    @property
    def fault(self) -> str | None:
        """Why the latest samples were refused: `frozen` or `saturated`. None once one is taken."""

    def offer(self, time_us: int, acc_flu_mps2: Vector, gyro_flu_radps: Vector) -> str | None:
        """Push a sensor's sample, or say why not: `duplicate`, `backward`, or the `fault`."""

    def push(self, time_us: int, acc_flu_mps2: Vector, gyro_flu_radps: Vector) -> bool:
        """Return False, and take nothing, unless the time is after the latest."""

    def window(
        self, start_us: int, end_us: int
    ) -> tuple[float, int, Vector, Vector, Vector, Vector]:
        """Of the samples stamped after the start and up to the end: the seconds that they cover,
        their number, the mean force and rate, and the standard deviations of both."""
