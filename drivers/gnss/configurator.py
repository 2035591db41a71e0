"""Sets up a u-blox receiver of generation 9 or later, in RAM. Make one each time the port opens."""

import math
from collections import deque

from msgspec import Struct

from drivers.device import Notice
from drivers.gnss import ubx
from drivers.gnss.framer import Framer
from drivers.gnss.settings import ReceiverSettings
from drivers.gnss.ubx_names import UBX_IDS

ANSWER_TIMEOUT_S = 1.0
ATTEMPTS = 3

_VALSET = "UBX-CFG-VALSET"
_TO_RAM = bytes((0, 1, 0, 0))
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4}  # by the top four bits of the key
_USB_FROM_UART1 = 2
_UART1_OUTPUT_KEYS = {
    "NAV-PVT": 0x20910007,
    "NAV-HPPOSLLH": 0x20910034,
    "NAV-COV": 0x20910084,
    "NAV-EOE": 0x20910160,
    "NAV-TIMELS": 0x20910061,
    "RXM-RAWX": 0x209102A5,
    "RXM-SFRBX": 0x20910232,
    "GLL": 0x209100CA,
    "GSA": 0x209100C0,
    "GSV": 0x209100C5,
    "VTG": 0x209100B1,
}
_UBX_OUTPUT_KEYS = (0x10740001, 0x10780001)  # UART1, USB
_RTCM3_INPUT_KEYS = (0x10730004, 0x10770004)
_RATE_MEAS, _RATE_NAV, _RATE_TIMEREF, _DYNMODEL = 0x30210001, 0x30210002, 0x20210003, 0x20110021
_GPS_TIME, _AUTOMOTIVE = 1, 4


class _Request(Struct, frozen=True):
    """One unknown key refuses a whole message, so each thing that may be missing has its own."""

    purpose: str
    values: dict[int, int]

    def encode(self) -> bytes:
        pairs = (
            key.to_bytes(4, "little") + value.to_bytes(_VALUE_BYTES[key >> 28], "little")
            for key, value in self.values.items()
        )
        return ubx.message(_VALSET, _TO_RAM + b"".join(pairs))


class Configurator:
    def __init__(self, settings: ReceiverSettings) -> None:
        self._requests = deque(_requests(settings) if settings.configure else ())
        self._framer = Framer()
        self._due_s = -math.inf  # when the request at the head is next sent
        self._sent = 0  # how often it has been
        self._missed = 0  # how many of those a talking receiver left unanswered
        self._is_talking = False
        self._has_accepted = False
        self._refused: list[str] = []
        self._unanswered: list[str] = []

    @property
    def done(self) -> bool:
        """Nothing is left to write or to report."""
        return not (self._requests or self._refused or self._unanswered)

    def step(self, now_s: float) -> bytes:
        """What to write to the port now; mostly nothing."""
        if not self._requests or now_s < self._due_s:
            return b""
        # A silent receiver may be off still, so it is asked for as long as it takes.
        if self._sent and self._is_talking:
            self._missed += 1
        if self._missed == ATTEMPTS:
            self._unanswered = [request.purpose for request in self._requests]
            self._requests.clear()
            return b""
        self._sent += 1
        self._due_s = now_s + ANSWER_TIMEOUT_S
        return self._requests[0].encode()

    def feed(self, data: bytes, now_s: float) -> list[Notice]:
        for frame in self._framer.feed(data):
            self._is_talking = True
            is_answer = frame.name.startswith("UBX-ACK-") and frame.data[6:-2] == UBX_IDS[_VALSET]
            if is_answer and self._sent and self._requests:
                self._take_answer(frame.name == "UBX-ACK-ACK", now_s)
        return [] if self._requests else self._report()

    def _take_answer(self, is_accepted: bool, now_s: float) -> None:
        request = self._requests.popleft()
        if is_accepted:
            self._has_accepted = True
        else:
            self._refused.append(request.purpose)
        # An answer does not say to which request: let those to a repeated one pass.
        self._due_s = now_s + (ATTEMPTS * ANSWER_TIMEOUT_S if self._sent > 1 else 0.0)
        self._sent = self._missed = 0

    def _report(self) -> list[Notice]:
        refused, unanswered = ", ".join(self._refused), ", ".join(self._unanswered)
        self._refused, self._unanswered = [], []
        if (refused or unanswered) and not self._has_accepted:
            reaction = "refuses" if refused else "does not answer"
            return [
                Notice(
                    f"the receiver {reaction} CFG-VALSET, so its data is used as it comes: unless "
                    "it is a u-blox of generation 9 or later, set gnss.receiver.configure = false"
                )
            ]
        failures = {"refused": refused, "stopped answering, and may lack": unanswered}
        return [Notice(f"the receiver {how}: {what}") for how, what in failures.items() if what]


def _requests(settings: ReceiverSettings) -> list[_Request]:
    """Idle sentences go before the rate rises, to leave room on a slow port."""
    wanted = ["NAV-PVT", "NAV-HPPOSLLH", "NAV-COV", "NAV-EOE", "NAV-TIMELS"]
    if settings.raw:
        wanted += ["RXM-RAWX", "RXM-SFRBX"]
    rate = {_RATE_MEAS: round(1000 / settings.rate_hz), _RATE_NAV: 1, _RATE_TIMEREF: _GPS_TIME}
    return [
        _Request("UBX output", dict.fromkeys(_UBX_OUTPUT_KEYS, 1)),
        *(_Request(f"{name} output", _outputs([name], 1)) for name in wanted),
        _Request("turning off GLL, GSA, GSV and VTG", _outputs(["GLL", "GSA", "GSV", "VTG"], 0)),
        _Request("RTCM3 input", dict.fromkeys(_RTCM3_INPUT_KEYS, 1)),
        _Request("the automotive model", {_DYNMODEL: _AUTOMOTIVE}),
        _Request(f"gnss.receiver.rate_hz = {settings.rate_hz:g}", rate),
    ]


def _outputs(names: list[str], per_epoch: int) -> dict[int, int]:
    ports = (0, _USB_FROM_UART1)
    return {_UART1_OUTPUT_KEYS[name] + port: per_epoch for name in names for port in ports}
