"""The frame of a page that needs no other file."""

from collections.abc import Iterable, Mapping
from importlib.resources import files

from navapp.report.markup import Html, note, tag

_META = Html(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
)


def document(
    title: str, heading: str, particulars: str, content: Iterable[Html], more_css: str = ""
) -> bytes:
    style = Html(files(__package__).joinpath("report.css").read_text(encoding="utf-8") + more_css)
    head = tag("head", _META, tag("title", title), tag("style", style))
    body = tag("body", tag("main", tag("header", tag("h1", heading), note(particulars)), *content))
    page = f"<!DOCTYPE html>\n{tag('html', head, body, lang='en')}\n"
    return page.encode()


def section(title: str, introduction: str, *content: Html) -> Html:
    return tag("section", tag("h2", title), note(introduction) if introduction else "", *content)


def cards(figures: Mapping[str, str]) -> Html:
    each = (tag("div", tag("dt", name), tag("dd", value)) for name, value in figures.items())
    return tag("dl", *each, css="headlines")
