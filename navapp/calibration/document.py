"""The user's configuration file, edited in place so that its comments and its order stay."""

import os
import re
import tomllib
from collections.abc import Iterable, MutableMapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, cast

import tomli_w
import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Item, Table, Trivia

from navapp.config import FILE_KEYS

Tables = MutableMapping[str, Any]

HEADING = "# Calibrated by navcore calibrate. Each ± is one sigma."
_MARK = "calibrated:"
_EARLIER_HEADING = re.compile(rf"\A{re.escape(HEADING)}\n(#.*\n)*\n?")
_EARLIER_REMARK = re.compile(rf"\s*# {_MARK}[^#]*")


class Edit(NamedTuple):
    key: str  # with its tables, such as "imu.axes"
    value: object
    remark: str = ""


def edited(text: str, edits: Iterable[Edit], notes: Iterable[str], home: Path, away: Path) -> str:
    """The notes go on top. Files that were named from `home` are named from `away`."""
    text, edits = _EARLIER_HEADING.sub("", text), list(edits)
    wanted = _changed(tomllib.loads(text), edits, home, away)
    heading = "".join(f"{line}\n" for line in (HEADING, *(f"# {note}" for note in notes), ""))
    with suppress(TOMLKitError, ValueError):
        written = tomlkit.dumps(_changed(tomlkit.parse(text), edits, home, away))
        if tomllib.loads(written) == wanted and all(edit.remark in written for edit in edits):
            return heading + written
    # Sections in braces or in dotted keys have no room for remarks, so they are laid out afresh.
    comments = "".join(re.findall(r"(?m)^#.*\n", text))
    plain = tomlkit.parse(comments + tomli_w.dumps(wanted))
    return heading + tomlkit.dumps(_changed(plain, edits, away, away))


def _changed(document: Tables, edits: list[Edit], home: Path, away: Path) -> Tables:
    if home.resolve() != away.resolve():
        _rename_files(document, home, away)
    for key, value, remark in edits:
        *path, name = key.split(".")
        table = document
        for part in path:
            part = _spelled(table, part)
            if not isinstance(table.get(part), MutableMapping):
                table.pop(part, None)
                table[part] = {}
            table = table[part]
        _set(table, _spelled(table, name), value, remark)
    return document


def _set(table: Tables, name: str, value: object, remark: str) -> None:
    if not isinstance(table, Table):
        table[name] = value
        return
    theirs = _EARLIER_REMARK.sub("", _trivia(table, name).comment) if name in table else ""
    table[name] = value
    trivia = _trivia(table, name)
    trivia.comment = "  ".join(filter(None, (remark and f"# {_MARK} {remark}", theirs)))
    trivia.comment_ws = "  " if trivia.comment else ""


def _trivia(table: Table, name: str) -> Trivia:
    return cast("Item", table.item(name)).trivia


def _spelled(table: Tables, name: str) -> str:
    """Keys may be in any letter case."""
    return next((key for key in table if key.lower() == name), name)


def _rename_files(table: Tables, home: Path, away: Path) -> None:
    def renamed(name: str) -> str:
        if Path(name).is_absolute():
            return str(name)
        return os.path.relpath((home / name).parent.resolve() / Path(name).name, away.resolve())

    for key, value in list(table.items()):
        if isinstance(value, MutableMapping):
            _rename_files(value, home, away)
        elif key.lower() in FILE_KEYS and isinstance(value, str | list):
            table[key] = renamed(value) if isinstance(value, str) else list(map(renamed, value))
