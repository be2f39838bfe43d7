"""Imports keep their cost: synthesis before matrices, layouts, and no idle qubits."""

import io
import warnings

import cirq
import numpy as np
import pennylane as qml
import pytest
import pytket
from pytket.circuit import CircBox, Node
from qiskit import QuantumCircuit, QuantumRegister, qasm2, qpy, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, PowerModifier, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp, random_clifford
from qiskit.transpiler import CouplingMap

from qafe2_backends import (
    ImportNote,
    from_cirq,
    from_pennylane,
    from_qasm,
    from_qiskit,
    from_qpy,
    from_tket,
    get_backend,
    simulate,
)
from qafe2_backends.importing.recorder import matrix_of
from qafe2_backends.testing import assert_equivalent, random_state
from qafe2_ir import InputError
from qafe2_passes import count_resources

CYCLE = library.PermutationGate([1, 2, 3, 4, 0])


def outcomes(circuit):
    return set(get_backend().sample(circuit, 200, seed=0).counts)


@pytest.mark.parametrize(
    "operation",
    [
        CYCLE,
        CYCLE.inverse(annotated=True),
        CYCLE.control(1, annotated=True),
        AnnotatedOperation(library.RXGate(0.3), [ControlModifier(4, 5), PowerModifier(0.5)]),
        library.LinearFunction(np.tri(5, dtype=bool)),
        random_clifford(4, seed=1),
        library.MCMTGate(library.HGate(), 2, 3),
        library.HalfAdderGate(2),
        library.ModularAdderGate(3),
        library.MultiplierGate(2),
        library.PauliEvolutionGate(SparsePauliOp(["ZZZZI", "ZZZZZ", "IZZZZ", "IIIII"]), 0.3),
    ],
    ids=lambda operation: operation.name,
)
def test_a_qiskit_operation_costs_no_more_than_its_own_synthesis(operation):
    theirs = QuantumCircuit(operation.num_qubits)
    theirs.append(operation, theirs.qubits)
    compiled = transpile(
        theirs, basis_gates=["cx", "u"], optimization_level=0, qubits_initially_zero=False
    )
    ours, start = from_qiskit(theirs), random_state(operation.num_qubits)
    assert count_resources(ours).cnot <= compiled.count_ops()["cx"]
    np.testing.assert_allclose(
        simulate(ours, start).vector(), Operator(theirs).data @ start, atol=1e-9
    )


def test_a_wide_permutation_is_its_swaps():
    cost = count_resources(from_qiskit(library.PermutationGate([*range(1, 40), 0])))
    assert (cost.cnot, cost.t_count()) == (3 * 39, 0)


def test_a_synthesis_that_needs_ancillas_gets_scratch_qubits():
    adder = from_qiskit(library.WeightedSumGate(3, [1, 2, 3]))
    for bits in range(8):
        total = (bits & 1) + (bits & 2) + 3 * (bits >> 2)
        found = simulate(adder, np.eye(64)[bits]).vector()
        assert found[bits + (total << 3)] == pytest.approx(1)


def test_an_opaque_gate_is_not_taken_for_its_namesake():
    with pytest.raises(InputError, match="neither a decomposition nor a matrix"):
        from_qiskit(Gate("permutation", 2, []))


def far_apart(measure):
    circuit = QuantumCircuit(QuantumRegister(3, "a"), QuantumRegister(1, "b"))
    circuit.x(0), circuit.swap(0, 2), circuit.swap(2, 1), circuit.ry(0.7, 0)
    circuit.cx(0, 3), circuit.cx(0, 2), circuit.cx(2, 3), circuit.cx(1, 0), circuit.cx(1, 3)
    if measure:
        circuit.measure_all()
    return circuit


@pytest.mark.filterwarnings("ignore::qafe2_backends.ImportNote")
@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("coupling", [None, CouplingMap.from_line(4)])
def test_a_transpiled_circuit_is_the_operator_that_was_transpiled(level, coupling):
    options = {"basis_gates": ["cx", "u"], "coupling_map": coupling, "seed_transpiler": level}
    ours = from_qiskit(transpile(far_apart(False), optimization_level=level, **options))
    assert list(ours.registers) == ["a", "b"]
    assert_equivalent(ours, from_qiskit(far_apart(False)), up_to_phase=True, tolerance=1e-7)


def through_qpy(circuit):
    qpy.dump(circuit, file := io.BytesIO())
    return from_qpy(file.getvalue())


@pytest.mark.parametrize("layout", [None, [20, 25, 22, 23]])
@pytest.mark.parametrize("read", [from_qiskit, through_qpy, lambda c: from_qasm(qasm2.dumps(c))])
def test_a_devices_idle_qubits_are_left_out_and_no_swap_is_added(read, layout):
    device = GenericBackendV2(57, coupling_map=CouplingMap.from_line(57), seed=0)
    options = {"initial_layout": layout, "scheduling_method": "alap", "seed_transpiler": 0}
    if read not in (from_qiskit, through_qpy):
        del options["scheduling_method"]
    compiled = transpile(far_apart(True), device, **options)
    used = {
        q for step in compiled.data if step.name not in ("delay", "barrier") for q in step.qubits
    }
    with pytest.warns(ImportNote, match=f"{57 - len(used)} of the device's 57 qubits are idle"):
        ours = read(compiled)
    cost = count_resources(ours)
    assert cost.qubits == len(used) <= 6
    assert cost.cnot <= compiled.count_ops()["cx"]
    assert outcomes(ours) == outcomes(from_qiskit(far_apart(True)))


