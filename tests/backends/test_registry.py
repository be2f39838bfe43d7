import subprocess
import sys

import numpy as np
import pytest

from qafe2_backends import QiskitBackend, backend_names, cross_validate, get_backend, to_cirq
from qafe2_ir import Circuit, InputError, Repeat, gates

ENDLESS = Circuit("c", {"q": 1}, Repeat(10**9, gates.x(0)))
FLIP = Circuit("flip", {"q": 1}, gates.x(0))

PLUGIN = """
from qafe2_backends import BuiltinBackend

class Mine(BuiltinBackend):
    name = "mine"
"""


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    (tmp_path / "my_plugin.py").write_text(PLUGIN)
    (info := tmp_path / "my_plugin-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: my-plugin\nVersion: 1.0\n")
    entries = "mine = my_plugin:Mine\nbroken = my_plugin:Absent\nodd = builtins:dict\n"
    (info / "entry_points.txt").write_text(f"[qafe2.backends]\n{entries}")
    monkeypatch.syspath_prepend(tmp_path)


def test_another_package_registers_a_backend(plugin):
    assert "mine" in backend_names()
    assert get_backend("mine").sample(FLIP, 3).counts == {1: 3}


@pytest.mark.parametrize(("name", "words"), [("broken", "failed to load"), ("odd", "must give")])
def test_a_faulty_entry_point_is_named(plugin, name, words):
    with pytest.raises(InputError, match=words):
        get_backend(name)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match="qiskit, cirq, pennylane, tket, sparse; got 'aer'"):
        get_backend("aer")


def test_a_missing_sdk_gives_the_install_command(monkeypatch):
    for module in ("cirq", "qiskit_aer", "pennylane", "pytket"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match="pip install qiskit qiskit-aer"):
        get_backend("qiskit")
    with pytest.raises(InputError, match="pip install cirq-core"):
        to_cirq(FLIP)
    with pytest.raises(InputError, match="pip install pytket pytket-qulacs"):
        cross_validate(FLIP, ["tket"])
    report = cross_validate(FLIP)
    assert list(report.skipped) == ["qiskit", "cirq", "pennylane", "tket"]
    assert "pip install pennylane" in str(report)


def test_importing_imports_no_sdk():
    code = (
        "import sys, qafe2; from qafe2_backends import *; "
        "print(sorted({'qiskit', 'cirq', 'pennylane', 'pytket', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: QiskitBackend(level="optimised"), "level must be one of"),
        (lambda: QiskitBackend("lowered"), "simulator object first"),
        (lambda: get_backend(object()), "Wrap an SDK's simulator"),
        (lambda: QiskitBackend().run([gates.x(0)]), "Wrap operations in Circuit"),
        (lambda: QiskitBackend().run(FLIP, np.ones(3)), "initial state"),
        (lambda: QiskitBackend().run(Circuit("c", {"q": 50}, map(gates.h, range(50)))), "memory"),
        (lambda: to_cirq(ENDLESS, "lowered"), "written out"),
        (lambda: QiskitBackend().run(ENDLESS), "written out"),
        (lambda: QiskitBackend().run(Circuit("leak", {"q": 1}, gates.h(1), 1)), "scratch"),
    ],
)
def test_misuse_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()
