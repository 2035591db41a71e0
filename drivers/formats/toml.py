"""TOML files as typed records, with one clear message for a mistake."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, get_args

import msgspec

from drivers.errors import InputError
from drivers.formats.text import open_text

T = TypeVar("T", bound=msgspec.Struct)

MAX_CHARACTERS = 1_000_000


def load_toml(path: Path, record: type[T]) -> T:
    with open_text(path) as text:
        content = text.read(MAX_CHARACTERS + 1)
    if not content:
        raise InputError(f"{path}: is empty. Name a TOML file with settings in it.")
    # No-break spaces come with text pasted from a web page, and cannot be seen.
    return parse_toml(content.replace("\N{NO-BREAK SPACE}", " "), record, str(path))


def parse_toml(text: str, record: type[T], name: str) -> T:
    """Keys and words may be in any letter case. An InputError's message begins with `name`."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{name}: over the limit of {MAX_CHARACTERS:,} characters. Name a TOML file."
        )
    try:
        tables = _lower_case(tomllib.loads(text), record)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not TOML: {error}. Correct the syntax.") from None
    try:
        return msgspec.convert(tables, record)
    except msgspec.ValidationError as error:
        raise InputError(f"{name}: {_explain(str(error), record)}") from None


def _lower_case(value: Any, annotation: Any) -> Any:
    """The keys, and the words from a fixed choice. Names of files, ports and signals stay."""
    if isinstance(value, dict):
        fields = _fields(annotation)
        lower = {k.lower(): _lower_case(v, fields.get(k.lower())) for k, v in value.items()}
        if len(lower) < len(value):
            raise ValueError(f"two of the keys {', '.join(value)} differ only in letter case")
        return lower
    if isinstance(value, list):
        return [_lower_case(item, annotation) for item in value]
    return value.lower() if isinstance(value, str) and _words(annotation) else value


def _explain(message: str, record: type) -> str:
    problem, _, where = message.partition(" - at `$.")
    where = where.removesuffix("`")
    prefix = f"{where}." if where else ""
    expected = _type_at(record, where)
    if match := re.fullmatch(r"Object missing required field `(.*)`", problem):
        return f"{prefix}{match[1]} is missing. Add it."
    if match := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        from difflib import get_close_matches  # not worth its import time on a good file

        choices = list(_fields(expected))
        close = get_close_matches(match[1], choices, n=1)
        advice = f"Did you mean {close[0]}?" if close else f"The keys are {', '.join(choices)}."
        return f"unknown key {prefix}{match[1]}. {advice}"
    if problem.startswith("Invalid enum value"):
        words = ", ".join(map(str, _words(expected)))
        return f"{where}: {problem.replace('Invalid enum value', 'cannot be')}. Use one of {words}."
    return f"{where}{': ' if where else ''}{problem}. Correct it."


def _parts(annotation: Any) -> list[Any]:
    """The annotation and all that is nested in it."""
    return [annotation, *(part for inner in get_args(annotation) for part in _parts(inner))]


@cache
def _fields(annotation: Any) -> dict[str, Any]:
    structs = (
        p for p in _parts(annotation) if isinstance(p, type) and issubclass(p, msgspec.Struct)
    )
    return {
        field.name: field.type for struct in structs for field in msgspec.structs.fields(struct)
    }


def _type_at(annotation: Any, where: str) -> Any:
    for key in re.findall(r"[a-z_]\w*", where):
        annotation = _fields(annotation).get(key)
    return annotation


def _words(annotation: Any) -> list[str | int]:
    return [part for part in _parts(annotation) if isinstance(part, str | int)]
