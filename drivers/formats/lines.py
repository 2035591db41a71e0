"""The lines of a text: the first few, to tell its format by, or all of them."""

from collections.abc import Iterator
from pathlib import Path

from drivers.errors import InputError
from drivers.formats.text import MAX_LINE_CHARS, open_text

_CHARACTERS, _LINES = 32_000, 200


def first_lines(path: Path) -> list[str]:
    """None of a pipe, which can be read only once, or of what its reader will refuse."""
    try:
        if not path.is_file():
            return []
        with open_text(path) as text:
            return text.read(_CHARACTERS).split("\n", _LINES)[:_LINES]
    except (InputError, OSError):
        return []


def numbered_lines(path: Path, keep_ends: bool = False) -> Iterator[tuple[int, str]]:
    with open_text(path) as text:
        for number, ended in enumerate(iter(lambda: text.readline(MAX_LINE_CHARS + 2), ""), 1):
            if len(line := ended.removesuffix("\n")) > MAX_LINE_CHARS:
                raise too_long(path, number)
            yield number, ended if keep_ends else line


def too_long(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: longer than {MAX_LINE_CHARS:,} characters. "
        "Name a file with one row a line."
    )
