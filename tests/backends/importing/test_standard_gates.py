"""Each SDK's own list of gates: every one imports to the SDK's matrix, or is refused by name."""

import inspect

import cirq
import numpy as np
import pennylane as qml
import pytest
from pytket import circuit as tk
from pytket.pauli import Pauli
from qiskit import QuantumCircuit
from qiskit import circuit as qc
from qiskit.circuit import library
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_clifford
from scipy.stats import unitary_group

from qafe2_backends import from_cirq, from_pennylane, from_qasm, from_qiskit, from_tket, simulate
from qafe2_backends.importing.recorder import matrix_of
from qafe2_ir import InputError
from tests.circuits import random_state

ANGLES = (0.7, -1.9, 4.3, 0.2)
U1, U2, U3 = (unitary_group.rvs(2**n, random_state=n) for n in (1, 2, 3))


def assert_matrix(circuit, wanted):
    """``wanted`` has the first qubit as its high bit."""
    np.testing.assert_allclose(matrix_of(circuit), wanted, rtol=0, atol=1e-10)


def assert_as_qiskit(operation):
    circuit = QuantumCircuit(max(operation.num_qubits, 1))
    circuit.append(operation, range(operation.num_qubits))
    assert_matrix(from_qiskit(circuit), Operator(circuit).reverse_qargs().data)


QISKIT = library.get_standard_gate_name_mapping()


@pytest.mark.parametrize("name", sorted(QISKIT.keys() - {"measure", "reset", "delay"}))
def test_qiskit(name):
    gate = QISKIT[name].base_class(*ANGLES[: len(QISKIT[name].params)])
    assert_as_qiskit(gate)
    assert_as_qiskit(qc.AnnotatedOperation(gate, [qc.InverseModifier(), qc.ControlModifier(1, 0)]))
    if isinstance(gate, qc.ControlledGate):
        (gate := gate.to_mutable()).ctrl_state = 0
        assert_as_qiskit(gate)


def bound_after_controlling():
    (inner := QuantumCircuit(1)).ry(qc.Parameter("a"), 0)
    (outer := QuantumCircuit(2)).append(inner.to_gate().control(1, annotated=False), [0, 1])
    return outer.assign_parameters([0.4]).data[0].operation


@pytest.mark.parametrize(
    "make",
    [
        lambda: library.UnitaryGate(U3),
        lambda: library.UnitaryGate(Operator(library.RXXGate(2e-6)).data),
        lambda: library.UnitaryGate(U1).control(2, ctrl_state=1, annotated=False),
        lambda: library.CUGate(*ANGLES).control(1, annotated=False),
        lambda: library.MCXGate(3, ctrl_state=2),
        lambda: library.MCPhaseGate(0.3, 3),
        lambda: library.MCMTGate(library.RYGate(0.3), 2, 2),
        lambda: library.QFTGate(3),
        lambda: library.QFTGate(3).inverse(),
        lambda: library.DiagonalGate(np.exp(1j * np.arange(4))),
        lambda: library.PermutationGate([2, 0, 1]),
        lambda: library.LinearFunction([[1, 1], [0, 1]]),
        lambda: library.PauliGate("XYI"),
        lambda: library.PauliEvolutionGate(SparsePauliOp(["XX", "YY"], [1, 0.5]), 0.3),
        lambda: library.HamiltonianGate(U2 + U2.conj().T, 0.3),
        lambda: library.RVGate(*ANGLES[:3]),
        lambda: library.UCRYGate(list(ANGLES)),
        lambda: library.HGate().repeat(3),
        lambda: library.TGate().power(-3, annotated=True),
        lambda: qc.AnnotatedOperation(library.RYGate(0.4), qc.PowerModifier(0.3)),
        lambda: random_clifford(2, seed=1),
        bound_after_controlling,
    ],
)
def test_qiskits_other_operations(make):
    operation = make()
    if isinstance(operation, qc.Instruction | qc.AnnotatedOperation):
        assert_as_qiskit(operation)
    else:  # a Clifford has no phase of its own
        assert Operator(matrix_of(from_qiskit(operation))).reverse_qargs().equiv(operation)


@pytest.mark.parametrize("state", [random_state(3), "+1r", 5])
def test_qiskits_initialize_on_fresh_qubits_adds_none(state):
    (circuit := QuantumCircuit(3)).initialize(state)
    wanted = Statevector(circuit).data
    np.testing.assert_allclose(simulate(from_qiskit(circuit)).vector(), wanted, atol=1e-12)


