"""Parameters go to each SDK, are bound there, and come back."""

import io

import cirq
import numpy as np
import pennylane as qml
import pytest
import pytket
import sympy
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.circuit import library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import StagedPassManager
from qiskit.transpiler.passes import UnrollForLoops

import qafe2_backends as qb
from qafe2_backends.importing.recorder import matrix_of
from qafe2_ir import (
    Circuit,
    Controlled,
    InputError,
    Parameter,
    Repeat,
    bind,
    free_parameters,
    gates,
)
from qafe2_ir.expressions import FUNCTIONS, apply
from tests.backends.parsers import mirrored
from tests.random_circuits import A, B, parametrised


def in_qiskit(circuit, level, values):
    exported = qb.to_qiskit(circuit, level, ancillas=0)
    exported.assign_parameters([values[each.name] for each in exported.parameters], inplace=True)
    return Statevector(exported).data


def in_cirq(circuit, level, values):
    bound = cirq.resolve_parameters(qb.to_cirq(circuit, level, ancillas=0), values)
    order = cirq.LineQubit.range(circuit.width)[::-1]
    return bound.final_state_vector(qubit_order=order, dtype=np.complex128)


def in_pennylane(circuit, level, values):
    function = qb.to_pennylane(circuit, level, ancillas=0)
    device = qml.device("default.qubit", wires=circuit.width)
    return mirrored(qml.QNode(lambda: (function(values=values), qml.state())[1], device)())


def in_tket(circuit, level, values):
    exported = qb.to_tket(circuit, level, ancillas=0)
    exported.symbol_substitution({sympy.Symbol(name): value for name, value in values.items()})
    return mirrored(exported.get_statevector())


def in_qasm3(circuit, level, values):
    """Qiskit's reader has no functions, so the test gives the cosine as one more input."""
    program = qb.to_qasm3(circuit, level, ancillas=0)
    given = {identifier: values[name] for name, identifier in program.inputs.items()}
    text = program.text.replace("qubit[", "input float cosine;\nqubit[")
    read = qasm3.loads(text.replace("cos(param_1)", "cosine"))
    read = read.assign_parameters(given | {"cosine": np.cos(values["θ[1]"])}, strict=False)
    return Statevector(UnrollForLoops()(read)).data


BOUND_IN = {f.__name__[3:]: f for f in (in_qiskit, in_cirq, in_pennylane, in_tket, in_qasm3)}


def through(sdk, circuit, level="native"):
    if sdk == "qpy":
        qpy.dump(qb.to_qiskit(circuit, level, ancillas=0), file := io.BytesIO())
        return qb.from_qpy(file.getvalue())
    exported = getattr(qb, f"to_{sdk}")(circuit, level, ancillas=0)
    return getattr(qb, f"from_{sdk.rstrip('3')}")(exported)


def values_of(circuit, seed=0):
    random = np.random.default_rng(seed)
    return {name: random.uniform(-7, 7) for name in free_parameters(circuit)}


def state(circuit, values):
    return qb.simulate(bind(circuit, {name: values[name] for name in circuit.unbound})).vector()


def spread(seed):
    start = [gates.u3(0.4 + qubit, 0.3, 0.1, qubit) for qubit in range(4)]
    part = parametrised(seed + 100, 2)
    nested = Controlled([3, 0], Repeat(2, part.on(2, 1)), 1) if seed % 2 else [part.on(0, 1)] * 2
    return Circuit("spread", {"q": 4}, [start, parametrised(seed, 4).on(range(4)), nested])


@pytest.mark.parametrize("level", ["native", "lowered"])
@pytest.mark.parametrize("sdk", BOUND_IN)
def test_binding_there_gives_the_state_of_binding_here(sdk, level):
    for seed in range(4 if level == "native" else 2):
        values = values_of(circuit := spread(seed), seed)
        assert np.allclose(BOUND_IN[sdk](circuit, level, values), state(circuit, values), 0, 1e-9)


