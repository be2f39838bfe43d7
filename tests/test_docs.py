"""Every example, and every snippet in the README and the docs, runs.

A ``text`` fence straight after a snippet is an excerpt of its output. A ``toml`` fence that begins
with ``# NAME.toml`` is saved as that file. The pictures in docs/tutorial are the ones that the
snippets write: ``REDRAW=1 pytest tests/test_docs.py -k tutorial`` renews them.
"""

import os
import re
import runpy
import shlex
import shutil
from decimal import Decimal
from pathlib import Path

import pytest

import qafe2

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = ROOT / "examples"
FENCE = r"^```(python|sh|toml)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
NUMBER = r"(-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?)"


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def fences(page):
    return re.findall(FENCE, page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def is_near(found, shown):
    """To 2% or the last decimal shown, which allows for other versions of the libraries."""
    value, wanted = (Decimal(number.replace(",", "")) for number in (found, shown))
    last_place = 10.0 ** wanted.as_tuple().exponent if "." in shown else 0
    return float(value) == pytest.approx(float(wanted), rel=0.02, abs=1.5 * last_place + 1e-9)


def is_shown_as(line, shown):
    found, wanted = (re.split(NUMBER, " ".join(text.split())) for text in (line, shown))
    return found[::2] == wanted[::2] and all(map(is_near, found[1::2], wanted[1::2]))


def assert_shows(output, excerpt):
    """The excerpt's lines are among the output's, in order. … stands for lines left out."""
    lines = iter(output.splitlines())
    for shown in excerpt.splitlines():
        if shown.strip() not in ("", "…"):
            assert any(is_shown_as(line, shown) for line in lines), f"{shown}\nnot in\n{output}"


def test_a_stale_excerpt_is_caught():
    assert_shows("CNOT gates   1,010\nqubits 7", "CNOT gates 1,000\n…")
    for stale in ("CNOT gates 1,100", "U3 gates 1,010", "qubits 7\nCNOT gates 1,010"):
        with pytest.raises(AssertionError):
            assert_shows("CNOT gates   1,010\nqubits 7", stale)


@pytest.mark.parametrize("page", [page for page in PAGES if fences(page)], ids=lambda p: p.name)
def test_snippets(page, run, capsys):
    if page.name.startswith("tutorial"):
        shutil.rmtree("examples")  # a tutorial needs no file of the checkout
    namespace = {"__name__": "__main__"}
    for language, code, excerpt in fences(page):
        output = ""
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            output = capsys.readouterr().out
        elif language == "sh":
            for line in re.findall(r"^qafe2 (.*)", code, re.MULTILINE):
                status, printed, errors = run(*shlex.split(line, comments=True))
                assert status == 0, f"qafe2 {line}\n{errors}"
                output += errors + printed
        elif name := re.match(r"# (\w+\.toml)\n", code):
            Path(name[1]).write_text(code, encoding="utf-8")
        assert_shows(output, excerpt)
    for picture in re.findall(r"\]\(tutorial/([^)]+)", page.read_text(encoding="utf-8")):
        assert Path(picture).exists()
        if os.environ.get("REDRAW"):
            kept = page.parent / "tutorial" / picture
            kept.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(picture, kept)


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_example_scripts(name, capsys):
    runpy.run_path(f"examples/{name}", run_name="__main__")
    assert capsys.readouterr().out


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.toml")))
def test_example_files(name, run):
    path = Path("examples", name)
    assert run("fe2" if "[mesh]" in path.read_text() else "solve", path)[0] == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_version_is_stated_alike():
    assert f'version = "{qafe2.__version__}"' in (ROOT / "pyproject.toml").read_text("utf-8")
    assert f"version: {qafe2.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
