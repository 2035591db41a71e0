"""What the client says first. It holds the password, so it is never shown or kept."""

from base64 import b64encode

from drivers.ntrip.settings import NtripSettings


def request(settings: NtripSettings, password: str, gga: bytes | None) -> bytes:
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    lines = [
        f"GET /{settings.mount.removeprefix('/')} HTTP/1.{settings.version - 1}".encode(),
        f"Host: {host}:{settings.port}".encode(),  # version 1 needs it behind a proxy
        b"User-Agent: NTRIP navcore/1",
    ]
    if settings.version == 2:
        lines += [b"Ntrip-Version: Ntrip/2.0", b"Connection: close"]
        if gga:
            lines.append(b"Ntrip-GGA: " + gga.strip())
    if settings.user:
        login = f"{settings.user}:{password}".encode(errors="surrogateescape")
        lines.append(b"Authorization: Basic " + b64encode(login))
    return b"\r\n".join(lines) + b"\r\n\r\n"