def test_qasms_standard_gates_are_qiskits():
    from qiskit import qasm2, qasm3

    tables = qasm2.LEGACY_CUSTOM_INSTRUCTIONS, qasm3.STDGATES_INC_GATES
    for version, library_file, table in zip((2, 3), ("qelib1", "stdgates"), tables, strict=True):
        for gate in (gate for gate in table if gate.name not in ("delay", "u0")):
            angles = ANGLES[: gate.num_params]
            operands = ", ".join(f"q[{at}]" for at in range(gate.num_qubits))
            call = f"{gate.name}({', '.join(map(str, angles))}) {operands};"
            header = f'OPENQASM {version}.0; include "{library_file}.inc";'
            imported = from_qasm(f"{header} qreg q[{gate.num_qubits}]; {call}")
            wanted = Operator(gate.constructor(*angles)).reverse_qargs().data
            if version == 3 and gate.name in ("u2", "u3"):  # the specification's have determinant 1
                wanted = wanted * np.exp(-0.5j * sum(angles[-2:]))
            assert_matrix(imported, wanted)


class Adder(cirq.ArithmeticGate):
    def registers(self):
        return [2, 2], 1

    def with_registers(self, *registers):
        raise NotImplementedError

    def apply(self, target, step):
        return target + step


KRAUS = [np.eye(2) * 0.6, U1 * 0.8]
CIRQ_ARGUMENTS = {
    "AsymmetricDepolarizingChannel": (0.1, 0.1, 0.1),
    "BooleanHamiltonianGate": ("ab", ["a^b"], 0.3),
    "ControlledGate": (cirq.Y**0.3, 2, cirq.SumOfProducts([[0, 1], [1, 1]])),
    "DensePauliString": ("XIY",), "MutableDensePauliString": ("ZY",), "DiagonalGate": (ANGLES,),
    "GlobalPhaseGate": (1j,), "IdentityGate": (2,), "KrausChannel": (KRAUS,), "MatrixGate": (U3,),
    "MixedUnitaryChannel": ([(0.5, U1), (0.5, np.eye(2))],), "ParallelGate": (cirq.H**0.3, 2),
    "PauliInteractionGate": (cirq.X, True, cirq.Y, False), "QuantumFourierTransformGate": (3,),
    "PauliStringPhasorGate": (cirq.DensePauliString("XY"),), "QubitPermutationGate": ([2, 0, 1],),
    "StatePreparationChannel": (U1[0],), "ThreeQubitDiagonalGate": ([*ANGLES, 1, 2, 3, 4],),
    "TwoQubitDiagonalGate": (ANGLES,), "UniformSuperpositionGate": (5, 3),
    "WaitGate": (cirq.Duration(nanos=1),),
}  # fmt: skip
CIRQ_GATES = {
    "ArithmeticGate": Adder(), "CliffordGate": cirq.CliffordGate.CZ,
    "SingleQubitCliffordGate": cirq.SingleQubitCliffordGate.Y_sqrt,
    "PhaseGradientGate": cirq.PhaseGradientGate(num_qubits=3, exponent=0.3),
    "RandomGateChannel": cirq.X.with_probability(0.1),
}  # fmt: skip
# Base classes, and the readings that test_dynamic.py covers.
NOT_CIRQ_GATES = {
    "Gate", "EigenGate", "Pauli", "BaseDensePauliString", "MeasurementGate", "PauliMeasurementGate",
    "ResetChannel",
}  # fmt: skip


def cirq_gate(name):
    kind = CIRQ_GATES.get(name, getattr(cirq, name))
    if isinstance(kind, cirq.Gate):
        return kind
    given, parameters = CIRQ_ARGUMENTS.get(name, ()), inspect.signature(kind).parameters
    numbers = [
        key
        for key, parameter in list(parameters.items())[len(given) :]
        if parameter.default is parameter.empty or isinstance(parameter.default, float)
    ]
    return kind(*given, **{key: 0.13 * (at + 1) for at, key in enumerate(numbers)})


@pytest.mark.parametrize(
    "name",
    [
        name
        for name, kind in vars(cirq).items()
        if isinstance(kind, cirq.Gate) or (inspect.isclass(kind) and issubclass(kind, cirq.Gate))
        if name not in NOT_CIRQ_GATES
    ],
)
def test_cirq(name):
    gate = cirq_gate(name)
    if not cirq.has_unitary(gate):
        with pytest.raises(InputError, match=name):
            from_cirq(gate)
        return
    for variant in (gate, cirq.inverse(gate, gate), cirq.pow(gate, 2.5, gate)):
        assert_matrix(from_cirq(variant), cirq.unitary(variant))


def test_cirqs_operations_that_have_no_gate_of_their_own():
    a, b = cirq.LineQubit.range(2)
    inner = cirq.FrozenCircuit(cirq.H(a), cirq.CZ(a, b) ** 0.3)
    for operation in (
        1j * cirq.X(b) * cirq.Y(a),
        cirq.PauliStringPhasor(cirq.X(b), [a, b], exponent_neg=0.3),
        cirq.CircuitOperation(inner, -2, {a: b, b: a}),
        cirq.qft(a, b, without_reverse=True).with_tags("tag"),
    ):
        assert_matrix(from_cirq(operation), cirq.Circuit(operation).unitary())


