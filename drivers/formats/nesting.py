"""One limit on how deeply a file may nest, and JSON that keeps to it."""

import json
from itertools import accumulate
from pathlib import Path
from typing import Any

from drivers.errors import InputError

MOST_DEPTH = 100  # a GeoJSON MultiPolygon has 8 levels

_STEPS = bytes.maketrans(b"[{]}", b"\x01\x01\xff\xff")
_NEITHER_BRACKET_NOR_QUOTE = bytes(set(range(256)) - set(b'[{]}"'))


def too_deep(name: Path | str, most: int = MOST_DEPTH) -> InputError:
    return InputError(f"{name}: is nested deeper than the limit of {most}. Check the name.")


def shallow_json(text: str, name: Path | str) -> str:
    """The text itself, unless it is too deep. Its syntax is left to the parser."""
    data = text.encode(errors="replace")
    if b"\\" in data:  # few have any, and looking is quicker than replacing
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = data.translate(_STEPS, _NEITHER_BRACKET_NOR_QUOTE).replace(b'""', b"")
    outside_strings = b"".join(marks.split(b'"')[::2])
    if MOST_DEPTH + 1 in accumulate(memoryview(outside_strings).cast("b")):
        raise too_deep(name)
    return text


def parse_json(text: str, name: Path | str, advice: str) -> Any:
    try:
        return json.loads(shallow_json(text, name), strict=False)
    except ValueError as error:
        is_cut = text.lstrip().startswith("{") and "}" not in text[getattr(error, "pos", 0) :]
        fault = "is cut off" if is_cut else "is not sound JSON" if text else "is empty"
        raise InputError(f"{name}: {fault} ({error}). {advice}.") from None
