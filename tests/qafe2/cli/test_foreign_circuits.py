"""The commands on OpenQASM and QPY files."""

import json
from pathlib import Path

import pytest

from qafe2_backends import from_json

TELEPORT = Path(__file__).parents[3] / "examples" / "teleport.qasm"


def written(kind, folder):
    from qiskit import qasm2, qasm3, qpy

    circuit, path = qasm2.load(TELEPORT), folder / kind
    if "qpy" in kind:
        with path.open("wb") as file:
            qpy.dump(circuit, file)
    elif "3" in kind:
        path.write_text(qasm3.dumps(circuit), encoding="utf-16", newline="\r\n")
    else:
        path.write_text(f"// é\n{TELEPORT.read_text()}", encoding="utf-8-sig")
    return path


@pytest.mark.parametrize("kind", ["a.qasm", "a.QASM3", "a.qpy", "qasm.txt", "qpy"])
def test_every_command_takes_the_file(kind, tmp_path, run):
    path = written(kind, tmp_path)
    status, out, errors = run("estimate", path, "--json")
    assert (status, json.loads(out)["qubits"], json.loads(out)["cnot"]) == (0, 3, 4)
    assert errors.startswith("note: conditions came in by deferred measurement")
    assert run("check", path, "--backend", "builtin")[0] == 0
    assert "bell" in run("draw", path, "--depth", 1)[1]
    assert run("export", path, "-o", tmp_path / "saved.json")[0] == 0
    saved = from_json((tmp_path / "saved.json").read_text())
    assert saved.registers.widths == {"message": 1, "pair": 2}


def test_a_fault_is_reported_with_its_file_and_line(tmp_path, run):
    (path := tmp_path / "bad.qasm").write_text("OPENQASM 2.0;\nqreg q[1];\nmagic q;\n")
    status, _, errors = run("estimate", path)
    assert status == 2
    assert errors.startswith(f"error: {path}: invalid OpenQASM 2: line 3")
