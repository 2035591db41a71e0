"""A caster's reply, in either version, to the bytes of its stream.

No cause quotes the reply: a caster may echo the request, and with it the password.
"""

import re
from collections.abc import Callable

from msgspec import Struct

MAX_HEADER_BYTES = 8192
MAX_SIZE_LINE_BYTES = 256

_STATUS = re.compile(rb"(ICY|HTTP/1\.[01]|SOURCETABLE) +(\d{3})\b", re.IGNORECASE)
_TEXT = re.compile(rb"[\t\r -~]*(\n|\Z)")
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]{1,8})[ \t]*(;.*)?")
_TABLE_END = b"ENDSOURCETABLE"


class Failure(Struct, frozen=True):
    cause: str
    needs_operator: bool = False  # so trying again soon is useless, and gets clients banned


BAD_LOGIN = Failure("the caster refuses the login: check gnss.ntrip.user and the password", True)
UNKNOWN_MOUNT = Failure("the caster has no such stream: check gnss.ntrip.mount", True)
NOT_NTRIP = Failure("the reply is not NTRIP: check gnss.ntrip.host, port and tls")
BAD_CHUNK = Failure("the caster's chunked stream is damaged")
CLOSED = Failure("the caster closed the connection")

_REFUSALS = {401: BAD_LOGIN, 403: BAD_LOGIN, 404: UNKNOWN_MOUNT}


class ReplyParser:
    """One for each connection. After a failure it takes nothing more."""

    def __init__(self) -> None:
        self.accepted = False  # the caster has said 200
        self.failure: Failure | None = None
        self._on_line: Callable[[bytes], None] = self._status
        self._line = b""
        self._line_room = MAX_HEADER_BYTES
        self._body_left: float = 0  # before the next line
        self._icy_header = False
        self._chunked = False
        self._tail = b""

    def feed(self, data: bytes) -> bytes:
        """The stream's bytes among these, without header and chunk markers."""
        parts, at = [], 0
        while at < len(data) and not self.failure:
            if self._body_left:
                part = data[at : at + int(min(self._body_left, len(data)))]
                self._body_left -= len(part)
                at += len(part)
            else:
                end = data.find(b"\n", at) + 1 or len(data)
                end = min(end, at + self._line_room + 1)
                part, at = self._extend_line(data[at:end]), end
            parts.append(self._until_table_end(part))
        return b"".join(parts)

    def _extend_line(self, piece: bytes) -> bytes:
        """Returns what turns out to be the stream: after ICY it may begin with no blank line."""
        line = self._line + piece
        if self._icy_header and not _TEXT.match(piece):
            self._body_left = float("inf")
            return line
        self._line_room -= len(piece)
        if self._line_room < 0:
            self.failure = BAD_CHUNK if self._chunked else NOT_NTRIP
        elif line.endswith(b"\n"):
            self._line = b""
            self._on_line(line.strip())
        else:
            self._line = line
        return b""

    def _status(self, line: bytes) -> None:
        if not (match := _STATUS.match(line)):
            self.failure = BAD_LOGIN if b"bad password" in line.lower() else NOT_NTRIP
            return
        protocol, code = match[1].upper(), int(match[2])
        if code != 200:
            self.failure = _REFUSALS.get(code, Failure(f"the caster answers with status {code}"))
        elif protocol == b"SOURCETABLE":
            self.failure = UNKNOWN_MOUNT
        else:
            self.accepted, self._icy_header, self._on_line = True, protocol == b"ICY", self._header

    def _header(self, line: bytes) -> None:
        name, _, value = (part.strip() for part in line.lower().partition(b":"))
        if name == b"transfer-encoding":
            self._chunked = b"chunked" in value
        elif name == b"content-type" and value.startswith(b"gnss/sourcetable"):
            self.failure = UNKNOWN_MOUNT
        elif not line:
            self._icy_header = False
            if self._chunked:
                self._on_line, self._line_room = self._chunk_size, MAX_SIZE_LINE_BYTES
            else:
                self._body_left = float("inf")

    def _chunk_size(self, line: bytes) -> None:
        if not line:  # the end of the chunk before
            return
        if not (match := _CHUNK_SIZE.fullmatch(line)):
            self.failure = BAD_CHUNK
        elif size := int(match[1], 16):
            self._body_left, self._line_room = size, MAX_SIZE_LINE_BYTES
        else:
            self.failure = CLOSED

    def _until_table_end(self, part: bytes) -> bytes:
        """Some casters send their source table as plain text under HTTP's 200."""
        seen = self._tail + part
        if (at := seen.find(_TABLE_END)) >= 0:
            self.failure = UNKNOWN_MOUNT
            return part[: at + len(_TABLE_END) - len(self._tail)]
        self._tail = seen[-len(_TABLE_END) :]
        return part
