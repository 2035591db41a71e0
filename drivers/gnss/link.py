"""The receiver's serial port, which sets the receiver up while it is read."""

import math
import time
from collections.abc import Callable

from drivers.gnss.configurator import Configurator
from drivers.gnss.settings import ReceiverSettings
from drivers.serial_link import SerialLink

FORGOTTEN_AFTER_S = 3.0
_NAV_PVT = b"\xb5\x62\x01\x07"


class ReceiverLink(SerialLink):
    """A receiver can lose power, and with it its settings, while the port stays open."""

    def __init__(
        self, device: str, settings: ReceiverSettings, notify: Callable[[str], None]
    ) -> None:
        super().__init__(device, settings.baud)
        self._settings, self._notify = settings, notify
        self._configurator = Configurator(settings)
        self._pvt_s = math.inf

    def read(self) -> list[bytes]:
        if request := self._configurator.step(time.monotonic()):
            self.write(request)
        parts, now_s = super().read(), time.monotonic()
        data = b"".join(parts)
        if _NAV_PVT in data:
            self._pvt_s = now_s
        elif data and now_s - self._pvt_s > FORGOTTEN_AFTER_S:
            self._configurator, self._pvt_s = Configurator(self._settings), math.inf
        if not self._configurator.done:
            for notice in self._configurator.feed(data, now_s):
                self._notify(notice.cause)
        return parts
