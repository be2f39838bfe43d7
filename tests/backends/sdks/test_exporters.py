"""The exported objects, used as each SDK's users would use them, without our backends."""

import numpy as np
import pytest

from qafe2_backends import simulate, to_cirq, to_pennylane, to_qiskit, to_tket
from qafe2_ir import Adjoint, Circuit, Controlled, InputError, Measure, PostSelect, gates
from qafe2_ir.blocks import QFT, Exchange
from qafe2_passes import count_resources

TWIST = Circuit("twist", {"q": 2}, [gates.h(0), gates.gphase(0.3), gates.cx(0, 1), gates.t(1)])
CIRCUIT = Circuit(
    "demo",
    {"zeta": 3, "alpha": 1, "Not a name!": 1, "idle": 1},
    [
        [gates.u3(0.3 + qubit, 0.2, -1.0, qubit) for qubit in range(5)],
        QFT(3).on(0, 1, 2),
        Controlled([3, 4], [TWIST.on(2, 0), gates.ry(0.5, 1), gates.swap(0, 1)], [1, 0]),
        Adjoint(TWIST.on(4, 1)),
        Exchange(4, 3, 12).on(range(4)),
    ],
)
READ = Circuit("read", {"q": 3}, [gates.x(0), gates.x(2), PostSelect(2, 1), Measure([1, 0])])
LEVELS = pytest.mark.parametrize("level", ["native", "lowered"])


def assert_is_the_state(vector, high_bit_first=True):
    vector = np.asarray(vector)
    if high_bit_first:
        vector = vector.reshape((2,) * (len(vector).bit_length() - 1)).T.ravel()
    np.testing.assert_allclose(vector[:64], simulate(CIRCUIT).vector(), atol=1e-10)


@LEVELS
def test_qiskit(level):
    from qiskit import transpile
    from qiskit.quantum_info import Statevector

    circuit = to_qiskit(CIRCUIT, level)
    assert_is_the_state(Statevector(circuit).data, False)
    compiled = transpile(
        circuit, basis_gates=["cx", "u"], optimization_level=1, qubits_initially_zero=False
    )
    assert_is_the_state(Statevector(compiled).data, False)
    assert abs(Statevector(circuit.compose(circuit.inverse())).data[0] - 1) < 1e-10


@LEVELS
def test_cirq(level):
    import cirq

    circuit = to_cirq(CIRCUIT, level)
    assert_is_the_state(circuit.final_state_vector(dtype=np.complex128))
    reloaded = cirq.read_json(json_text=cirq.to_json(circuit))
    assert_is_the_state(reloaded.final_state_vector(dtype=np.complex128))


@LEVELS
@pytest.mark.parametrize("device", ["lightning.qubit", "default.qubit"])
def test_pennylane_inside_a_qnode(level, device):
    import pennylane as qml

    apply = to_pennylane(CIRCUIT, level)
    wires = [f"w{qubit}" for qubit in range(apply.num_wires)]

    @qml.qnode(qml.device(device, wires=wires))
    def there_back_and_there():
        apply(wires)
        qml.adjoint(apply)(wires)
        apply(wires)
        return qml.state()

    assert_is_the_state(there_back_and_there())


def test_pennylane_differentiates_and_controls_round_the_function():
    import pennylane as qml

    flip = to_pennylane(Circuit("c", {"q": 1}, Circuit("flip", {"q": 1}, gates.x(0)).on(0)))

    @qml.qnode(qml.device("default.qubit"))
    def expectation(angle):
        qml.RY(angle, "control")
        qml.ctrl(flip, "control")()
        return qml.expval(qml.Z(0))

    assert qml.grad(expectation)(qml.numpy.array(0.4)) == pytest.approx(-np.sin(0.4))
    with pytest.raises(InputError, match="needs 1 distinct wires"):
        flip([0, 1])


@LEVELS
def test_tket(level):
    assert_is_the_state(to_tket(CIRCUIT, level).get_statevector())


def test_the_native_level_keeps_names_and_the_sdks_own_gates():
    import pennylane as qml

    qiskit = to_qiskit(CIRCUIT)
    assert [register.name for register in qiskit.qregs][:2] == ["zeta", "alpha"]
    assert {"qft", "mcry_o1", "block_exchange"} <= set(qiskit.count_ops())
    assert "twist†" in str(qiskit.draw(fold=-1))
    cirq = str(to_cirq(CIRCUIT))
    assert all(word in cirq for word in ("qft", "twist[0]", "twist†[1]", "(0)"))
    pennylane = qml.draw(to_pennylane(CIRCUIT), max_length=300)()
    assert all(word in pennylane for word in ("QFT", "c10-twist", "exchange"))
    commands = to_tket(CIRCUIT).get_commands()
    boxes = {c.op.circuit_name for c in commands if c.op.type.name == "CircBox"}
    assert boxes == {"qft", "c10-twist", "twist†", "exchange"}


def test_the_lowered_level_is_what_the_estimator_counts():
    import pennylane as qml
    from pytket import OpType

    cost = count_resources(CIRCUIT)
    qiskit = to_qiskit(CIRCUIT, "lowered")
    assert dict(qiskit.count_ops()) == {"cx": cost.cnot, "u3": cost.u3}
    assert (qiskit.num_qubits, qiskit.depth()) == (cost.qubits, cost.depth)
    tket = to_tket(CIRCUIT, "lowered")
    assert (tket.n_gates_of_type(OpType.CX), tket.n_gates) == (cost.cnot, cost.cnot + cost.u3)
    cirq = [type(op.gate).__name__ for op in to_cirq(CIRCUIT, "lowered").all_operations()]
    assert (cirq.count("CXPowGate"), cirq.count("MatrixGate")) == (cost.cnot, cost.u3)
    tape = qml.tape.make_qscript(to_pennylane(CIRCUIT, "lowered"))()
    names = [operation.name for operation in tape.operations]
    assert (names.count("CNOT"), names.count("U3")) == (cost.cnot, cost.u3)


def test_readings_become_final_measurements():
    import cirq
    from qiskit.primitives import StatevectorSampler

    circuit = to_qiskit(READ)
    data = StatevectorSampler().run([circuit], shots=1).result()[0].data
    assert data.result.get_int_counts() == {0b10: 1}
    assert data.accept.get_int_counts() == {circuit.metadata["accept"]: 1}
    rows = cirq.Simulator().run(to_cirq(READ)).measurements
    assert (rows["result"].tolist(), rows["accept"].tolist()) == ([[0, 1]], [[0]])
    circuit = to_tket(READ)
    reads = {str(bit): qubit.index[0] for qubit, bit in circuit.qubit_to_bit_map.items()}
    assert reads == {"result[0]": 1, "result[1]": 0, "accept[0]": 2}
    assert (to_pennylane(READ).measured, to_pennylane(READ).accept) == ((1, 0), {2: 1})
    assert to_qiskit(READ, measure=False).num_clbits == to_tket(READ, measure=False).n_bits == 0