@pytest.mark.parametrize("sdk", [*BOUND_IN, "qpy"])
def test_parameters_come_back_under_their_names(sdk):
    for seed, level in enumerate(["lowered", "native", "native", "native"]):
        values = values_of(circuit := spread(seed), seed)
        back = through(sdk, circuit, level)
        assert np.allclose(state(back, values), state(circuit, values), 0, 1e-9)


LACKING = {
    "qiskit": {"floor", "ceil", "mod", "arctan2"},
    "tket": {"floor", "ceil", "mod", "sign"},
    "qasm3": {"sign", "arctan2"},
}


@pytest.mark.parametrize("sdk", BOUND_IN)
def test_each_function_is_exact_or_refused_by_name(sdk):
    for name in FUNCTIONS:
        operands = (A, B) if name in ("multiply", "divide", "power", "mod", "arctan2") else (A,)
        circuit = Circuit("one", {"q": 1}, gates.ry(apply(name, *operands), 0))
        if name in LACKING.get(sdk, ()):
            with pytest.raises(InputError, match=f"no function {name},"):
                through(sdk, circuit)
            continue
        first = 1.4 if name in ("arccosh", "log", "sqrt", "power") else -0.6
        values = {key: {"a": first, "θ[0]": 0.25}[key] for key in circuit.unbound}
        assert np.allclose(state(through(sdk, circuit), values), state(circuit, values)), name
        if sdk != "qasm3":
            assert np.allclose(BOUND_IN[sdk](circuit, "native", values), state(circuit, values)), (
                name
            )


@pytest.mark.parametrize(
    "theirs",
    [
        library.efficient_su2(3),
        library.zz_feature_map(3),
        library.qaoa_ansatz(SparsePauliOp(["ZZI", "IZZ", "III"], [1, 0.5, 2]), reps=2),
    ],
)
def test_qiskits_ansatzes_go_unbound_through_every_sdk(theirs):
    circuit = qb.from_qiskit(theirs)
    for sdk in BOUND_IN:
        circuit = through(sdk, circuit)
    values = np.linspace(-1, 2, theirs.num_parameters)
    back = qb.to_qiskit(circuit).assign_parameters(values)
    assert np.allclose(Statevector(back).data, Statevector(theirs.assign_parameters(values)).data)


