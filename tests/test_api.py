"""The public names are declared and documented, and the examples in docstrings are true."""

import ast
import doctest
import inspect
import re
from functools import cached_property
from importlib import import_module

import pytest

from docs.tooling.public import ROOT, documented_names, is_definition, public_modules, public_names

PACKAGES = ["qafe2", "qafe2_ir", "passes/qafe2_passes", "backends/qafe2_backends"]
WITH_EXAMPLES = {
    ".".join(path.relative_to((ROOT / package).parent).with_suffix("").parts): path
    for package in PACKAGES
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
}
READ_BY_USERS = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/*.md")),
    *sorted(ROOT.glob("examples/**/*.py")),
]
PUBLIC = {*public_modules(), *(entry.path for entry in public_names()), "qafe2.__version__"}


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner, report = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS), []
    module = import_module(name.removesuffix(".__init__"))
    for test in doctest.DocTestFinder().find(module, globs={}):  # each must import what it uses
        runner.run(test, out=report.append)
    assert not runner.failures, "".join(report)
    written = re.findall(r'^[ "]*>>> ', WITH_EXAMPLES[name].read_text("utf-8"), re.MULTILINE)
    assert runner.tries == len(written), "doctest did not find every example"


def has_docstring(value):
    """From the source, as a dataclass makes up a docstring, and a class may inherit one."""
    tree = ast.parse(inspect.cleandoc("\n" + inspect.getsource(value)))
    return bool(ast.get_docstring(tree.body[0]))


def undocumented_members(kind):
    for name, member in vars(kind).items():
        is_method = inspect.isroutine(member) or isinstance(member, property | cached_property)
        if is_method and not name.startswith("_"):
            # An override may rely on the docstring of what it overrides.
            versions = [vars(base)[name] for base in kind.__mro__ if name in vars(base)]
            if not any(version.__doc__ for version in versions):
                yield name


def test_every_public_function_class_and_method_has_a_docstring():
    definitions = [entry for entry in documented_names() if is_definition(entry.value)]
    assert {"qafe2.solve", "qafe2_ir.blocks.QFT"} <= {entry.path for entry in definitions}
    missing = [entry.path for entry in definitions if not has_docstring(entry.value)]
    for entry in definitions:
        if inspect.isclass(entry.value):
            missing += [f"{entry.path}.{name}" for name in undocumented_members(entry.value)]
    assert missing == []


def private_paths(code):
    """What this code reaches, by an import or through a module, that is not declared public."""
    paths = []
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.ImportFrom):
            paths += [f"{node.module}.{alias.name}" for alias in node.names]
        elif isinstance(node, ast.Import):
            paths += [alias.name for alias in node.names]
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in public_modules():
            paths.append(ast.unparse(node))
    return [path for path in paths if path.startswith("qafe2") and path not in PUBLIC]


def test_private_paths_are_noticed():
    code = "import qafe2.cli; from qafe2_ir.block import Block; qafe2.solve; qafe2.physics.PHYSICS"
    assert private_paths(code) == ["qafe2.cli", "qafe2_ir.block.Block", "qafe2.physics"]


@pytest.mark.parametrize("path", READ_BY_USERS, ids=lambda path: path.name)
def test_docs_and_examples_use_public_paths(path):
    code = path.read_text(encoding="utf-8")
    if path.suffix == ".md":
        code = "".join(re.findall(r"^```python\n(.*?)^```", code, re.DOTALL | re.MULTILINE))
    assert private_paths(code) == []


def test_the_examples_of_public_names_use_public_paths():
    text = "\n\n".join(inspect.getdoc(e.value) for e in public_names() if is_definition(e.value))
    examples = doctest.DocTestParser().get_examples(text)
    assert examples
    assert private_paths("".join(example.source for example in examples)) == []
