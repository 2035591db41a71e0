"""The socket to a caster, plain or TLS."""

import socket
from typing import TYPE_CHECKING

from drivers.errors import InputError
from drivers.ntrip.reply import Failure
from drivers.ntrip.settings import NtripSettings

if TYPE_CHECKING:
    from ssl import SSLContext


class Connector:
    def __init__(self, settings: NtripSettings) -> None:
        self._settings = settings
        self._tls = _verifying_context(settings.ca_file) if settings.tls else None

    def connect(self) -> socket.socket:
        host, port = self._settings.host, self._settings.port
        plain = socket.create_connection((host, port), timeout=self._settings.silence_s)
        if not self._tls:
            return plain
        with plain:  # wrapping takes over its descriptor
            return self._tls.wrap_socket(plain, server_hostname=host)

    def explain(self, error: OSError) -> Failure:
        where = f"{self._settings.host} port {self._settings.port}"
        if flaw := getattr(error, "verify_message", None):
            advice = "check gnss.ntrip.host and ca_file, and this computer's date"
            return Failure(f"the certificate of {where} is refused ({flaw}): {advice}", True)
        if reason := getattr(error, "reason", None):
            return Failure(f"TLS with {where} fails ({reason}): check gnss.ntrip.port and tls")
        return Failure(f"no connection to {where}: {error.strerror or 'timed out'}")


def _verifying_context(ca_file: str | None) -> "SSLContext":
    import ssl  # megabytes that a plain connection does without

    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        problem = "holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(
            f"gnss.ntrip.ca_file: {ca_file}: {problem}. Name a PEM file of certificates."
        ) from None
