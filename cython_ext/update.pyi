class Observation:
    """Up to three scalar measurements with independent noise, linearised about a filter's state.

    It holds only while that state does not move. `sigma`, `nis` and `log_likelihood` are set by
    `Filter.fuse`, whether or not it passes the gate.
    """

    def add_row(self, innovation: float, sigma: float, jacobian: dict[int, float]) -> None:
        """For a model written in Python. The Jacobian is the prediction's, by state index."""

    def set_column(self, index: int, coefficients: list[float]) -> None:
        """Make the rows depend on a state that their model took as known."""

    @property
    def innovation(self) -> tuple[float, ...]: ...
    @property
    def jacobian(self) -> list[list[float]]:
        """A row for each measurement, padded with zeros to the filter's capacity."""

    @property
    def sigma(self) -> tuple[float, ...]:
        """Of each innovation."""

    @property
    def nis(self) -> float: ...
    @property
    def log_likelihood(self) -> float:
        """Without the constant term."""