PENNYLANE_OPERATORS = {
    "BasisState": lambda: qml.BasisState(np.array([1, 0]), [0, 1]),
    "BlockEncode": lambda: qml.BlockEncode([[0.1, 0.2], [0.3, 0.4]], [0, 1]),
    "ControlledQubitUnitary": lambda: qml.ControlledQubitUnitary(U1, [1, 0], control_values=[0]),
    "DiagonalQubitUnitary": lambda: qml.DiagonalQubitUnitary(np.exp(1j * np.arange(4)), [0, 1]),
    "IntegerComparator": lambda: qml.IntegerComparator(2, [0, 1, 2]),
    "MultiControlledX": lambda: qml.MultiControlledX([2, 0, 1], [0, 1]),
    "PCPhase": lambda: qml.PCPhase(0.3, 3, [0, 1]),
    "PauliRot": lambda: qml.PauliRot(0.3, "XIY", [0, 1, 2]),
    "QubitUnitary": lambda: qml.QubitUnitary(U3, [2, 0, 1]),
    "Snapshot": qml.Snapshot,
    "SpecialUnitary": lambda: qml.SpecialUnitary(np.arange(15) / 9, [0, 1]),
    "StatePrep": lambda: qml.StatePrep(U2[0], [1, 0]),
    "Hermitian": lambda: qml.Hermitian(np.diag([1, 2]), 0),
    "Projector": lambda: qml.Projector([1], 0),
    "QubitDensityMatrix": lambda: qml.QubitDensityMatrix(np.eye(2) / 2, 0),
    "SparseHamiltonian": lambda: qml.SparseHamiltonian((2 * qml.X(0)).sparse_matrix(), 0),
    "PauliError": lambda: qml.PauliError("X", 0.1, 0),
    "QubitChannel": lambda: qml.QubitChannel(KRAUS, 0),
}
REFUSED = {"Hermitian", "Projector", "QubitDensityMatrix", "SparseHamiltonian"}


@pytest.mark.parametrize(
    "name",
    sorted(
        {*qml.ops.qubit.__all__, *qml.ops.op_math.controlled_qubit_ops, *qml.ops.channel.__all__}
    ),
)
def test_pennylane(name):
    if name in PENNYLANE_OPERATORS:
        operator = PENNYLANE_OPERATORS[name]()
    else:
        kind = getattr(qml, name)
        count = kind.num_params if isinstance(kind.num_params, int) else 0
        angles = [0.1] * count if name in qml.ops.channel.__all__ else ANGLES[:count]
        operator = kind(*angles, wires=range(kind.num_wires or 2)[::-1])
    if name in REFUSED or name in qml.ops.channel.__all__:
        with pytest.raises(InputError, match=name):
            from_pennylane(operator)
    elif isinstance(operator, qml.operation.StatePrepBase):
        state = matrix_of(from_pennylane(operator))[:, 0]
        np.testing.assert_allclose(state, operator.state_vector([0, 1]).ravel(), atol=1e-12)
    elif name in ("Barrier", "Snapshot", "WireCut"):
        assert from_pennylane(operator).operations == ()
    else:
        assert_matrix(from_pennylane(operator), qml.matrix(operator, sorted(operator.wires)))


@pytest.mark.parametrize(
    "make",
    [
        lambda: qml.ctrl(qml.adjoint(qml.QFT([2, 0])), 1, [0], work_wires=[5]),
        lambda: qml.pow(qml.RY(0.3, 0), -3),
        lambda: qml.pow(qml.SWAP([0, 1]), 0.3),
        lambda: qml.X(0) @ qml.RY(0.2, 1) @ qml.CNOT([0, 1]),
        lambda: qml.s_prod(1j, qml.X(0)),
        lambda: qml.exp(qml.X(0) + qml.Z(0) @ qml.Y(1), 0.3j),
        lambda: qml.TrotterProduct(qml.X(0) + qml.Z(0) @ qml.Y(1), 0.3, n=2),
        lambda: qml.GroverOperator([0, 1, 2]),
        lambda: qml.StronglyEntanglingLayers(np.ones((1, 2, 3)), [0, 1]),
        lambda: qml.PrepSelPrep(qml.dot([0.3, -0.7], [qml.X(1), qml.Z(1)]), 0),
        lambda: qml.QuantumPhaseEstimation(qml.RY(0.3, 0), estimation_wires=[1, 2]),
    ],
)
def test_pennylanes_compound_operators(make):
    operator = make()
    assert_matrix(from_pennylane(operator), qml.matrix(operator, sorted(operator.wires)))


