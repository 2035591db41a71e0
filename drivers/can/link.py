"""A CAN interface, through python-can. Nothing here sends a frame."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import can
from can.interfaces.slcan import slcanBus

from drivers.can.frames import ERROR, EXTENDED, ID_BITS, REMOTE, pack
from drivers.can.settings import CanSettings
from drivers.can.slcan import SlcanDecoder
from drivers.device import READ_TIMEOUT_S
from drivers.errors import InputError

READ_PERIOD_S = 0.02  # waking for each frame of a busy bus would cost far more than decoding it
MOST_FRAMES, MOST_BYTES = 512, 8192  # of one read: over twice what 1 Mbit/s brings in a period
SLCAN_BITRATES = (
    10_000,
    20_000,
    50_000,
    83_300,
    100_000,
    125_000,
    250_000,
    500_000,
    750_000,
    10**6,
)

_LISTEN_ONLY: dict[str, dict[str, Any]] = {
    "kvaser": {"driver_mode": False},
    "nixnet": {"listen_only": True},
    "pcan": {"state": can.BusState.PASSIVE},
    "slcan": {"listen_only": True},
    "systec": {"state": can.BusState.PASSIVE},
    "vector": {"listen_only": True},
}


def check_interface(settings: CanSettings) -> None:
    """Raise an InputError for what no second attempt at opening can cure."""
    if settings.interface not in can.VALID_INTERFACES:
        close = get_close_matches(settings.interface, can.VALID_INTERFACES, n=1)
        known = ", ".join(sorted(can.VALID_INTERFACES))
        advice = f"Did you mean {close[0]}?" if close else f"Use one of {known}."
        raise InputError(f"wheels.can.interface: python-can has no {settings.interface}. {advice}")
    if settings.interface == "slcan" and settings.bitrate not in SLCAN_BITRATES:
        raise InputError(
            f"wheels.can.bitrate: slcan has no {settings.bitrate}. "
            f"Use one of {', '.join(map(str, SLCAN_BITRATES))}."
        )


class CanLink:
    """Each item that it reads is one or more whole frames, as `drivers.can.frames` packs them."""

    def __init__(self, channel: str, settings: CanSettings) -> None:
        self._channel = channel
        self._slcan = SlcanDecoder()
        self._next_read_s = 0.0
        with self._as_os_error():
            self._bus = can.Bus(
                int(channel) if channel.isdecimal() else channel,
                settings.interface,
                ignore_config=True,
                **_options(channel, settings),
            )

    def read(self) -> list[bytes]:
        time.sleep(max(0.0, self._next_read_s - time.monotonic()))
        with self._as_os_error():
            bus = self._bus
            frames = self._read_lines(bus) if isinstance(bus, slcanBus) else self._read_messages()
        self._next_read_s = time.monotonic() + READ_PERIOD_S
        return [frames] if frames else []

    def close(self) -> None:
        with suppress(Exception):
            self._bus.shutdown()
        if isinstance(self._bus, slcanBus):  # which leaves its port open if the adapter is gone
            with suppress(Exception):
                self._bus.serialPortOrig.close()

    def _read_lines(self, bus: slcanBus) -> bytes:
        """python-can's own reader takes a byte per call, and one stray byte stops it for good."""
        return self._slcan.feed(bus.serialPortOrig.read(MOST_BYTES))

    def _read_messages(self) -> bytes:
        frames: list[bytes] = []
        while len(frames) < MOST_FRAMES:
            message = self._bus.recv(0.0 if frames else READ_TIMEOUT_S - READ_PERIOD_S)
            if message is None:
                break
            frames.append(_frame(message))
        return b"".join(frames)

    @contextmanager
    def _as_os_error(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # the vendors' back ends raise every kind
            cause = f" ({error.__cause__})" if error.__cause__ else ""
            raise OSError(f"{self._channel}: {error}{cause}") from error


def _options(channel: str, settings: CanSettings) -> dict[str, Any]:
    options: dict[str, Any] = {"bitrate": settings.bitrate}
    if settings.listen_only:
        options |= _LISTEN_ONLY.get(settings.interface, {})
    if settings.interface == "socketcan":
        options["fd"] = True  # as well as classic frames
    if settings.interface == "slcan":
        options["timeout"] = 0.0  # a read takes what has come
        if Path(channel).resolve().is_relative_to("/dev/pts"):
            options["sleep_after_open"] = 0.0  # the wait is for adapters that restart on opening
    return options


def _frame(message: can.Message) -> bytes:
    flags = (
        EXTENDED * message.is_extended_id
        | REMOTE * message.is_remote_frame
        | ERROR * message.is_error_frame
    )
    return pack(message.arbitration_id & ID_BITS | flags, message.data)
