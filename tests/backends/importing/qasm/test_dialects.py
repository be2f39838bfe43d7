"""The specification's gates, and what each tool writes."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import qasm2, qasm3
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

from qafe2_backends import ImportNote, from_qasm, from_tket, simulate, to_qasm3
from qafe2_backends.importing.recorder import matrix_of
from qafe2_ir import Circuit, InputError
from qafe2_passes import count_resources
from tests import circuits
from tests.backends.importing.distributions import distribution

pytestmark = pytest.mark.filterwarnings("ignore::qafe2_backends.ImportNote")

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
STDGATES = (Path(qasm2.LEGACY_INCLUDE_PATH[0]) / "stdgates.inc").read_text(encoding="utf-8")


def unitary(text):
    circuit = from_qasm(text)
    gates = [node for node in circuit.operations if not node.finished]
    return matrix_of(Circuit("gates", circuit.registers, gates))


def assert_same_but_for_phase(ours, theirs):
    overlap = np.vdot(ours, theirs)
    np.testing.assert_allclose(ours * overlap / abs(overlap), theirs, atol=1e-7)


def test_u_has_the_specifications_matrix_under_every_modifier():
    theta, phi, lam = np.exp(1j * np.array([0.7, 1.1, -0.4]))
    rows = [[1 + theta, -1j * lam * (1 - theta)], [1j * phi * (1 - theta), phi * lam * (1 + theta)]]
    u, call = np.array(rows) / 2, "U(0.7, 1.1, -0.4)"
    for code, wanted in [
        (f"qubit q; {call} q;", u),
        (f"qubit[2] q; {call} q;", np.kron(u, u)),
        (f"qubit q; for int i in [1:2] {call} q;", u @ u),
        (f"qubit q; inv @ {call} q;", u.conj().T),
        (f"qubit q; pow(0.5) @ {call} q; pow(1.5) @ {call} q;", u @ u),
        (f"gate g a {{ {call} a; }} qubit[2] q; ctrl @ g q[0], q[1];",
         np.kron(np.diag([1, 0]), np.eye(2)) + np.kron(np.diag([0, 1]), u)),
    ]:  # fmt: skip
        np.testing.assert_allclose(unitary(THREE + code), wanted, atol=1e-12)


@pytest.mark.parametrize("half", ["0.5", "1/2"])
def test_stdgates_mean_the_same_included_or_pasted(half):
    calls = []
    for gate in qasm3.STDGATES_INC_GATES:
        angles = ", ".join(["0.7", "1.1", "-0.4", "2.3"][: gate.num_params])
        qubits = ", ".join(f"q[{at}]" for at in range(gate.num_qubits + 1))
        calls.append(f"h q; ctrl @ {gate.name}({angles}) {qubits};")
    body = "qubit[4] q;" + "".join(calls)
    pasted = unitary(STDGATES.replace("pow(0.5)", f"pow({half})") + body)
    np.testing.assert_allclose(pasted, unitary(THREE + body), atol=1e-10)


@pytest.mark.parametrize("level", ["native", "lowered"])
def test_our_export_is_exact_by_the_specifications_own_definitions(level):
    circuit = circuits.random_circuit(3, width=3)
    text = to_qasm3(circuit, level).text.replace('include "stdgates.inc";', STDGATES)
    wanted = simulate(circuit).vector()
    np.testing.assert_allclose(simulate(from_qasm(text)).vector()[: len(wanted)], wanted, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_what_qiskit_writes(seed):
    circuit = random_circuit(4, 8, seed=seed)
    circuit.delay(160, 0)
    bare = qasm3.dumps(circuit, includes=(), basis_gates=["U", "id"])
    for text in (qasm2.dumps(circuit), qasm3.dumps(circuit), bare):
        assert_same_but_for_phase(unitary(text), Operator(circuit).reverse_qargs().data)


@pytest.mark.parametrize("version", ["2.0", "3.0"])
def test_what_cirq_writes(version):
    import cirq

    a, b, c = cirq.LineQubit.range(3)
    circuit = cirq.testing.random_circuit([a, b, c], 12, 1, random_state=1)
    circuit += [cirq.X(a) ** -0.5, cirq.PhasedXPowGate(phase_exponent=0.2, exponent=0.3)(b)]
    assert_same_but_for_phase(unitary(circuit.to_qasm(version=version)), circuit.unitary())
    dynamic = cirq.Circuit(
        cirq.X(a), cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m"), cirq.measure(b)
    )
    assert distribution(from_qasm(dynamic.to_qasm(version=version))) == {"11": 1}


@pytest.mark.parametrize("header", ["qelib1", "hqslib1", "hqslib1_dev"])
def test_what_tket_writes(header):
    from pytket import Circuit as Tket
    from pytket.qasm import circuit_to_qasm_str

    circuit = Tket(3).H(0).TK1(0.1, 0.2, 0.3, 1).V(2).CS(0, 1).CSdg(2, 1).CSX(1, 0).ECR(0, 2)
    circuit.ISWAP(0.2, 0, 1).ZZPhase(0.3, 1, 2).CCX(0, 1, 2).CU3(0.1, 0.2, 0.3, 2, 0).Rz(0.4, 0)
    if header != "qelib1":
        circuit.PhasedX(0.1, 0.2, 0).ZZMax(0, 1).TK2(0.1, 0.2, 0.3, 2, 1)
    assert_same_but_for_phase(unitary(circuit_to_qasm_str(circuit, header)), circuit.get_unitary())


def test_quantinuums_classical_statements():
    from pytket import circuit as tk
    from pytket.qasm import circuit_to_qasm_str

    circuit = tk.Circuit(3)
    m, out, q = circuit.add_c_register("m", 2), circuit.add_c_register("out", 2), circuit.qubits
    circuit.H(0).H(1).Measure(q[0], m[0]).Measure(q[1], m[1]).add_c_setreg(3, out)
    circuit.add_clexpr_from_logicexp(m + out, out.to_list())
    circuit.X(2, condition=tk.reg_geq(out, 2)).Measure(q[2], m[0])
    found = distribution(from_qasm(circuit_to_qasm_str(circuit, "hqslib1")))
    assert found == pytest.approx(dict.fromkeys(["1101", "0000", "0110", "1011"], 0.25), abs=1e-6)
    assert found.keys() == distribution(from_tket(circuit)).keys()


def test_the_gates_of_hqslib1_mean_what_they_do_in_qelib1():
    body = """qreg angle[5]; h angle; rx(1/2 + 2^-1) angle[0]; U(1, 2, 3) angle[1]; u0(1) angle[0];
        rccx angle[0], angle[1], angle[2]; c3x angle[3], angle[0], angle[1], angle[2];
        c4x angle[4], angle[3], angle[2], angle[0], angle[1];"""
    quantinuum = TWO.replace("qelib1", "hqslib1") + body + "order2 angle[0], angle[1];"
    np.testing.assert_allclose(unitary(quantinuum), unitary(TWO + body), atol=1e-12)


def test_what_braket_writes():
    here = Path(__file__).parent
    with pytest.warns(ImportNote, match="the pragma braket verbatim is ignored"):
        state = unitary((here / "braket.qasm").read_text(encoding="utf-8"))[:, 0]
    wanted = np.array(json.loads((here / "braket.json").read_text(encoding="utf-8"))) @ [1, 1j]
    np.testing.assert_allclose(state, wanted, atol=1e-10)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("#pragma braket result expectation z(q)\n", "pragma braket result expectation is ignored"),
        ("pragma acme.flip q\n", "the pragma acme.flip q is ignored"),
        ("@reversible yes\ngate g a { }", "the annotation @reversible is ignored"),
        ("qubit r; ctrl @ U(1, 2, 3) q, r;", "Braket's U lacks that phase"),
    ],
)
def test_what_is_left_out_gets_a_note(code, words):
    with pytest.warns(ImportNote, match=words):
        from_qasm(f"qubit q;\n{code}")


@pytest.mark.parametrize(
    ("pragma", "words"),
    [
        ("braket noise bit_flip(0.1) q", "noise channel"),
        ("braket unitary([[1, 1], [0, 1]]) q", "unitary"),
        ("braket unitary([[1]]) q", r"the shape \(1, 1\)"),
        ("braket unitary([[0, 1], [1, 0] q", "expected braket unitary"),
    ],
)
def test_a_pragma_that_cannot_be_followed_is_refused(pragma, words):
    with pytest.raises(InputError, match=f"line 2: .*{words}"):
        from_qasm(f"qubit q;\n#pragma {pragma}\n")


def test_only_the_physical_qubits_in_use_are_counted():
    text = f"""{THREE} bit[2] c; x $126; delay[8dt] $3; barrier $3, $112; cx $112, $126;
        #pragma braket unitary([[0, 1], [1, 0]]) $20
        c[0] = measure $112; c[1] = measure $126;"""
    with pytest.warns(ImportNote, match=r"\$20 is qubit 0, \$112 is qubit 1, \$126 is qubit 2"):
        circuit = from_qasm(text)
    assert (count_resources(circuit).qubits, distribution(circuit)) == (3, {"10": 1})


@pytest.mark.parametrize(
    "code",
    [
        "opaque delay(t) a; qreg q[1]; x q; delay(0.5) q; u0(0.5) q;",
        "opaque delay a, b; opaque unused(t) a; qreg q[1]; x q;",
        "qreg p[1]; creg swap[1]; creg gphase[1]; creg asin[1]; x p;",
        "gate nothing() a { } gate cs(u) p { barrier p; U(u, 0, u) p; } qreg q[1]; cs(pi) q;",
        "qreg q[1]; creg c[1]; if (c == 7) h q; U(2 * acos(0), 0, ln(exp(pi))) q;",
    ],
)
def test_valid_openqasm_2(code):
    np.testing.assert_allclose(unitary(TWO + code), [[0, 1], [1, 0]], atol=1e-12)
