"""Building HTML in which text can never become markup."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Sequence
from html import escape
from importlib import resources

from qafe2.reports.phrases import readable

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_VOID = ("img", "meta", "br")


class Html(str):
    """Finished markup. Every other string is escaped where it is used."""


def joined(parts: Iterable[object]) -> Html:
    return Html(
        "".join(part if isinstance(part, Html) else escape(readable(part)) for part in parts)
    )


def tag(element: str, /, *children: object, **attributes: str) -> Html:
    """An element. Write ``class_`` for the attribute ``class``, and ``_`` for a hyphen."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(value)}"'
        for key, value in attributes.items()
    )
    closing = "" if element in _VOID else f"{joined(children)}</{element}>"
    return Html(f"<{element}{pairs}>{closing}")


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> Html:
    """A table whose first column names the rows."""
    head = tag("thead", tag("tr", *(tag("th", name) for name in header))) if header else ""
    body = (tag("tr", tag("th", name), *(tag("td", x) for x in rest)) for name, *rest in rows)
    return tag("table", head, tag("tbody", *body), class_="numbers" if header else "facts")


def image(png: bytes, description: str) -> Html:
    return tag(
        "img", src=f"data:image/png;base64,{base64.b64encode(png).decode()}", alt=description
    )


def section(title: str, *children: object) -> Html:
    return tag("section", tag("h2", title), *children)


def caption(*text: object) -> Html:
    return tag("p", *text, class_="caption")


def notices(notes: Iterable[str], warnings: Iterable[str]) -> Html:
    """A paragraph for each warning, and then one for each note."""
    return joined(
        tag("p", tag("strong", f"{kind.capitalize()}: "), message, class_=kind)
        for kind, messages in (("warning", warnings), ("note", notes))
        for message in messages
    )


def page(title: str, subtitle: str, *body: object) -> str:
    """A whole document, which runs no script and fetches nothing."""
    sheet = resources.files("qafe2.reports").joinpath("page.css").read_text(encoding="utf-8")
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(sheet)),
    )
    content = tag("body", tag("header", tag("h1", title), tag("p", subtitle)), *body)
    return f"<!DOCTYPE html>\n{tag('html', head, content, lang='en-GB')}\n"
