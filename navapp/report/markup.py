"""HTML in which text is escaped unless it was built here."""

from collections.abc import Iterable, Sequence

from drivers.formats.escaping import markup_text


class Html(str):
    """Finished markup. Formatting or adding to it gives plain text again, which is escaped."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else markup_text(part) for part in parts))


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """`css` stands for `class`, and an underscore in an attribute's name for a hyphen."""
    pairs = "".join(
        f' {"class" if key == "css" else key.replace("_", "-")}="{markup_text(value)}"'
        for key, value in attributes.items()
        if value
    )
    return Html(f"<{name}{pairs}>{join(children)}</{name}>")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], css: str) -> Html:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), css=f"table {css}", tabindex="0")


def note(text: str) -> Html:
    return tag("p", text, css="note")


def legend(entries: dict[str, str]) -> Html:
    """From the classes of each swatch to its meaning."""
    items = (tag("li", tag("i", css=css), text) for css, text in entries.items())
    return tag("ul", *items, css="legend")
