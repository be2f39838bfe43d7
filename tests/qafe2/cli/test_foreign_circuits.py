"""The commands on OpenQASM and QPY files."""

import json
import math
from pathlib import Path

import pytest

from qafe2_backends import from_json, to_json
from qafe2_ir import Circuit, Parameter, gates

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
    assert (status, json.loads(out)["qubits"], json.loads(out)["cnot"]) == (0, 3, 2)
    assert (json.loads(out)["bit_measurements"], errors) == (3, "")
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


def test_a_circuit_that_measures_only_at_its_end_keeps_its_state(tmp_path, run):
    (path := tmp_path / "bell.qasm").write_text(
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; creg c[2]; h q[0]; measure q -> c;'
    )
    (row,) = json.loads(run("check", path, "--backend", "builtin", "--json")[1])["backends"]
    assert (row["agrees"], row["shots"]) == (True, None)


def test_the_router_gets_a_dynamic_circuit_deferred(run):
    status, out, errors = run("estimate", TELEPORT, "--coupling", "line", "--json")
    assert (status, json.loads(out)["cnot"]) == (0, 2)
    assert "the measurements were deferred, which adds 0 qubits" in errors


@pytest.fixture
def ansatz(tmp_path):
    body = [gates.ry(Parameter("θ[0]"), 0), gates.rz(Parameter("a=b"), 0)]
    (path := tmp_path / "ansatz.json").write_text(to_json(Circuit("ansatz", {"q": 1}, body)))
    return path


def test_set_binds_a_parameter_for_each_command(ansatz, tmp_path, run):
    assert json.loads(run("estimate", ansatz, "--json")[1])["rotations"] == 2
    some = "--set", "θ[0]=pi/2"
    assert json.loads(run("estimate", ansatz, *some, "--json")[1])["rotations"] == 1
    assert "RY(π/2)" in run("draw", ansatz, *some)[1]
    report = json.loads(run("check", ansatz, *some, "--backend", "builtin", "--json")[1])
    assert list(report["values"]) == ["a=b"]
    assert run("export", ansatz, *some, "--set", "a=b=0.3", "-o", tmp_path / "out.json")[0] == 0
    saved = from_json((tmp_path / "out.json").read_text())
    assert [gate.parameters for gate in saved.operations] == [(math.pi / 2,), (0.3,)]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["0.3"], "takes NAME=VALUE"),
        (["phi=1"], "no parameter 'phi'; its parameters are"),
        (["θ[0]=1", "θ[0]=2"], "twice"),
        (["θ[0]=one"], "--set 'θ[0]'"),
        (["θ[0]=1/0"], "finite"),
    ],
)
def test_a_bad_binding_is_named(values, message, ansatz, run):
    status, _, errors = run("estimate", ansatz, *(f"--set={text}" for text in values))
    assert status == 2
    assert message in errors


def test_with_reuse_the_papers_circuit_hardly_widens_with_its_steps(run):
    command = "estimate", TELEPORT.with_name("paper_2d.toml"), "--scheme", "paper", "--json"
    few, many = (
        json.loads(run(*command, "--steps", steps, "--reuse-qubits")[1])["qubits"]
        for steps in (3, 12)
    )
    assert many <= few + 2


def test_an_unbound_circuit_is_refused_with_the_flag_that_binds_it(tmp_path, run):
    body = [gates.ry(Parameter(f"t[{number}]"), 0) for number in (10, 2)]
    (path := tmp_path / "c.json").write_text(to_json(Circuit("c", {"q": 1}, body)))
    status, _, errors = run("export", path, "-o", tmp_path / "c.qasm")
    assert status == 2
    assert "('t[2]', 't[10]')" in errors
    assert errors.endswith("give values with --set NAME=VALUE\n")


@pytest.mark.parametrize("to", ["qasm2", "qasm3"])
def test_barriers_can_be_left_out(to, tmp_path, run):
    source, out = tmp_path / "in.qasm", tmp_path / "out.qasm"
    source.write_text('OPENQASM 2.0; include "qelib1.inc"; qreg q[1]; h q; barrier q; h q;')
    for flags in ((), ("--no-barriers",)):
        assert run("export", source, "-o", out, "--to", to, *flags)[0] == 0
        assert ("barrier" in out.read_text()) == (not flags)


def test_deferral_is_not_advised_once_it_has_failed_too():
    from qafe2.cli.input_file import with_deferral
    from qafe2_ir import InputError, Reset

    def use(circuit):
        raise InputError("no resets; defer_measurements" if circuit.is_dynamic else "too wide")

    with pytest.raises(InputError, match=r"^no resets\. With its measurements deferred: too wide$"):
        with_deferral(use, Circuit("c", {"q": 1}, [gates.h(0), Reset(0)]))
