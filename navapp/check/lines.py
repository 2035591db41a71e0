"""What a check says."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct


class Line(Struct, frozen=True):
    name: str
    result: Literal["ok", "warning", "fail"]
    detail: str
    remedy: str = ""  # empty where the detail says it, or nothing is wrong


def has_failed(lines: Sequence[Line]) -> bool:
    return any(line.result == "fail" for line in lines)


def describe(lines: Sequence[Line]) -> str:
    rows = []
    for line in lines:
        rows.append(f"  {line.result:<9}{line.name:<18}{line.detail}")
        if line.remedy:
            rows.append(f"{'':<29}Mend: {line.remedy}.")
    return "\n".join([*rows, f"Verdict: {'fail' if has_failed(lines) else 'pass'}"])
