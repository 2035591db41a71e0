"""Lines out of chunks, in bounded memory."""


class LineSplitter:
    """Keeps the end of an overlong line, since an intact frame may follow the damage there."""

    def __init__(self, separator: bytes, longest: int) -> None:
        self._separator, self._longest = separator, longest
        self._tail = b""
        self._cut = 0

    def feed(self, data: bytes) -> list[tuple[bytes, int]]:
        """For each line that this completes: its end, and its whole length."""
        pieces = (self._tail + data).split(self._separator)
        lines = [(piece[-self._longest :], len(piece)) for piece in pieces]
        lines[0] = (lines[0][0], lines[0][1] + self._cut)
        self._tail, length = lines.pop()
        self._cut = length - len(self._tail)
        return lines
