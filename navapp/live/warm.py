"""Saves a live run's calibration for the next start. Power may go at any time, so it does often."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.escaping import legible
from drivers.formats.warm_start import write_calibration
from navapp.config import WarmStartConfig
from navapp.live.worker import Tell, Worker
from navcore import Calibration
from navcore.warm.keeper import SOURCE

SAVE_EVERY_S = 60.0


class Saver(Worker[None]):
    """It has no queue: its thread asks for the latest calibration."""

    def __init__(
        self, config: WarmStartConfig, latest: Callable[[], Calibration | None], tell: Tell
    ) -> None:
        self._path, self._latest = Path(config.file), latest
        _, self._why_cold = config.read()  # told once the loop's clock runs
        self._saved: Calibration | None = None
        self._tried_s = -math.inf
        self._told: str | None = None
        super().__init__(SOURCE, 0, tell)

    def work(self, batch: list[None]) -> None:
        if self._why_cold:
            self._say(self._why_cold)
            self._why_cold = None
        if time.monotonic() >= self._tried_s + SAVE_EVERY_S:
            self._save()

    def end(self) -> None:
        self.fault = self._save()

    def _save(self) -> str | None:
        """Return what went wrong. The next try may go better."""
        if not (calibration := self._latest()) or calibration is self._saved:
            return None
        self._tried_s = time.monotonic()
        try:
            write_calibration(self._path, calibration)
        except InputError as error:
            return self._say(f"the calibration is not saved: {error}")
        self._saved = calibration
        self._say("the calibration is saved")
        return None

    def _say(self, cause: str) -> str:
        if cause != self._told:
            self._told = cause
            self._tell(self.name, "notice", legible(cause))
        return cause
