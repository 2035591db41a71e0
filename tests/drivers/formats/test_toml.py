"""Tagged unions are read, and their mistakes explained, member by member."""

from typing import Literal

import pytest

from drivers.errors import InputError
from drivers.formats.toml import parse_toml
from navcore.settings import Section


class Serial(Section, frozen=True, tag_field="kind", tag="serial"):
    baud: int = 9600
    mode: Literal["raw", "framed"] = "raw"


class File(Section, frozen=True, tag_field="kind", tag=True):
    mode: str = ""  # a choice in one member, and a name in this one


class Split(Section, frozen=True, tag_field="kind", tag="split"):
    mode: Literal["copy", "turns"]
    into: Serial | File | None = None


class Wiring(Section, frozen=True):
    links: tuple[Serial | File | Split, ...] = ()


def parse(*links):
    return parse_toml(f"links = [{', '.join(links)}]", Wiring, "wiring").links


def test_tags_and_words_may_be_in_any_case_and_names_keep_theirs():
    assert parse(
        "{KIND = 'Serial', Mode = 'FRAMED'}",
        "{kind = 'SPLIT', mode = 'Copy', into = {kind = 'file', mode = 'RAW'}}",
    ) == (Serial(mode="framed"), Split("copy", File(mode="RAW")))


KINDS = "serial, File, split."
SERIAL_KEYS = "The keys of serial are kind, baud, mode."


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ("{kind = 'Pipe'}", f"links[1].kind: cannot be 'Pipe'. Use one of {KINDS}"),
        ("{kind = ''}", f"links[1].kind: cannot be ''. Use one of {KINDS}"),
        ("{kind = 1}", f"links[1].kind: Expected `str`, got `int`. Use one of {KINDS}"),
        ("{baud = 1}", f"links[1].kind is missing. Add it, as one of {KINDS}"),
        ("{kind = 'split'}", "links[1].mode is missing. Add it, as one of copy, turns."),
        (
            "{kind = 'serial', mode = 'copy'}",
            "links[1].mode: cannot be 'copy'. Use one of raw, framed.",
        ),
        (
            "{kind = 'serial', into = 1}",
            f"unknown key links[1].into. It belongs to split. {SERIAL_KEYS}",
        ),
        ("{kind = 'serial', intoo = 1}", f"unknown key links[1].intoo. {SERIAL_KEYS}"),
        ("{kind = 'serial', bauds = 1}", "unknown key links[1].bauds. Did you mean baud?"),
        (
            "{kind = 'split', mode = 'copy', into = {kind = 'split'}}",
            "links[1].into.kind: cannot be 'split'. Use one of serial, File.",
        ),
        ("'serial'", "links[1]: Expected `object`, got `str`. Correct it."),
    ],
)
def test_a_mistake_is_explained_by_the_member_that_it_is_in(link, message):
    with pytest.raises(InputError) as caught:
        parse("{kind = 'file'}", link)
    assert str(caught.value) == f"wiring: {message}"


@pytest.mark.parametrize(
    "text",
    [
        "a" + ".a" * 400_000 + " = 1",
        "[" + "'a'." * 99 + "a]",
        "a = " + "[" * 99,
        "a = " + "{a=" * 99,
    ],
    ids=lambda text: text[:8],
)
def test_deep_nesting_is_refused_before_it_is_parsed(text):
    with pytest.raises(InputError, match="nested deeper than the limit of 16"):
        parse_toml(text, Wiring, "wiring")


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_brackets_and_dots_in_strings_and_comments_are_no_nesting(quote):
    name = "[.a" * 99
    assert parse(f"# {name}\n{{kind = 'file', mode = {quote}{name}{quote}}}") == (File(mode=name),)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("a = \u201cb\u201d", "straight quotes"),
        ("a = \u22121.5", "a plain -"),
        (r'a = "C:\Users\imu.csv"', "Write / for each"),
        ("a = 17,35", "a decimal point"),
        ("a = [0,1; 0,5]", "commas between the items"),
        ("a = True", "true or false"),
        ("a = .5", "a digit on each side"),
        ("a = 18 s", "without a unit"),
        ("a = RFU", "in quotes"),
        ("; note", "comment with #"),
        ("a: 1", "Write = between"),
        ("a = {", "on one line"),
    ],
)
def test_a_slip_of_syntax_is_named(line, advice):
    with pytest.raises(InputError, match=f"at line 2.*{advice}"):
        parse_toml(f"b = 1\n{line}\nc = 1\n", Wiring, "wiring")