@pytest.mark.parametrize(
    ("body", "width"),
    [
        ("qreg q[5]; creg c[1]; x q[4]; measure q[4] -> c[0];", 5),
        ("qreg q[30]; h q[4];", 30),
        ("qreg data[30]; creg c[1]; measure data[4] -> c[0];", 30),
    ],
)
def test_a_register_that_is_no_devices_keeps_its_idle_qubits(body, width):
    assert from_qasm(f'OPENQASM 2.0; include "qelib1.inc"; {body}').width == width


def test_tkets_implicit_swaps_are_free_before_measurements():
    def optimised(circuit):
        circuit.replace_SWAPs()
        return circuit

    def written():
        return pytket.Circuit(3).X(0).Ry(0.3, 1).SWAP(0, 1).SWAP(1, 2)

    assert_equivalent(from_tket(optimised(written())), from_tket(written()))
    boxed = pytket.Circuit(3, 3).X(2).add_circbox(CircBox(written().measure_all()), [0, 1, 2] * 2)
    inner = CircBox(optimised(written().measure_all()))
    with warnings.catch_warnings(action="error"):
        ours = from_tket(optimised(written().measure_all()))
        nested = from_tket(pytket.Circuit(3, 3).X(2).add_circbox(inner, [0, 1, 2] * 2))
    cost = count_resources(ours)
    assert (cost.qubits, cost.cnot) == (3, 0)
    assert_equivalent(ours, from_tket(written().measure_all()), initial_state=np.eye(8)[0])
    assert_equivalent(nested, from_tket(boxed))


def test_tkets_idle_nodes_are_left_out():
    placed = pytket.Circuit()
    for index in range(20):
        placed.add_qubit(Node(index))
    with pytest.warns(ImportNote, match="18 of the device's 20"):
        assert from_tket(placed.CX(Node(3), Node(11))).width == 2


class PhaseOfAnd(cirq.Gate):
    """Z on the AND of its qubits, through qubits that it allocates."""

    def __init__(self, width):
        self.width = width

    def _num_qubits_(self):
        return self.width

    def _decompose_with_context_(self, qubits, context):
        (spare,) = context.qubit_manager.qalloc(1)
        flip = cirq.X(spare).controlled_by(*qubits)
        return [flip, cirq.Z(spare), flip]


@pytest.mark.parametrize(
    ("gate", "cnots"),
    [
        (cirq.QubitPermutationGate([1, 2, 3, 0]), 9),
        (cirq.ISwapPowGate(exponent=0.3, global_shift=0.2), 2),
        (cirq.givens(0.3), 2),
        (PhaseOfAnd(2), 12),
    ],
)
def test_a_cirq_gate_costs_its_synthesis(gate, cnots):
    ours = from_cirq(gate)
    assert count_resources(ours).cnot <= cnots
    np.testing.assert_allclose(matrix_of(ours), cirq.unitary(gate), atol=1e-10)


def test_a_wide_cirq_gate_may_allocate_qubits():
    assert count_resources(from_cirq(PhaseOfAnd(12))).rotations == 0


@pytest.mark.parametrize(
    ("operator", "cnots"),
    [
        (qml.Permute([1, 2, 3, 0], range(4)), 9),
        (qml.evolve(qml.X(0) @ qml.Y(1) @ qml.Z(2) + 2 * qml.Z(3) + qml.I(0), 0.3), 4),
        (qml.evolve(qml.X(0) @ qml.X(1) + qml.Z(1), 0.3), 3),
        (qml.DoubleExcitationPlus(0.3, range(4)), 75),
    ],
    ids=str,
)
def test_a_pennylane_operator_costs_its_synthesis(operator, cnots):
    ours = from_pennylane(operator)
    assert count_resources(ours).cnot <= cnots
    np.testing.assert_allclose(matrix_of(ours), qml.matrix(operator, range(ours.width)), atol=1e-10)


@pytest.mark.parametrize("wires", [None, 3, ["a", 0, 1]])
def test_pennylanes_allocated_wires_serve_again_once_restored(wires):
    @qml.qnode(qml.device("default.qubit", wires=wires))
    def node():
        qml.X(0)
        for _ in range(3):
            with qml.allocate(1, state="zero", restored=True) as (spare,):
                qml.CNOT([0, spare]), qml.CNOT([spare, 1]), qml.CNOT([0, spare])
        return qml.probs(wires=[0, 1])

    ours = from_pennylane(node)
    assert ours.width == 3
    assert outcomes(ours) == {np.argmax(node())} == {3}


def test_a_pennylane_devices_idle_wires_are_left_out():
    def bell():
        qml.H(3), qml.CNOT([3, 17])
        return qml.probs(wires=[3, 17])

    node = qml.QNode(bell, qml.device("default.qubit", wires=20))
    with pytest.warns(ImportNote, match="18 of the device's 20"):
        assert from_pennylane(node).width == 2
    assert from_pennylane(node, wire_order=range(20)).width == 20
