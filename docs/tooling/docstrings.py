"""A Griffe extension that turns docstrings, which are written for ``help()``, into Markdown."""

import re
from collections.abc import Iterator
from typing import Any

import griffe
from public import documented_names

_AMBIGUOUS = ("backend", "draw")  # like the gates, these are also arguments or methods
_EXAMPLE = re.compile(r"(^ *>>> .*)", re.DOTALL | re.MULTILINE)
_MARKED = re.compile(
    r"``(?P<code>.+?)``|`[^`]+`|arXiv:(?P<paper>[\w/.-]*\d)|^(?P<label>Registers|Cost):"
    r"|(?P<sign>[][]|(?<=\S)\*(?![*\w]+:))",
    re.MULTILINE,
)


class Docstrings(griffe.Extension):
    """Links public names and papers, and keeps brackets in formulas from being read as links."""

    def __init__(self) -> None:
        self._paths = {
            entry.name: entry.path
            for entry in documented_names()
            if entry.module != "qafe2_ir.gates" and entry.name not in _AMBIGUOUS
        }

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        for member in _members(pkg):
            if member.docstring:
                member.docstring.value = self._markdown(member.docstring.value)
            if isinstance(member, griffe.Class) and member.name in self._paths:
                self._name_the_base(member)

    def _name_the_base(self, member: griffe.Class) -> None:
        """The nearest public base, as the direct one may be private."""
        entry = next(entry for entry in documented_names() if entry.name == member.name)
        bases = [base.__name__ for base in entry.value.__mro__[1:] if base.__name__ in self._paths]
        if bases and member.docstring and member.path.startswith(entry.home):
            summary, gap, rest = member.docstring.value.partition("\n\n")
            member.docstring.value = f"{summary} A kind of {self._link(bases[0])}.{gap}{rest}"

    def _link(self, name: str) -> str:
        return f"[`{name}`][{self._paths[name]}]"

    def _markdown(self, docstring: str) -> str:
        prose, *rest = _EXAMPLE.split(docstring, maxsplit=1)
        examples = "".join(rest)
        if examples.startswith(">>>"):  # with no heading, Markdown would see nested quotations
            examples = "Examples:\n" + re.sub(r"(?m)^", "    ", examples)
        return _MARKED.sub(self._marked, prose) + examples

    def _marked(self, match: re.Match[str]) -> str:
        if match["code"] in self._paths:
            return self._link(match["code"])
        if match["paper"]:
            return f"[{match[0]}](https://arxiv.org/abs/{match['paper']})"
        if match["label"]:
            return f"**{match[0]}**"
        return f"\\{match[0]}" if match["sign"] else match[0]


def _members(parent: griffe.Object) -> Iterator[griffe.Object]:
    for member in parent.members.values():
        if isinstance(member, griffe.Object):
            yield member
            yield from _members(member)
