"""TOML files as typed records, with one clear message for a mistake."""

import re
import tomllib
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

import msgspec

from drivers.errors import InputError
from drivers.formats.nesting import too_deep
from drivers.formats.text import read_text
from drivers.formats.toml_syntax import MOST_DEPTH, is_too_deep, syntax_advice

T = TypeVar("T", bound=msgspec.Struct)

MAX_CHARACTERS = 1_000_000


def load_toml(path: Path, record: type[T]) -> T:
    return parse_toml(toml_text(path), record, str(path))


def toml_text(path: Path) -> str:
    if not (content := read_text(path, MAX_CHARACTERS)):
        raise InputError(f"{path}: is empty. Name a TOML file with settings in it.")
    # No-break spaces come with text pasted from a web page, and cannot be seen.
    return content.replace("\N{NO-BREAK SPACE}", " ")


def parse_toml(text: str, record: type[T], name: str) -> T:
    """Keys and words may be in any letter case. An InputError's message begins with `name`."""
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"{name}: over the limit of {MAX_CHARACTERS:,} characters. Name a TOML file."
        )
    if is_too_deep(text):
        raise too_deep(name, MOST_DEPTH)
    try:
        tables = _respelled(tomllib.loads(text), record)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not TOML: {error}. {syntax_advice(text, error)}.") from None
    try:
        return msgspec.convert(tables, record)
    except msgspec.ValidationError as error:
        raise InputError(f"{name}: {_explain(str(error), record, tables)}") from None


def _respelled(value: Any, annotation: Any) -> Any:
    """Keys in lower case, and words as their choice has them. Names of files and the like stay."""
    if isinstance(value, dict):
        lower = {key.lower(): item for key, item in value.items()}
        if len(lower) < len(value):
            raise ValueError(f"two of the keys {', '.join(value)} differ only in letter case")
        fields = _fields(annotation, lower)
        return {key: _respelled(item, fields.get(key)) for key, item in lower.items()}
    if isinstance(value, list):
        return [_respelled(item, annotation) for item in value]
    if isinstance(value, str):
        return next((w for w in _words(annotation) if _is_word(value, w)), value)
    return value


def _explain(message: str, record: type, tables: dict[str, Any]) -> str:
    problem, _, where = message.partition(" - at `$.")
    where = where.removesuffix("`")
    prefix = f"{where}." if where else ""
    expected, found = _at(record, tables, where)
    if match := re.fullmatch(r"Object missing required field `(.*)`", problem):
        words = _listed(_words(_fields(expected, found).get(match[1])))
        return f"{prefix}{match[1]} is missing. Add it{f', as one of {words}' if words else ''}."
    if match := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        return f"unknown key {prefix}{match[1]}. {_advice_on_key(match[1], expected, found)}"
    words = _listed(_words(expected))
    if words and (match := re.fullmatch(r"Invalid (?:enum )?value (.*)", problem)):
        return f"{where}: cannot be {match[1]}. Use one of {words}."
    return f"{where}{': ' if where else ''}{problem}. {_advice_on_value(problem, expected, found)}."


def _advice_on_value(problem: str, annotation: Any, value: Any) -> str:
    if get_origin(annotation) is Literal:
        return f"Use one of {_listed(_words(annotation))}"
    if problem.startswith("Expected `object") and len(_structs(annotation)) == 1:
        return f"Write a table, whose keys are {_listed(_fields(annotation, value))}"
    if problem.endswith("got `str`") and re.fullmatch(r"[-+]?[\d.]+|true|false", str(value)):
        return "Remove the quotes"
    return "Correct it"


def _advice_on_key(key: str, annotation: Any, table: Any) -> str:
    from difflib import get_close_matches  # not worth its import time on a good file

    keys = list(_fields(annotation, table))
    member = _member(annotation, table)
    of_member = f" of {member.__struct_config__.tag}" if member else ""
    listing = f"The keys{of_member} are {_listed(keys)}."
    if owners := [s.__struct_config__.tag for s in _structs(annotation) if key in _own_fields(s)]:
        return f"It belongs to {_listed(owners)}. {listing}"
    close = get_close_matches(key, keys, n=1)
    return f"Did you mean {close[0]}?" if close else listing


def _at(annotation: Any, value: Any, where: str) -> tuple[Any, Any]:
    """What is expected, and what was found, at a place such as `faults[0].kind`."""
    for index, key in re.findall(r"\[(\d+)\]|([a-z_]\w*)", where):
        if key:
            annotation = _fields(annotation, value).get(key)
            value = value.get(key) if isinstance(value, dict) else None
        elif isinstance(value, list) and int(index) < len(value):
            value = value[int(index)]
    return annotation, value


def _fields(annotation: Any, table: Any) -> dict[str, Any]:
    """The keys that a table may have, with their types. A tag is a choice like any other."""
    structs, member = _structs(annotation), _member(annotation, table)
    configs = [struct.__struct_config__ for struct in structs]
    fields: dict[str, Any] = {}
    if configs and (tag_field := configs[0].tag_field):
        fields[tag_field] = Literal[tuple(config.tag for config in configs)]
    for struct in (member,) if member else structs:
        fields |= _own_fields(struct)
    return fields


def _member(annotation: Any, table: Any) -> type[msgspec.Struct] | None:
    """The member of a tagged union that the table names."""
    for struct in _structs(annotation) if isinstance(table, dict) else ():
        config = struct.__struct_config__
        if config.tag_field in table and _is_word(table[config.tag_field], config.tag):
            return struct
    return None


@cache
def _own_fields(struct: type[msgspec.Struct]) -> dict[str, Any]:
    return {field.name: field.type for field in msgspec.structs.fields(struct)}


@cache
def _structs(annotation: Any) -> list[type[msgspec.Struct]]:
    return [p for p in _parts(annotation) if isinstance(p, type) and issubclass(p, msgspec.Struct)]


def _parts(annotation: Any) -> list[Any]:
    """The annotation and all that is nested in it."""
    return [annotation, *(part for inner in get_args(annotation) for part in _parts(inner))]


def _words(annotation: Any) -> list[str | int]:
    return [part for part in _parts(annotation) if isinstance(part, str | int)]


def _is_word(value: Any, word: str | int | None) -> bool:
    if isinstance(value, str) and isinstance(word, str):
        return value.lower() == word.lower()
    return bool(value == word)


def _listed(words: Iterable[object]) -> str:
    return ", ".join(map(str, words))
