"""Keeps corrections flowing from a caster to the receiver, on a thread of its own."""

import math
import socket
import threading
import time
from collections.abc import Callable

from drivers.device import READ_TIMEOUT_S
from drivers.gnss.framer import Frame, Framer
from drivers.ntrip.backoff import Backoff
from drivers.ntrip.connection import Connector
from drivers.ntrip.reply import CLOSED, Failure, ReplyParser
from drivers.ntrip.request import request
from drivers.ntrip.settings import NtripSettings

STOP_WAIT_S = 0.3
READ_BYTES = 512  # so that even a stream of one-byte chunks is parsed in about a millisecond

NO_ANSWER = Failure("the caster does not answer")
SILENT = Failure("the caster sends no RTCM3")
NO_POSITION = Failure("the caster sends no RTCM3, and may be waiting for the receiver's first fix")


class NtripClient:
    """The callbacks run on the client's thread. A bad `ca_file` raises InputError at once.

    `deliver` gets one whole RTCM3 frame with a valid CRC, and may raise OSError. `gga` gives the
    latest sentence, if any. `tell` gets "lost" or "readmitted", and a cause.
    """

    def __init__(
        self,
        settings: NtripSettings,
        password: str,
        *,
        deliver: Callable[[bytes], None],
        gga: Callable[[], bytes | None],
        tell: Callable[[str, str], None],
        first_retry_s: float = 1.0,
    ) -> None:
        self.frames = 0
        self.undelivered = 0  # of those frames
        self._settings = settings
        self._request: Callable[[bytes | None], bytes] = lambda at: request(settings, password, at)
        self._deliver, self._tell = deliver, tell
        self._gga = gga if settings.gga_every_s else lambda: None
        self._connector = Connector(settings)
        self._backoff = Backoff(first_retry_s)
        self._told: set[Failure] = set()  # in this outage
        self._first_frame_s: float | None = None  # of this connection
        self._last_frame_s = -math.inf
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="ntrip", daemon=True)

    @property
    def age_s(self) -> float | None:
        """Seconds since the last frame came; None before the first."""
        last_s = self._last_frame_s
        return time.monotonic() - last_s if math.isfinite(last_s) else None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """A thread that is held up, as by a name look-up, ends later and says nothing more."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(STOP_WAIT_S)

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._first_frame_s = None
            try:
                with self._connector.connect() as caster:
                    failure = self._stream(caster)
            except OSError as error:
                failure = self._connector.explain(error)
            if failure and not self._stopping.is_set():
                self._report(failure)
                self._wait_after(failure)

    def _stream(self, caster: socket.socket) -> Failure | None:
        """Until the stream fails, or the client is stopped."""
        if self._stopping.is_set():
            return None
        caster.settimeout(READ_TIMEOUT_S)
        caster.sendall(self._request(self._gga()))
        reply, framer = ReplyParser(), Framer()
        began_s, gga_sent_s = time.monotonic(), -math.inf
        while not self._stopping.is_set():
            data = _receive(caster)
            if data == b"":
                return CLOSED
            for frame in framer.feed(reply.feed(data)) if data else ():
                if _is_correction(frame) and not self._stopping.is_set():
                    self._forward(frame.data)
            if reply.failure:
                return reply.failure

            now_s = time.monotonic()
            gga_is_due = reply.accepted and now_s - gga_sent_s >= self._settings.gga_every_s
            if gga_is_due and (sentence := self._gga()):
                caster.sendall(sentence.strip() + b"\r\n")
                if math.isinf(gga_sent_s):
                    began_s = now_s  # a network stream only starts now
                gga_sent_s = now_s
            if now_s - max(began_s, self._last_frame_s) > self._settings.silence_s:
                return self._why_silent(reply.accepted, math.isfinite(gga_sent_s))
        return None

    def _why_silent(self, accepted: bool, sent_gga: bool) -> Failure:
        if not accepted:
            return NO_ANSWER
        owes_gga = self._settings.gga_every_s and not sent_gga
        return NO_POSITION if owes_gga and self._first_frame_s is None else SILENT

    def _forward(self, frame: bytes) -> None:
        self._last_frame_s = time.monotonic()
        if self._first_frame_s is None:
            self._first_frame_s = self._last_frame_s
        self.frames += 1
        if self._told:
            self._told.clear()
            self._tell("readmitted", "corrections are arriving")
        try:
            self._deliver(frame)
        except OSError:
            self.undelivered += 1

    def _report(self, failure: Failure) -> None:
        """An outage is told once, and again only if it turns out to need the operator."""
        if not self._told or (failure.needs_operator and failure not in self._told):
            self._told.add(failure)
            self._tell("lost", failure.cause)

    def _wait_after(self, failure: Failure) -> None:
        first_s = self._first_frame_s
        streamed_s = 0.0 if first_s is None else self._last_frame_s - first_s
        until_s = time.monotonic() + self._backoff.next_s(streamed_s, failure.needs_operator)
        while (left_s := until_s - time.monotonic()) > 0.0:
            if self._stopping.wait(min(left_s, READ_TIMEOUT_S)):
                return
            if failure is NO_POSITION and self._gga():
                return


def _is_correction(frame: Frame) -> bool:
    """An empty frame only keeps the connection alive, and must not hide a dead base."""
    return frame.name.startswith("RTCM-") and frame.name != "RTCM-0"


def _receive(caster: socket.socket) -> bytes | None:
    """None when nothing has come, and empty once the caster has closed."""
    try:
        return caster.recv(READ_BYTES)
    except TimeoutError:
        return None
