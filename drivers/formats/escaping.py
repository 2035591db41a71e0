"""Names and words from users' files, written so that they stay text."""

import re
from collections.abc import Iterable

# XML cannot hold these even as references, and UTF-8 cannot hold half of a surrogate pair.
_UNWRITABLE = re.compile("[\0-\x08\x0e-\x1f\x7f-\x84\x86-\x9f\ud800-\udfff\ufffe\uffff]")
_BREAKS = re.compile("[\t-\r\x85\u2028\u2029]+")
_REFERENCES = str.maketrans(
    {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#x27;", "\v": " ", "\f": " "}
)
# Where commas are decimal, a spreadsheet starts a cell after each semicolon, quoted or not.
_FORMULA = re.compile(r"""(^|;)(?=[\s'"]*[-=+@])""")
_GUARD = re.compile(r"""(^|;)'(?=[\s'"]*[-=+@])""")


def markup_text(text: str) -> str:
    """For the content or a quoted attribute of an HTML or XML element."""
    return legible(text).translate(_REFERENCES)


def legible(text: str) -> str:
    """With `?` for each control character that is not white space."""
    return _UNWRITABLE.sub("?", text)


def csv_line(cells: Iterable[object]) -> str:
    """One line, with its end. Give numbers as numbers: text that begins with `-` gets a `'`."""
    return ",".join(map(_cell, cells)) + "\n"


def cell_text(cell: str) -> str:
    """The text that `csv_line` was given, from a cell that has been read."""
    return _GUARD.sub(r"\1", cell)


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = _FORMULA.sub(r"\1'", _BREAKS.sub(" ", legible(value)).strip())
    return '"' + text.replace('"', '""') + '"' if '"' in text or "," in text else text
