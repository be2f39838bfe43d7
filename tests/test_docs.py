"""Every example, and every snippet in the README and the docs, runs."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import qafe2

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = ROOT / "examples"

pytestmark = pytest.mark.filterwarnings("ignore::qafe2.AccuracyWarning")


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    monkeypatch.chdir(tmp_path)


def snippets(page):
    text = page.read_text(encoding="utf-8")
    return re.findall(r"^```(python|sh)\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda p: p.name)
def test_snippets(page, run):
    namespace = {"__name__": "__main__"}
    for language, code in snippets(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for line in re.findall(r"^qafe2 (.*)", code, re.MULTILINE):
            status, _, errors = run(*shlex.split(line, comments=True))
            assert status == 0, f"qafe2 {line}\n{errors}"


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