@pytest.mark.parametrize("method", ["backprop", "parameter-shift"])
def test_pennylanes_gradient_equals_finite_differences(method):
    function = qb.to_pennylane(circuit := spread(1))

    @qml.qnode(qml.device("default.qubit"), diff_method=method)
    def cost(values):
        function(values=values)
        return qml.expval(qml.Z(1))

    def ours(values):
        bound = bind(circuit, dict(zip(function.parameters, values.tolist(), strict=True)))
        return qb.simulate(bound).expectation({"IZII": 1})

    point = np.array([0.3, -1.1, 0.8])
    slopes = [(ours(point + step) - ours(point - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert np.abs(slopes).max() > 0.01
    assert np.allclose(qml.grad(cost)(qml.numpy.array(point)), slopes, atol=1e-6)


def test_a_pennylane_template_is_imported_with_parameters_as_arguments():
    @qml.qnode(qml.device("default.qubit", wires=2))
    def model(x, weights):
        qml.RX(np.sin(x) * 2, 0)
        qml.StronglyEntanglingLayers(weights, wires=[0, 1])
        qml.SingleExcitation(x, [0, 1])
        return qml.state()

    names, numbers = [f"w[{at}]" for at in range(6)], np.linspace(0.1, 3, 6)
    circuit = qb.from_pennylane(model, A, np.reshape([*map(Parameter, names)], (1, 2, 3)))
    values = dict(zip(names, numbers, strict=True), a=0.7)
    assert np.allclose(state(circuit, values), mirrored(model(0.7, numbers.reshape(1, 2, 3))))


T = sympy.Symbol("t")


@pytest.mark.parametrize(
    "gate",
    [
        cirq.H**T, cirq.SWAP**T, cirq.CCZ**T, cirq.CX**T, cirq.ISWAP**T, cirq.FSimGate(T, 2 * T),
        cirq.PhasedXPowGate(phase_exponent=T, exponent=T / 2), cirq.YY**T,
        cirq.PhasedXZGate(x_exponent=T, z_exponent=0.2, axis_phase_exponent=T),
    ],
)  # fmt: skip
def test_cirqs_symbolic_gates_keep_their_phase(gate):
    wanted = cirq.unitary(cirq.resolve_parameters(gate, {"t": 1.3}))
    assert np.allclose(matrix_of(bind(qb.from_cirq(gate), {"t": 1.3})), wanted)


def test_tkets_symbolic_gates_keep_their_phase():
    theirs = pytket.Circuit(2).TK1(T, 0.2, 2 * T, 0).FSim(T, 0.3, 0, 1).ESWAP(T, 0, 1)
    ours = bind(qb.from_tket(theirs), {"t": 1.3})
    theirs.symbol_substitution({T: 1.3})
    assert np.allclose(matrix_of(ours), theirs.get_unitary())


def test_a_controlled_gate_that_qiskit_has_bound_has_no_parameters():
    theirs = QuantumCircuit(3)
    theirs.append(
        library.real_amplitudes(2, reps=1).to_gate().control(1, annotated=False), range(3)
    )
    assert not qb.from_qiskit(theirs.assign_parameters([1, 2, 3, 4])).unbound


def test_any_name_stays_text_in_openqasm_3():
    names = ["θ[0]", "x", "π", "β", "param_0", 'a";\nx q[0]; //', "q", "include 'f'"]
    circuit = Circuit("c", {"q": 1}, [gates.rx(Parameter(name), 0) for name in names])
    assert qb.from_qasm(text := qb.to_qasm3(circuit).text).operations == circuit.operations
    assert qasm3.loads(text).count_ops() == {"rx": len(names)}


@pytest.mark.parametrize("use", ["if (a == 0) x q;", "int n = a;", "if (a) x q;", "pow(a) @ x q;"])
def test_an_input_is_refused_where_a_number_is_needed(use):
    with pytest.raises(InputError, match="'a' is unbound"):
        qb.from_qasm(f"OPENQASM 3.0; input float a; qubit q; {use}")


def test_openqasm_2_names_the_parameters():
    with pytest.raises(InputError, match=r"parameters \('a'\)"):
        qb.to_qasm2(Circuit("c", {"q": 1}, gates.rx(A, 0)))


def test_a_device_compiles_a_template_once(monkeypatch):
    runs, run = [], StagedPassManager.run
    monkeypatch.setattr(StagedPassManager, "run", lambda *args: runs.append(1) or run(*args))
    backend = qb.QiskitBackend(GenericBackendV2(2, noise_info=False, seed=0))
    circuit = Circuit("turn", {"q": 2}, [gates.ry(np.pi * A, 0), gates.rx(np.pi * B, 1)])
    bindings = [{A: at % 2, "θ[0]": at // 2} for at in range(4)]
    found = backend.sample_bound(circuit, bindings, 9)
    assert ([each.counts for each in found], len(runs)) == ([{at: 9} for at in range(4)], 1)
    with pytest.raises(InputError, match="unbound"):
        backend.sample_bound(circuit, [{A: 1}], 9)


def test_a_parameter_that_lowering_cancels_keeps_its_place():
    circuit = Circuit("c", {"q": 1}, [gates.rx(A, 0), gates.rx(-A, 0), gates.ry(B, 0)])
    values = {"a": 0.3, "θ[0]": 1.2}
    assert qb.to_qiskit(circuit, "lowered").num_parameters == 2
    for sdk in ("qiskit", "pennylane"):
        assert np.allclose(BOUND_IN[sdk](circuit, "lowered", values), state(circuit, values))
    assert np.allclose(state(through("qpy", circuit, "lowered"), values), state(circuit, values))
