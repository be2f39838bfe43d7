"""Dynamic circuits in each SDK's own form keep their distributions."""

from collections import Counter

import cirq
import numpy as np
import pennylane as qml
import pytest
import qsimcirq
from pytket import OpType
from pytket.backends.backendresult import BackendResult
from pytket.utils import OutcomeArray
from qiskit import qasm2, qasm3, transpile
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2
from scipy.stats import binom

import qafe2_backends as qb
from qafe2_ir import (
    Accept,
    Assign,
    Circuit,
    Condition,
    If,
    InputError,
    MeasureInto,
    PostSelect,
    Repeat,
    Reset,
    bind,
    gates,
)
from tests.random_circuits import A, assert_same_outcomes, dynamic, exact_outcomes

SDKS = ["qiskit", "cirq", "pennylane", "tket"]
FLIP = Circuit("flip", {"q": 1}, [gates.x(0), gates.gphase(0.3)])
FEEDBACK = Circuit(
    "feedback",
    {"q": 3},
    [
        Repeat(2, [gates.x(0), MeasureInto(0, 0), Reset(0)]),
        If(Condition.equals([0, 1], 1), FLIP.on(1)),
        [
            MeasureInto(1, 2),
            gates.h(0),
            MeasureInto(0, 1),
            Accept(1, 0),
            gates.h(2),
            PostSelect(2, 1),
        ],
    ],
    bits={"z": 2, "flag": 1},
)


def through(sdk, circuit, level="native", dynamic="keep"):
    return getattr(qb, f"from_{sdk}")(getattr(qb, f"to_{sdk}")(circuit, level), dynamic=dynamic)


def own_bits(outcomes):
    """The weights of the first three bits. An import has one more for a post-selected qubit."""
    totals = Counter()
    for outcome, weight in outcomes.items():
        totals[outcome & 7] += weight
    return totals


def assert_drawn_from(counts, shots, expected):
    """Each count is inside its binomial's central 1 − 10⁻⁶."""
    for outcome in {*counts, *expected}:
        low, high = binom.interval(1 - 1e-6, shots, min(expected.get(outcome, 0), 1))
        assert low <= counts.get(outcome, 0) <= high, (counts, expected)


@pytest.mark.parametrize("level", ["native", "lowered"])
@pytest.mark.parametrize("sdk", SDKS)
def test_a_round_trip_keeps_the_exact_distribution(sdk, level):
    for circuit in map(dynamic, range(20 if level == "native" else 3)):
        found = qb.distribution(through(sdk, circuit, level))
        assert_same_outcomes(own_bits(found), exact_outcomes(circuit))


@pytest.mark.parametrize("level", ["native", "lowered"])
def test_openqasm_3_keeps_the_exact_distribution(level):
    for circuit in map(dynamic, range(15)):
        body = [node for node in circuit.operations if not isinstance(node, Accept | PostSelect)]
        found = qb.distribution(qb.from_qasm(qb.to_qasm3(circuit, level), dynamic="keep"))
        assert_same_outcomes(found, exact_outcomes(circuit.with_operations(body)))


@pytest.mark.parametrize("second", SDKS)
@pytest.mark.parametrize("first", SDKS)
def test_one_sdks_circuit_runs_on_another(first, second):
    circuit = dynamic(4 * SDKS.index(first) + SDKS.index(second))
    imported, shots = through(first, circuit), 80 if second in ("cirq", "pennylane") else 3000
    found = qb.get_backend(second).sample(imported, shots, seed=1)
    assert found.bits == imported.bits.width
    assert_drawn_from(own_bits(found.counts), shots, exact_outcomes(circuit))


def test_aer_runs_every_kind_of_node():
    for circuit in map(dynamic, range(30)):
        found = qb.QiskitBackend().sample(circuit, 1000, seed=2)
        assert_drawn_from(found.counts, 1000, exact_outcomes(circuit))


@pytest.mark.filterwarnings("ignore::qafe2_backends.ImportNote")
@pytest.mark.parametrize("sdk", SDKS)
def test_the_default_import_keeps_the_accepted_bits(sdk):
    assert_same_outcomes(qb.distribution(through(sdk, FEEDBACK, dynamic="defer")), {5: 0.25})


@pytest.mark.parametrize(
    "make",
    [
        lambda: qb.QiskitBackend(SamplerV2(seed=1)),
        lambda: qb.QiskitBackend(GenericBackendV2(3, control_flow=True, noise_info=False, seed=0)),
        lambda: qb.CirqBackend(cirq.DensityMatrixSimulator()),
        lambda: qb.CirqBackend(qsimcirq.QSimSimulator()),
        lambda: qb.PennyLaneBackend(qml.device("default.qubit", wires=list("abcd"))),
    ],
)
def test_a_users_device_runs_a_dynamic_circuit(make):
    assert_drawn_from(make().sample(FEEDBACK, 100, seed=1).counts, 100, {5: 0.25})


