"""Finding a column in a header, however its name is punctuated."""

import re
from collections.abc import Iterator
from functools import cached_property

_PUNCTUATION = re.compile(r"[^\w\n]|_")
_BRACKETS = re.compile(r"[(\[]([^(\[\n]*)[)\]]$", re.MULTILINE)


class Names:
    """`Time (s)` is `time_s`. Where a column is required, it is `time` too."""

    def __init__(self, names: list[str]) -> None:
        self._names, self._text = names, "\n".join(names)

    def places(self, name: str, is_required: bool = True) -> list[int]:
        """Those of the closest spelling that there is."""
        for spelled, names in self._spellings(name, is_required):
            if spelled and spelled in names:
                return [at for at, other in enumerate(names) if other == spelled]
        return []

    def _spellings(self, name: str, is_required: bool) -> Iterator[tuple[str, list[str]]]:
        yield name, self._names
        if "\ufffd" in self._text:  # a legacy code page's °, ² or ä
            yield _as_ascii(name), _as_ascii(self._text).split("\n")
        yield _PUNCTUATION.sub("", name), self._letters
        if is_required:
            yield _PUNCTUATION.sub("", name), self._letters_before_brackets

    @cached_property
    def _letters(self) -> list[str]:
        return _PUNCTUATION.sub("", self._text).split("\n")

    @cached_property
    def _letters_before_brackets(self) -> list[str]:
        return _PUNCTUATION.sub("", _BRACKETS.sub("", self._text)).split("\n")


def in_brackets(name: str) -> str:
    """At its end, where a unit is stated."""
    found = _BRACKETS.search(name.strip())
    return found[1] if found else ""


def _as_ascii(text: str) -> str:
    return text.encode("ascii", "replace").decode()
