"""Why a drive cannot be calibrated."""


class CalibrationError(ValueError):
    """The message says what the data shows, and what to do."""


class WrongUnitError(CalibrationError):
    """The IMU's data fits if it is read in this other unit."""

    def __init__(self, quantity: str, unit: str, evidence: str) -> None:
        super().__init__(f'{evidence}. Set imu.units.{quantity} = "{unit}".')
        self.quantity, self.unit, self.evidence = quantity, unit, evidence
