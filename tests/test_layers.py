"""The shape of the source: what import-linter's contracts cannot say."""

import graphlib
import re
from collections import Counter
from pathlib import Path

import grimp
import networkx as nx

PACKAGES = ("qafe2", "qafe2_backends", "qafe2_passes", "qafe2_ir")
RESULTS = (
    "qafe2.homogenisation.solution",
    "qafe2.homogenisation.estimation",
    "qafe2.homogenisation.nonlinear.solution",
    "qafe2.fe2.results.solution",
)
RENDERERS = ("qafe2.reports", "qafe2.fe2.results.microscale", "qafe2.fe2.results.vtu")
TOP = Path(__file__).parents[1] / "qafe2"


def imports(with_types):
    """What each module imports, apart from the renderers behind ``save`` and ``_repr_html_``."""
    graph = grimp.build_graph(
        *PACKAGES, exclude_type_checking_imports=not with_types, cache_dir=None
    )
    found = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    for name in RESULTS:
        found[name] = {other for other in found[name] if not other.startswith(RENDERERS)}
    return found


def test_no_import_circle_is_left_at_run_time():
    graphlib.TopologicalSorter(imports(with_types=False)).prepare()


def test_no_import_circle_spans_two_folders_even_for_types():
    for circle in nx.strongly_connected_components(nx.DiGraph(imports(with_types=True))):
        assert len({name.rpartition(".")[0] for name in circle}) == 1, sorted(circle)


def test_only_the_schemes_ask_for_a_schemes_name():
    question = re.compile(r"""scheme\S* (==|!=|in|not in) [("'{]|isinstance\(\S+ \w+Scheme\)""")
    outside = (p for p in TOP.rglob("*.py") if not {"schemes", "reproduction"} & set(p.parts))
    assert [path.name for path in outside if question.search(path.read_text("utf-8"))] == []


def test_no_folder_holds_more_than_a_reader_can_take_in():
    lists_of_like_things = {TOP / "cli", TOP.parent / "qafe2_ir" / "blocks"}
    sources = [TOP.parent / name for name in ("qafe2", "qafe2_ir", "passes", "backends")]
    folders = Counter(path.parent for top in sources for path in top.rglob("[!_]*.py"))
    assert {folder for folder, files in folders.items() if files > 17} <= lists_of_like_things


def test_every_file_that_the_architecture_names_exists():
    text = (TOP.parent / "docs" / "architecture.md").read_text("utf-8")
    tops = [TOP, TOP.parent, TOP.parent / "passes", TOP.parent / "backends"]
    named = re.findall(r"`(\w+/[\w/]+\.py)`", text)
    assert len(named) > 20
    assert [name for name in named if not any((top / name).exists() for top in tops)] == []
