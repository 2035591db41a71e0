"""The ports that a configuration names."""

import errno
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Self

from msgspec.structs import replace

from drivers.formats.recording import LIDAR_METADATA
from drivers.gnss.link import ReceiverLink
from drivers.gnss.settings import ReceiverSettings
from drivers.ntrip.settings import NtripSettings, read_password
from drivers.outputs.nmea import gga
from drivers.stim300.link import ImuLink
from drivers.stim300.settings import Stim300Settings
from drivers.udp_link import UdpLink
from navapp.config import LidarConfig
from navapp.live.inbox import LEAD_S, Inbox
from navapp.live.pipeline import BASE
from navapp.live.port import Port
from navapp.live.setup import Setup
from navcore import GnssFix

if TYPE_CHECKING:
    from drivers.ntrip.client import NtripClient

LEAST_IMU_PAUSE_S, IMU_PAUSE_S, GNSS_PAUSE_S = 0.0005, 0.025, 0.002
CLOSING_S = 0.5


class Devices:
    """Building it checks the configuration. Entering it starts the threads."""

    def __init__(self, setup: Setup, inbox: Inbox, latest: Callable[[], GnssFix | None]) -> None:
        config, self._inbox = setup.config, inbox
        imu, gnss, wheels = config.imu, config.gnss, config.wheels
        open_imu = partial(ImuLink, str(imu.device), imu.stim300 or Stim300Settings())
        receiver = gnss.receiver or ReceiverSettings()
        self._is_raw = gnss.raw is not None
        if self._is_raw:
            receiver = replace(receiver, raw=True)
        open_receiver = partial(
            ReceiverLink, str(gnss.device), receiver, partial(inbox.tell, "gnss", "notice")
        )
        self._receiver = Port("gnss", open_receiver, inbox, lambda: GNSS_PAUSE_S)
        self.imu = Port("imu", open_imu, inbox, self._imu_pause_s)
        self.ports: list[Port[Any]] = [self.imu, self._receiver]
        if wheels and wheels.can:
            from drivers.can.link import CanLink, check_interface

            check_interface(wheels.can)
            open_bus = partial(CanLink, str(wheels.device), wheels.can)
            self.ports.append(Port("wheels", open_bus, inbox))
        if lidar := config.lidar:
            from drivers.ouster.metadata import parse_metadata

            port = (
                lidar.port
                or parse_metadata(setup.documents[LIDAR_METADATA], str(lidar.metadata)).port
            )
            listen = partial(self._listen, lidar, port)
            self.ports.append(Port("lidar", listen, inbox))
        self.corrections = self._client(gnss.ntrip, latest) if gnss.ntrip else None

    def __enter__(self) -> Self:
        for port in self.ports:
            port.thread.start()
        if self.corrections:
            self.corrections.start()
        return self

    def __exit__(self, *exception: object) -> None:
        for port in self.ports:
            port.stop()
        if self.corrections:
            self.corrections.stop()
        for port in self.ports:
            port.thread.join(CLOSING_S)

    def _imu_pause_s(self) -> float:
        """Samples can gather, but for the one that ends a tick."""
        left_s = self._inbox.imu_due_s - self._inbox.now_s()
        pause_s = left_s - LEAD_S if left_s > 2.0 * LEAD_S else left_s + LEAST_IMU_PAUSE_S
        return min(max(pause_s, LEAST_IMU_PAUSE_S), IMU_PAUSE_S)

    def _listen(self, lidar: LidarConfig, port: int) -> UdpLink:
        link = UdpLink(lidar.address, port, lidar.receive_buffer_bytes)
        if link.warning:
            self._inbox.tell("lidar", "notice", link.warning)
        return link

    def _client(self, ntrip: NtripSettings, latest: Callable[[], GnssFix | None]) -> "NtripClient":
        from drivers.ntrip.client import NtripClient

        return NtripClient(
            ntrip,
            read_password(ntrip),
            deliver=self._correct,
            gga=lambda: gga(fix) if (fix := latest()) else None,
            tell=partial(self._inbox.tell, BASE),
        )

    def _correct(self, frame: bytes) -> None:
        if self._is_raw:
            self._inbox.put(BASE, [frame])
        if (link := self._receiver.link) is None:
            raise OSError(errno.ENODEV, "the receiver is unplugged")
        link.write(frame)
