"""MkDocs hooks that make a site of pages written to be read in the repository.

They add the pages at the top of the repository, the files that pages link to, the API reference and
the navigation. No page has to be listed anywhere.
"""

import inspect
import json
import posixpath
import re
from collections.abc import Iterator
from dataclasses import is_dataclass
from fnmatch import fnmatch
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from public import ROOT, TOPICS, PublicName, documented_names, is_definition

_TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_PICTURES = (".png", ".svg", ".jpg", ".gif")
_REFERENCE = "reference.md"
_DOCSTRING_ALONE = {"members": False, "show_root_heading": False, "show_root_toc_entry": False}
_CODE_OR_LINK = re.compile(
    r"^```.*?^```|`[^`\n]*`|(?<=\]\()(?P<target>(?!\w+:)[^)#\s]+)", re.DOTALL | re.MULTILINE
)


def on_config(config: MkDocsConfig) -> None:
    config.mdx_configs["toc"]["slugify"] = _anchor


def _anchor(heading: str, separator: str) -> str:
    """A heading's anchor as GitHub makes it, so that one link serves there and here."""
    kept = (c for c in heading.lower() if c.isalpha() or c.isdecimal() or c in " -_")
    return "".join(kept).replace(" ", separator)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = {f"docs/{page.src_uri}": page.src_uri for page in files.documentation_pages()}
    pages |= _TOP_PAGES
    linked: dict[str, str] = {}
    texts = {uri: _relinked(path, uri, linked) for path, uri in pages.items()}
    texts |= {uri: _listing(path) for path, uri in linked.items() if uri.endswith(".md")}

    names = documented_names()
    topics = {
        group: {title: shown for title in titles if (shown := _of_topic(names, title))}
        for group, titles in TOPICS.items()
    }
    texts[_REFERENCE] += "".join(_contents(topics))
    for group in topics.values():
        texts |= {_uri(title): _reference_page(title, shown) for title, shown in group.items()}

    for uri, text in texts.items():
        if existing := files.get_file_from_path(uri):
            files.remove(existing)
        files.append(File.generated(config, uri, content=text))
    for path, uri in linked.items():
        if uri not in texts:
            files.append(File.generated(config, uri, abs_src_path=str(ROOT / path)))

    reference = [{group: list(map(_uri, titles))} for group, titles in topics.items()]
    config.nav = [
        *_sections(config.extra["sections"], sorted(set(pages.values()) - {_REFERENCE})),
        {"API reference": [{"Overview": _REFERENCE}, *reference]},
    ]
    return files


def _sections(patterns: dict[str, list[str]], pages: list[str]) -> Iterator[dict[str, Any]]:
    """Each page under the first section that has a pattern for it."""
    for title, wanted in patterns.items():
        found = dict.fromkeys(page for one in wanted for page in pages if fnmatch(page, one))
        pages = [page for page in pages if page not in found]
        if found:
            yield {title: list(found)}


def _relinked(path: str, uri: str, linked: dict[str, str]) -> str:
    """A page's text with its links as the site needs them. Files outside docs/ join ``linked``."""

    def moved(match: re.Match[str]) -> str:
        if match["target"] is None:
            return match[0]
        target = posixpath.normpath(posixpath.join(posixpath.dirname(path), match["target"]))
        if target.startswith("..") or not (ROOT / target).exists():
            return match[0]  # for MkDocs to report
        if target in _TOP_PAGES:
            target = _TOP_PAGES[target]
        elif target.startswith("docs/") and not target.endswith(".py"):
            target = target.removeprefix("docs/")
        else:
            suffix = "" if target.endswith(_PICTURES) else ".md"
            target = linked.setdefault(target, f"source/{target.lstrip('.')}{suffix}")
        return posixpath.relpath(target, posixpath.dirname(uri) or ".")

    return _CODE_OR_LINK.sub(moved, (ROOT / path).read_text(encoding="utf-8"))


def _listing(path: str) -> str:
    """A page that shows a text file, or the names in a folder."""
    source = ROOT / path
    if source.is_dir():
        text = "\n".join(sorted(entry.name for entry in source.glob("[!_.]*")))
    else:
        text = source.read_text(encoding="utf-8")
    language = {".py": "python", ".toml": "toml", ".cff": "yaml"}.get(source.suffix, "text")
    return f"# {path}\n\n``````{language}\n{text}\n``````\n"


def _of_topic(names: list[PublicName], title: str) -> list[PublicName]:
    """Functions, classes and then constants, each in alphabetical order."""

    def order(entry: PublicName) -> tuple[bool, bool, str]:
        return not is_definition(entry.value), inspect.isclass(entry.value), entry.name.lower()

    return sorted((entry for entry in names if entry.topic == title), key=order)


def _uri(title: str) -> str:
    return f"reference/{title.lower().replace(' ', '-')}.md"


def _reference_page(title: str, names: list[PublicName]) -> str:
    entries = (f"::: {entry.path}\n    options: {json.dumps(_options(entry))}" for entry in names)
    heading = f"# {title}"
    if len(homes := {entry.home for entry in names}) == 1 and names[0].module in homes:
        # The page is one public module, whose docstring says what its names share.
        heading += f"\n\n::: {names[0].module}\n    options: {json.dumps(_DOCSTRING_ALONE)}"
    return "\n\n".join([heading, *entries])


def _options(entry: PublicName) -> dict[str, Any]:
    """A class shows what it has from private bases as its own, and no constructor of a result."""
    kind = entry.value
    if not (inspect.isclass(kind) and is_definition(kind)):
        return {}
    public = [other.value for other in documented_names() if other.value is not kind]
    bases = [base for base in kind.__mro__[1:] if is_definition(base)]
    shown = {name for base in bases if any(base is one for one in public) for name in dir(base)}
    inherited = {name for base in bases for name in vars(base) if not name.startswith("_")}
    is_result = "__init__" in vars(kind) and "Args:" not in kind.__doc__ and not is_dataclass(kind)
    return {"inherited_members": sorted(inherited - shown), "merge_init_into_class": not is_result}


def _contents(topics: dict[str, dict[str, list[PublicName]]]) -> Iterator[str]:
    for group, pages in topics.items():
        yield f"\n## {group}\n\n| Page | Names |\n|---|---|\n"
        for title, names in pages.items():
            links = " ".join(f"[`{entry.name}`][{entry.path}]" for entry in names)
            yield f"| [{title}]({_uri(title)}) | {links} |\n"