def test_a_device_without_conditions_is_refused():
    with pytest.raises(InputError, match="cannot run the dynamic circuit 'feedback'"):
        qb.QiskitBackend(GenericBackendV2(3, seed=0)).sample(FEEDBACK, 10)


@pytest.mark.parametrize("sdk", SDKS)
def test_circuits_without_bits_or_without_measurements_are_sampled(sdk):
    backend = qb.get_backend(sdk)
    found = backend.sample(Circuit("clear", {"q": 2}, [gates.h(0), Reset(0), gates.x(1)]), 5)
    assert (found.counts, found.qubits, found.bits) == ({2: 5}, (0, 1), 0)
    logic = Circuit("logic", {"q": 1}, Assign(1, Condition.equals(0, 0)), bits={"c": 2})
    assert backend.sample(logic, 5).counts == {2: 5}
    copied = logic.with_operations([gates.x(0), MeasureInto(0, 0), Assign(1, Condition.equals(0))])
    assert backend.sample(copied, 5).counts == {3: 5}


def test_counts_from_reads_the_bits_of_the_accepted_shots():
    apply = qb.to_pennylane(FEEDBACK)

    @qml.qnode(qml.device("default.qubit", seed=0), shots=40)
    def samples():
        return qml.sample([*apply(), *map(qml.measure, apply.accept)])

    results = [
        samples(),
        cirq.Simulator(seed=0).run(qb.to_cirq(FEEDBACK), repetitions=40),
        SamplerV2(seed=0).run([qb.to_qiskit(FEEDBACK, "lowered")], shots=40).result(),
    ]
    assert [list(qb.counts_from(result, FEEDBACK)) for result in results] == [["101"]] * 3


@pytest.mark.parametrize(
    ("write", "read"), [(qb.to_qasm2, qasm2.loads), (qb.to_qasm3, qasm3.loads)]
)
def test_qiskit_reads_and_runs_our_openqasm(write, read):
    program = write(FEEDBACK) if write is qb.to_qasm2 else write(FEEDBACK, "lowered")
    assert (program.accept, program.accepted_bits) == ({2: 1}, {1: 0})
    circuit = read(program.text).decompose(["exact_u3", "exact_phase"])
    result = AerSimulator().run(transpile(circuit, AerSimulator()), seed_simulator=0).result()
    assert set(result.get_counts()) == {"1 01", "1 11"}


def test_openqasm_2_cuts_registers_to_fit_its_conditions_or_refuses():
    def tested(*conditions):
        body = [[gates.h(q), MeasureInto(q, q)] for q in range(3)]
        body += [[If(c, gates.x(2), []), MeasureInto(2, 2)] for c in conditions]
        return Circuit("c", {"q": 3}, body, bits={"c": 3})

    circuit = tested(Condition.equals(1, 0), Condition.equals(0))
    back = qb.from_qasm(qb.to_qasm2(circuit, measure=False), dynamic="keep")
    assert_same_outcomes(qb.distribution(back), exact_outcomes(circuit))
    for condition in (Condition("xor", [0, 1]), Condition.equals([0, 2], 1)):
        with pytest.raises(InputError, match=r"condition \(If\)"):
            qb.to_qasm2(tested(condition))


@pytest.mark.parametrize("sdk", SDKS)
def test_a_parameter_survives_under_a_condition(sdk):
    body = [
        gates.h(0),
        MeasureInto(0, 0),
        If(Condition.equals(0), gates.ry(A, 1)),
        MeasureInto(1, 1),
    ]
    back = through(sdk, Circuit("c", {"q": 2}, body, bits={"c": 2}))
    assert_same_outcomes(qb.distribution(bind(back, {A: np.pi})), {0: 0.5, 3: 0.5})


@pytest.mark.parametrize("sdk", ["cirq", "pennylane"])
def test_conditions_stay_short_under_long_feedback(sdk):
    toggle = If(Condition.equals(1, 0), [gates.x(0), MeasureInto(0, 0)], Assign(1, Condition("or")))
    body = Repeat(23, [toggle, Assign(1, Condition.equals(0))])
    circuit = Circuit("c", {"q": 1}, body, bits={"c": 2})
    found = qb.get_backend(sdk).sample(circuit, 1)
    assert_same_outcomes(found.counts, qb.distribution(circuit))


def test_a_tket_backend_that_takes_conditions_gets_them():
    class Device:
        required_predicates = ()

        def valid_circuit(self, program):
            return True

        def run_circuit(self, program, shots, seed):
            self.conditions = program.n_gates_of_type(OpType.Conditional)
            found = qb.get_backend().sample(qb.from_tket(program, dynamic="keep"), shots, seed)
            rows = [
                [n >> at & 1 for at in range(found.bits)] for n in Counter(found.counts).elements()
            ]
            return BackendResult(shots=OutcomeArray.from_readouts(rows), c_bits=program.bits)

    found = qb.TketBackend(device := Device()).sample(FEEDBACK, 400, seed=1)
    assert device.conditions
    assert_drawn_from(found.counts, 400, {5: 0.25})
