"""The lines of a serial CAN adapter, as frames."""

import re
from binascii import unhexlify

from drivers.can.frames import DAMAGED, EXTENDED, REMOTE, pack
from drivers.can.lines import LineSplitter

_FD_LENGTHS = (*range(9), 12, 16, 20, 24, 32, 48, 64)
_LONGEST_LINE = 1 + 8 + 1 + 2 * 64 + 4
_LINE_ENDS = bytes.maketrans(b"\a\n", b"\r\r")  # an adapter refuses a command with a bell
_HEX = "[0-9A-Fa-f]"


def _form(standard: str, extended: str, lengths: tuple[int, ...]) -> str:
    """Two groups: the letter with the identifier, and the length code with the data."""
    bodies = (f"[{code:X}{code:x}]{_HEX}{{{2 * size}}}" for code, size in enumerate(lengths))
    return f"([{standard}][0-7]{_HEX}{{2}}|[{extended}][01]{_HEX}{{7}})({'|'.join(bodies)})"


_FORMS = (
    _form("t", "Tx", _FD_LENGTHS[:9]),
    _form("db", "DB", _FD_LENGTHS),
    _form("r", "R", (0,) * 9),
)
_ADAPTER_STAMP = f"(?:{_HEX}{{4}})?"
_FRAME = re.compile(f"(?:{'|'.join(_FORMS)}){_ADAPTER_STAMP}$".encode())


class SlcanDecoder:
    def __init__(self) -> None:
        self._lines = LineSplitter(b"\r", _LONGEST_LINE)

    def feed(self, data: bytes) -> bytes:
        """Whole frames, with DAMAGED for each line that is not all frame."""
        frames = []
        for line, length in self._lines.feed(data.translate(_LINE_ENDS)):
            match = _FRAME.search(line)
            if length > (len(match[0]) if match else 0):
                frames.append(DAMAGED)
            if match and match.lastindex:
                frames.append(_frame(match[match.lastindex - 1], match[match.lastindex]))
        return b"".join(frames)


def _frame(head: bytes, body: bytes) -> bytes:
    flags = (EXTENDED if len(head) > 4 else 0) | (REMOTE if head[0] in b"rR" else 0)
    return pack(int(head[1:], 16) | flags, unhexlify(body[1:]))
