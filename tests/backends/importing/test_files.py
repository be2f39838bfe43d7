"""OpenQASM programs and QPY files."""

import io

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.quantum_info import Operator

from qafe2_backends import from_qasm, from_qiskit, from_qpy
from qafe2_backends.importing.recorder import matrix_of
from qafe2_backends.testing import assert_equivalent
from qafe2_ir import Circuit, Controlled, InputError, Repeat, gates
from qafe2_passes import count_resources
from tests.backends.importing.distributions import distribution

pytestmark = pytest.mark.filterwarnings("ignore::qafe2_backends.ImportNote")

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_modifiers_and_broadcasts_mean_what_they_do_to_qiskit():
    text = f"""{THREE}
        gate mine(a) x, y {{ ry(a) x; p(2 * a - pi / 3) x; cx x, y; gphase(a / 2); }}
        qubit[2] q; qubit[2] r;
        h q; cx q, r; cz q[0], r;
        negctrl @ ctrl @ inv @ mine(0.3) r[1], q[0], r[0], q[1];
        pow(0.5) @ x q[1]; pow(-2) @ mine(1.1) q[0], r[-1]; ctrl @ gphase(0.7) r[0];
    """
    wanted = Operator(qasm3.loads(text)).reverse_qargs().data
    np.testing.assert_allclose(matrix_of(from_qasm(text)), wanted, atol=1e-10)


def test_constants_loops_and_subroutines():
    circuit = from_qasm(f"""{THREE}
        const int n = 2 + 1;
        def ladder(qubit[n] r, float turn) {{
            for int i in [1:n - 1] {{ cp(turn / 2 ** i) r[0], r[i]; }}
        }}
        qubit[n] q;
        uint[3] pattern = 5;
        for uint i in [0:n - 1] {{ if (bool(pattern[i])) x q[i]; }}
        int k = 0;
        while (k < 2) {{ ry(arccos(0.5) * (k + 1)) q[k]; k += 1; }}
        let ends = q[{{0, 2}}];
        h ends;
        ladder(q, π);
        for int i in [1:7] t q[7 / 4];
    """)
    body = [
        [gates.x(0), gates.x(2), gates.ry(np.pi / 3, 0), gates.ry(2 * np.pi / 3, 1)],
        [
            gates.h(0),
            gates.h(2),
            gates.cp(np.pi / 2, 0, 1),
            gates.cp(np.pi / 4, 0, 2),
            gates.tdg(1),
        ],
    ]
    assert_equivalent(circuit, Circuit("wanted", {"q": 3}, body))
    assert circuit.operations[-1] == Repeat(7, gates.t(1))


@pytest.mark.parametrize(
    "text",
    [
        f"""{TWO} qreg q[3]; creg a[1]; creg b[1]; creg out[1];
        ry(1.0) q[0]; h q[1]; cx q[1], q[2]; cx q[0], q[1]; h q[0];
        measure q[0] -> a[0]; measure q[1] -> b[0]; if (b == 1) x q[2]; if (a == 1) z q[2];
        ry(-1.0) q[2]; measure q[2] -> out[0];""",
        f"""{THREE} def read_x(qubit r) -> bit {{ h r; return measure r; }}
        qubit[3] q; bit[2] m; bit[2] unused = "01"; bit out;
        ry(1.0) q[0]; h q[1]; cx q[1], q[2]; cx q[0], q[1];
        m[0] = read_x(q[0]); m[1] = measure q[1];
        switch (int[3](m)) {{ case 2, 3 {{ x q[2]; }} default {{ }} }}
        if (m[0] == 1 && unused[0]) z q[2];
        ry(-1.0) q[2]; out = measure q[2];""",
    ],
    ids=["2", "3"],
)
def test_teleportation(text):
    wanted = dict.fromkeys(["000", "001", "010", "011"], 0.25)
    assert distribution(from_qasm(text)) == pytest.approx(wanted, abs=1e-6)


def test_physical_qubits_comments_and_a_missing_header():
    text = '\ufeff/* include "a"; */ // qreg r[9];\r\nctrl\xa0@ x $2, $0;\r'
    assert from_qasm(text) == Circuit("circuit", {"q": 2}, Controlled(1, gates.x(0)))


def test_a_programs_own_gate_comes_before_one_that_tools_assume():
    circuit = from_qasm(f"{TWO} gate swap a, b {{ x a; }} qreg q[2]; swap q[0], q[1]; sx q[1];")
    assert_equivalent(circuit, Circuit("wanted", {"q": 2}, [gates.x(0), gates.sx(1)]))