def test_pennylanes_work_wires_come_along():
    circuit = from_pennylane([qml.X(0), qml.X(2), qml.Adder(3, [0, 1, 2], 7, [3, 4])])
    np.testing.assert_allclose(simulate(circuit).on(3, 4, 2, 1, 0), np.eye(32)[4], atol=1e-12)


def tket_boxes():
    small, turn = tk.Circuit(2).H(0).CRy(0.3, 0, 1).add_phase(0.2), tk.Op.create(tk.OpType.Ry, 0.3)
    x, y, z = Pauli.X, Pauli.Y, Pauli.Z
    table, rotations = {(False,): turn, (True,): tk.Op.create(tk.OpType.H)}, {(True,): turn}
    return {
        "CircBox": tk.CircBox(small),
        "PhasePolyBox": tk.PhasePolyBox(tk.Circuit(2).CX(0, 1).Rz(0.3, 1)),
        "Unitary1qBox": tk.Unitary1qBox(U1),
        "Unitary2qBox": tk.Unitary2qBox(U2),
        "Unitary3qBox": tk.Unitary3qBox(U3),
        "ExpBox": tk.ExpBox(U2 + U2.conj().T, 0.3),
        "PauliExpBox": tk.PauliExpBox([x, y], 0.3),
        "PauliExpPairBox": tk.PauliExpPairBox([x, y], 0.3, [z, y], 0.2),
        "PauliExpCommutingSetBox": tk.PauliExpCommutingSetBox([([x, y], 0.3), ([y, x], 0.2)]),
        "TermSequenceBox": tk.TermSequenceBox([([x, y], 0.3), ([y, x], 0.2)]),
        "QControlBox": tk.QControlBox(tk.CircBox(small), 2, 1),
        "ToffoliBox": tk.ToffoliBox(
            {(False, False): (True, True), (True, True): (False, False)},
            tk.ToffoliBoxSynthStrat.Matching,
        ),
        "ConjugationBox": tk.ConjugationBox(tk.Op.create(tk.OpType.H), turn),
        "CustomGate": tk.CustomGate(tk.CustomGateDef.define("mine", small, []), []),
        "MultiplexorBox": tk.MultiplexorBox(table),
        "MultiplexedRotationBox": tk.MultiplexedRotationBox(rotations),
        "MultiplexedU2Box": tk.MultiplexedU2Box(table),
        "MultiplexedTensoredU2Box": tk.MultiplexedTensoredU2Box({(True,): [turn, turn]}),
        "StatePreparationBox": tk.StatePreparationBox(U2[0]),
        "DiagonalBox": tk.DiagonalBox(np.exp(1j * np.arange(4))),
    }


# Parts of the graph, classical operations, and the readings that test_dynamic.py covers.
NOT_TKET_GATES = {
    "Input", "Output", "Create", "Discard", "ClInput", "ClOutput", "WASMInput", "WASMOutput",
    "RNGInput", "RNGOutput", "RNGSeed", "RNGBound", "RNGIndex", "RNGNum", "JobShotNum", "Label",
    "Branch", "Goto", "Stop", "Barrier", "Measure", "Reset", "Collapse", "Conditional", "ClExpr",
    "ClassicalTransform", "SetBits", "CopyBits", "RangePredicate", "ExplicitPredicate", "MultiBit",
    "WASM", "ExplicitModifier", "ProjectorAssertionBox", "StabiliserAssertionBox", "DummyBox",
    "CliffBox", "UnitaryTableauBox",  # these two have no phase
}  # fmt: skip


def tket_circuit(name):
    if box := tket_boxes().get(name) if name.endswith(("Box", "CustomGate")) else None:
        return tk.Circuit(box.n_qubits).add_gate(box, range(box.n_qubits)[::-1])
    for width in (3, 2, 1, 0):
        for count in range(4):
            try:
                return tk.Circuit(3).add_gate(tk.OpType[name], ANGLES[:count], [2, 0, 1][:width])
            except (IndexError, RuntimeError, ValueError):
                continue
    pytest.fail(f"add an example of tket's {name}")


@pytest.mark.parametrize("name", sorted(tk.OpType.__members__.keys() - NOT_TKET_GATES))
def test_tket(name):
    circuit = tket_circuit(name)
    assert_matrix(from_tket(circuit), circuit.get_unitary())


def test_tkets_implicit_swaps_and_registers_are_kept():
    from pytket.passes import FullPeepholeOptimise

    circuit = tk.Circuit()
    z, a = circuit.add_q_register("z", 1), circuit.add_q_register("a", 2)
    circuit.H(a[0]).SWAP(a[0], z[0]).CX(z[0], a[1]).SWAP(a[0], a[1])
    FullPeepholeOptimise().apply(circuit)
    assert circuit.has_implicit_wireswaps
    assert from_tket(circuit).registers.widths == {"a": 2, "z": 1}
    assert_matrix(from_tket(circuit), circuit.get_unitary())
