"""The unit's serial port. It is asked for its configuration each time the port opens."""

from drivers.serial_link import SerialLink
from drivers.stim300.sensor import REQUEST_CONFIGURATION
from drivers.stim300.settings import Stim300Settings


class ImuLink(SerialLink):
    def __init__(self, device: str, settings: Stim300Settings) -> None:
        super().__init__(device, settings.baud)
        self._has_asked = False

    def read(self) -> list[bytes]:
        if not self._has_asked:
            self._has_asked = True
            self.write(REQUEST_CONFIGURATION)
        return super().read()