def test_what_pennylane_writes_is_read_with_its_phase():
    import pennylane as qml

    tape = qml.tape.QuantumScript([qml.H(0), qml.GlobalPhase(0.3), qml.GlobalPhase(0.2, 0)])
    circuit = from_qasm(qml.to_openqasm(tape, measure_all=False))
    np.testing.assert_allclose(matrix_of(circuit), qml.matrix(tape, [0]), atol=1e-12)


@pytest.mark.parametrize("header", [TWO, THREE], ids=["2", "3"])
def test_nested_gates_are_built_once(header):
    levels = [f"gate g{k + 1} a, b {{ g{k} a, b; g{k} b, a; }}" for k in range(30)]
    first, last = "gate g0 a, b { h a; cx a, b; t b; }", "qreg q[2]; g30 q[0], q[1];"
    text = " ".join([header, first, *levels, last])
    assert count_resources(from_qasm(text)).cnot == 2**30


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("bell.qasm", "expected the text"),
        (b"qreg q[1];", "got a bytes"),
        ("OPENQASM 4.0;", "got version 4"),
        (TWO + 'include "mine.inc";', "may include only .* got 'mine.inc'"),
        (THREE + "include /* */ '../mine.inc';", "may include only"),
        (TWO + "qreg q[1];\nmagic q[0];", "line 4: .*magic"),
        (TWO + "opaque magic a; qreg q[1]; magic q[0];", "magic: it has neither"),
        (TWO + "qreg q[99999999999];", "at most 100,000"),
        (TWO + "qreg q[1]; /* h q;", "never closed"),
        (THREE + "qubit[10 ** 12] q;", "line 3: a register's size"),
        (THREE + "qubit q;\nh q\nx q;", "line 5: unexpected"),
        (THREE + "qubit q;\nmagic q;", "line 4: the gate magic is not defined"),
        (THREE + "qubit[2] q; cx q[0], q[0];", "distinct"),
        (THREE + "qubit[2] q; h q[2];", "index 2 is outside"),
        (THREE + "qubit q; rx q;", "rx takes 1 angles"),
        (THREE + "qubit q; rx(1 / 0) q;", "line 3: .*zero"),
        (THREE + "qubit q; rx(9 ** 9 ** 9 ** 9) q;", "line 3"),
        (THREE + "input int theta; qubit q; rx(theta) q;", "theta is unbound"),
        (THREE + "qubit q; bit b; while (!b) { h q; b = measure q; }", "while: a loop that"),
        (THREE + "qubit q; for int i in [0:10 ** 9] rx(i) q;", "can be written out"),
        (THREE + "qubit q; break;", "line 3: break may stand only in a loop"),
        (THREE + "gate g a { g a; } qubit q; g q;", "nested too deeply"),
    ],
)
def test_a_bad_program_is_refused_with_its_place(text, words, capsys):
    with pytest.raises(InputError, match=words):
        from_qasm(text)
    assert capsys.readouterr().err == ""


def test_qpy():
    (bell := QuantumCircuit(2, name="bell", global_phase=0.3)).h(0)
    bell.cx(0, 1)

    def saved(circuits, **options):
        qpy.dump(circuits, file := io.BytesIO(), **options)
        return file.getvalue()

    data = saved(bell)
    assert from_qpy(data) == from_qpy(saved(bell, version=13)) == from_qiskit(bell)
    for damaged, words in [
        (saved([bell, bell]), "it holds 2"),
        (data[:6] + b"\x0c" + data[7:], "version 12 of QPY, which is not safe"),
        (data[:33] + b"\x7f" + data[34:], "number of qubits must be"),
        (data[:-9], "cannot read the QPY file"),
        (b"\x80\x04 a pickle, and no QPY", "not a QPY file"),
    ]:
        with pytest.raises(InputError, match=words):
            from_qpy(damaged)


def test_a_loop_of_measuring_subroutines_leaves_an_assignment_under_its_condition():
    text = f"""{THREE}
        def look(qubit a) {{ measure a; }}
        qubit[2] q; bit c;
        h q[0]; c = measure q[0];
        if (true) {{
            int n = 0;
            if (c) {{ for int i in [0:1] {{ look(q[1]); }} n = 1; }}
            rx(n * pi) q[1];
        }}
        bit d = measure q[1];
    """
    assert distribution(from_qasm(text)) == pytest.approx({"00": 0.5, "11": 0.5}, abs=1e-6)


def test_a_subroutine_cannot_count_its_calls_in_a_global_variable():
    text = f"""{THREE}
        int n = 0; qubit q;
        def turn(qubit a) {{ n += 1; rx(n) a; }}
        for int i in [0:2] {{ turn(q); }}
    """
    with pytest.raises(InputError, match="changes only its own variables"):
        from_qasm(text)
