"""What `inspect` says of the files that are no device's own bytes: bags, solutions and tables."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from drivers.errors import InputError
from drivers.formats.lines import first_lines, numbered_lines
from drivers.formats.oxts.frames import is_oxts
from drivers.formats.pos.detection import is_pos
from drivers.formats.pos.reader import PosFile
from drivers.rinex import is_rinex
from navcore.measurements import GnssFix

# Two numbers side by side, in what is no comment and no setting.
_ROW = re.compile(r"""(?![#%])[^=]{0,200}?\d["' ]{0,9}[,;|\t ]["' ]{0,30}[-+]?\.?\d""")
_MOST_UNREADABLE_SHARE = 0.05  # a capture at the wrong baud rate has far more
_SHOWN_CHARACTERS = 300


def describe_bag(path: Path) -> dict[str, Any]:
    from drivers.formats.bags.bag import Bag

    topics = sorted((bag := Bag(path)).topics, key=lambda topic: topic.name)
    found = _found("bag", {topic.name: topic.messages for topic in topics}, bag.fault)
    return {**found, "types": {topic.name: topic.type for topic in topics}}


def describe_oxts(path: Path) -> dict[str, Any] | None:
    notice = "it is KITTI OXTS data, which imu.file and gnss.file take"
    return _found("oxts", {}, notice) if is_oxts(path) else None


def describe_text(path: Path) -> dict[str, Any] | None:
    """None unless it is text."""
    lines = first_lines(path)
    text = "\n".join(lines).strip()
    if not text or text.count("\N{REPLACEMENT CHARACTER}") > _MOST_UNREADABLE_SHARE * len(text):
        return None
    if is_rinex(text.encode()):
        return _found("rinex", {}, "it is RINEX, which navcore rtk and [gnss.raw] take")
    if is_pos(path):
        return _solution(path)
    first_row = next((at for at, line in enumerate(lines) if _ROW.match(line)), None)
    if first_row is None or text.startswith(("{", "<")):
        return _found("text", {}, f"it is text and no capture, and begins {_shown(text)}")
    return _table(path, [line for line in lines[:first_row] if line.strip()])


def _solution(path: Path) -> dict[str, Any]:
    try:
        file = PosFile(path)
        counts = Counter(f"POS-{row.fix}" for row in file if isinstance(row, GnssFix))
    except InputError as error:  # it may only need a setting
        return _found("pos", {}, str(error).removesuffix("."))
    found = _found("pos", dict(sorted(counts.items())), file.first_fault)
    return {**found, "dropped": dict(+file.dropped)}


def _table(path: Path, titles: list[str]) -> dict[str, Any]:
    rows = sum(bool(_ROW.match(line)) for _, line in numbered_lines(path))
    header = f"the line above its rows is {_shown(titles[-1])}" if titles else "it has no header"
    notice = f"it is a table, for a configuration to name, and no capture: {header}"
    return _found("table", {"rows": rows}, notice)


def _shown(text: str) -> str:
    return repr(text.partition("\n")[0][:_SHOWN_CHARACTERS])


def _found(kind: str, messages: dict[str, int], notice: str | None) -> dict[str, Any]:
    notices = [notice] if notice else []
    return {"kind": kind, "messages": messages, "discarded_bytes": 0, "notices": notices}
