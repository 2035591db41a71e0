"""What the lines above a file's poses say of its columns."""

import re
from collections.abc import Sequence
from pathlib import Path

from drivers.errors import InputError

LAYOUT = "time x y z qx qy qz qw"

_TIME_AND_PLACE = (
    "time|times|t|ts|timestamp|timestamps|stamp",
    *(
        f"(t|p.*|.*pos.*|trans.*)?{axis}m?|{name}m?"
        for axis, name in zip("xyz", ("east", "north", "up"), strict=True)
    ),
)
_NUMBERED = re.compile(r"\b(?P<q>[a-z]+)(0 (?P=q)1 (?P=q)2 (?P=q)3|1 (?P=q)2 (?P=q)3 (?P=q)4)\b")
_LONGEST = 2000


def named_columns(path: Path, titles: Sequence[str], width: int) -> list[int] | None:
    """In the order of LAYOUT. A header that leaves the place of w in doubt is refused."""
    headers = list(map(_names, titles))
    for names in headers:
        if len(names) == width and (columns := _columns(names)):
            return columns
    for names in headers:
        if len(names) <= width + 1 and (numbered := _NUMBERED.search(" ".join(names))):
            raise InputError(
                f"{path}: the header's {numbered[0][:80]} does not say whether w is first or last. "
                f"Name the columns as in {LAYOUT}, in the file's own order."
            )
        letters = "".join(name[-1] for name in names if name.endswith(tuple("wxyzijk")))
        if letters.endswith(("wxyz", "wijk")):
            raise InputError(f"{path}: the header has qw first. Name the columns {LAYOUT}.")
    return None


def _names(title: str) -> list[str]:
    """Without units or punctuation. A space parts names only where nothing else does."""
    title = re.sub(r"\[.*?\]|\(.*?\)|^[^,;]*:", "", title[:_LONGEST].lower())
    cells = re.split(r"[,;|\t]", title)
    if len(cells) < len(LAYOUT.split()):
        cells = re.split(r"[,;|\s]", title)
    return [name for cell in cells if (name := re.sub(r"[\W_]", "", cell))]


def _columns(names: list[str]) -> list[int] | None:
    if not (quaternion := _quaternion(names)):
        return None
    others = [at for at in range(len(names)) if at not in quaternion]
    found = [[at for at in others if re.fullmatch(c, names[at])] for c in _TIME_AND_PLACE]
    if others == [0, 1, 2, 3] and not found[0]:
        found[0] = [0]
    if all(len(places) == 1 for places in found):
        return [places[0] for places in found] + quaternion
    return others + quaternion if others == [0, 1, 2, 3] else None


def _quaternion(names: list[str]) -> list[int] | None:
    """The four names that differ only in a last or first letter, of which one is w."""
    for name in names:
        forms = [f"{name[:-1]}{{}}"] * name.endswith("w") + [f"{{}}{name[1:]}"] * (name[0] == "w")
        for form in forms:
            for letters in ("ijkw", "xyzw"):
                wanted = [form.format(letter) for letter in letters]
                if all(names.count(each) == 1 for each in wanted):
                    return list(map(names.index, wanted))
    return None
