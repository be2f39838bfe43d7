"""The shape of the source: what import-linter's contracts cannot say."""

import graphlib
import re
from pathlib import Path

import grimp

PACKAGES = ("qafe2", "qafe2_backends", "qafe2_passes", "qafe2_ir")
TOP = Path(__file__).parents[1] / "qafe2"


def test_no_import_circle_is_left_at_run_time():
    graph = grimp.build_graph(*PACKAGES, exclude_type_checking_imports=True, cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    graphlib.TopologicalSorter(imports).prepare()


def test_only_the_schemes_ask_for_a_schemes_name():
    question = re.compile(r"""scheme\S* (==|!=|in|not in) [("'{]|isinstance\(\S+ \w+Scheme\)""")
    outside = (p for p in TOP.rglob("*.py") if not {"schemes", "reproduction"} & set(p.parts))
    assert [path.name for path in outside if question.search(path.read_text("utf-8"))] == []
