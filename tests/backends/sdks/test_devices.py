"""Samplers, noise, folding, and reading the SDKs' own results."""

import numpy as np
import pytest

from qafe2_backends import (
    QiskitBackend,
    counts_from,
    noisy_backend,
    simulate,
    to_cirq,
    to_pennylane,
    to_qiskit,
    to_tket,
)
from qafe2_backends.hardware.noise import LongWaitWarning
from qafe2_ir import Circuit, Controlled, InputError, Measure, PostSelect, Repeat, gates
from qafe2_passes import count_resources, fold, optimise
from tests.circuits import random_circuit, random_state

FAR = Circuit("far", {"q": 4}, [gates.x(0), gates.cx(0, 3), gates.cx(3, 1), Measure([3, 2, 1])])
# Its CNOTs meet their twins across the passes of the loop, and through gates that commute.
TWINS = Circuit(
    "twins",
    {"q": 3},
    [
        gates.h(0),
        Repeat(2, [gates.cx(0, 1), gates.t(0), gates.cx(0, 2)]),
        gates.x(0),
        Controlled([0, 1], gates.ry(0.4, 2)),
    ],
)


def line(**options):
    from qiskit.providers.fake_provider import GenericBackendV2

    return GenericBackendV2(5, coupling_map=[[0, 1], [1, 2], [2, 3], [3, 4]], seed=1, **options)


def recording_sampler(device):
    from qiskit.primitives import BackendSamplerV2

    class Recording(BackendSamplerV2):
        def run(self, pubs, *, shots=None):
            (self.received,) = pubs
            return super().run(pubs, shots=shots)

    return Recording(backend=device)


def test_a_noisy_coupled_device_gets_only_its_own_gates_and_answers_in_our_order():
    sampler = recording_sampler(device := line())
    counts = QiskitBackend(sampler).sample(FAR, 2000).counts
    assert 1700 < counts[0b101] < 2000
    for step in sampler.received.data:
        qubits = tuple(sampler.received.find_bit(qubit).index for qubit in step.qubits)
        assert step.name == "barrier" or device.target.instruction_supported(step.name, qubits)


def test_every_kind_of_sampler_is_accepted_and_gives_no_state():
    from qiskit.primitives import StatevectorSampler
    from qiskit_aer.primitives import SamplerV2

    for sampler in (StatevectorSampler(), SamplerV2(), line(noise_info=False)):
        assert QiskitBackend(sampler).sample(FAR, 20).counts == {0b101: 20}
        with pytest.raises(InputError, match="take shots"):
            QiskitBackend(sampler).run(FAR)
    with pytest.raises(InputError, match="all 6 qubits at once, and this one takes 5"):
        QiskitBackend(line()).sample(Circuit("wide", {"q": 6}, gates.h(5)), 1)


def test_the_seed_reaches_a_fake_device():
    backend = QiskitBackend(line())
    first, second, again = (backend.sample(TWINS, 200, seed).counts for seed in (0, 1, 0))
    assert first == again != second


@pytest.mark.parametrize("factor", [1, 3, 5])
@pytest.mark.parametrize("circuit", [TWINS, random_circuit(4, 3)], ids=lambda c: c.name)
def test_folds_keep_the_operator_and_outlive_our_optimiser(circuit, factor):
    folded, start = fold(circuit, factor), random_state(3)
    states = (simulate(each, start).vector() for each in (folded, circuit))
    np.testing.assert_allclose(*states, atol=1e-11)
    wanted = factor * count_resources(circuit).cnot
    assert count_resources(folded).cnot == count_resources(optimise(folded)).cnot == wanted > 0


@pytest.mark.parametrize("entangler", ["cx", "cz", "ecr"])
def test_a_sampler_receives_every_fold(entangler):
    from qiskit.providers.fake_provider import GenericBackendV2

    device = GenericBackendV2(3, [entangler, "rz", "sx", "x", "id"], noise_info=False, seed=0)
    sampler = recording_sampler(device)
    for factor in (1, 3):
        QiskitBackend(sampler).sample(fold(TWINS, factor, ancillas=0), 1)
        wanted = factor * count_resources(TWINS, ancillas=0).cnot
        assert sampler.received.count_ops()[entangler] == wanted


@pytest.mark.parametrize("factor", [0, 2, -1, 3.0, 10**9 + 1])
def test_a_bad_factor_is_refused(factor):
    with pytest.raises(InputError, match="fold"):
        fold(TWINS, factor)


@pytest.mark.parametrize("factor", [1, 3])
@pytest.mark.parametrize("name", ["builtin", "qiskit", "cirq"])
def test_noise_depolarises_each_cnot(name, factor):
    body = [gates.x(2), gates.rz(1.0, 2), gates.cx(2, 0), PostSelect(1), Measure([0, 2])]
    samples = noisy_backend(name, 0.1).sample(fold(Circuit("c", {"q": 3}, body), factor), 10**12, 0)
    mixed = (1 - 0.9**factor) / 4
    shares = [samples.counts[outcome] / samples.shots for outcome in range(4)]
    np.testing.assert_allclose(shares, [mixed, mixed, mixed, 1 - 3 * mixed], atol=3e-6)


@pytest.mark.parametrize("name", ["builtin", "cirq"])
def test_noisy_simulators_agree_with_aer(name):
    body = [TWINS.on(2, 0, 1), gates.cx(1, 0), gates.u3(1, 2, 3, 0), gates.cx(0, 1), gates.rx(1, 3)]
    circuit = Circuit("c", {"q": 4}, [body, gates.sx(1)])
    aer, other = (noisy_backend(each, 0.05).sample(circuit, 10**12, 0) for each in ("qiskit", name))
    assert other.counts == pytest.approx(aer.counts, abs=5e6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["builtin", "qiskit", "cirq"])
def test_a_long_noisy_run_warns_before_it_starts(name):
    chains = Repeat(10**4, [gates.cx(qubit, qubit + 1) for qubit in range(10)])
    with pytest.raises(LongWaitWarning, match=r"100,000 CNOTs and 11 qubits takes 1\.2 hours"):
        noisy_backend(name, 0.1).sample(Circuit("long", {"q": 11}, chains), 1)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: noisy_backend("tket", 0.1), "qiskit and cirq; got 'tket'"),
        (lambda: noisy_backend("qiskit", 1.5), "from 0 to 1"),
        (lambda: noisy_backend("qiskit", 0.1).run(FAR), "take shots"),
        (lambda: noisy_backend("cirq", 0.1).sample(Circuit("c", {"q": 40}), 1), "noise on 40"),
        (lambda: counts_from([1, 2]), "got a list"),
        (lambda: counts_from({"0x1": 2}), "strings of 0 and 1"),
        (lambda: counts_from({"01": 0.5}), "whole number"),
        (lambda: counts_from(np.array([1.0, -1.0])), "table of 0 and 1"),
        (lambda: counts_from({"01": 2}, FAR), "the result has 2 bits"),
    ],
)
def test_misuse_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


def results(circuit, shots):
    import cirq
    import pennylane as qml
    from pytket.extensions.qulacs import QulacsBackend
    from qiskit.primitives import StatevectorSampler
    from qiskit_aer import AerSimulator

    aer = AerSimulator().run(to_qiskit(circuit), shots=shots, seed_simulator=1).result()
    primitive = StatevectorSampler(seed=1).run([to_qiskit(circuit)], shots=shots).result()
    joined = primitive[0].join_data()
    yield from (aer, aer.get_counts(), primitive, primitive[0], primitive[0].data)
    yield from (joined, joined.get_counts())
    yield cirq.Simulator(seed=1).run(to_cirq(circuit), repetitions=shots)
    qulacs = QulacsBackend()
    yield qulacs.run_circuit(qulacs.get_compiled_circuit(to_tket(circuit)), shots, seed=1)
    apply = to_pennylane(circuit)
    wires = [*apply.measured, *apply.accept]
    readings = [qml.counts(wires=wires), qml.counts(wires=wires, all_outcomes=True)]
    steps = qml.tape.make_qscript(apply)().operations
    tape = qml.tape.QuantumScript(steps, [*readings, qml.sample(wires=wires)], shots=shots)
    for device in ("default.qubit", "lightning.qubit"):
        yield from qml.execute([tape], qml.device(device, wires=circuit.width, seed=1))[0]


def test_every_sdks_result_reads_as_qiskit_prints_it():
    circuit = Circuit("c", {"q": 12}, [gates.x(2), gates.x(1), Measure([2, 0, 1, *range(3, 11)])])
    for result in results(circuit, 7):
        assert counts_from(result) == {"00000000101": 7}, type(result)
    assert counts_from({"110": 2}, sdk="pennylane") == {"011": 2}


def test_with_the_circuit_only_accepted_shots_are_counted():
    body = [gates.h(3), gates.cx(3, 1), Measure([1, 0]), PostSelect([3, 2], [1, 0])]
    circuit = Circuit("c", {"q": 4}, body)
    for result in results(circuit, 200):
        assert sum(counts_from(result).values()) == 200
        assert counts_from(result, circuit) == {"01": pytest.approx(100, abs=30)}, type(result)


def test_a_result_is_told_by_its_class_and_not_by_its_values():
    from qiskit.quantum_info import Statevector
    from qiskit_aer import AerSimulator

    theirs = Statevector.from_label("001").sample_counts(5)  # it holds NumPy's types
    derived = type("Mine", (type(theirs),), {})(theirs)
    for counts in (theirs, derived):
        assert counts_from(counts) == counts_from(counts, sdk="pennylane") == {"001": 5}
    assert counts_from({np.str_("001"): np.int64(5)}) == {"100": 5}
    assert counts_from({"001": 5}) == {"001": 5}
    (experiment,) = AerSimulator().run(to_qiskit(FAR), shots=5).result().results
    assert counts_from(experiment) == {"101": 5}


def test_a_class_derived_from_an_sdks_result_is_read_alike():
    circuit = Circuit("c", {"q": 3}, [gates.x(0), gates.x(2), Measure([0, 1]), PostSelect(2, 1)])
    for result in results(circuit, 4):
        if type(result).__name__ in ("Result", "ResultDict", "BackendResult", "BitArray"):
            result.__class__ = type("Mine", (type(result),), {"__slots__": ()})
            assert counts_from(result, circuit) == {"01": 4}


def test_a_key_that_cirq_measured_twice_gives_both_outcomes():
    import cirq

    a, b = cirq.LineQubit.range(2)
    twice = cirq.Circuit(cirq.X(a), *[cirq.measure(a, b, key="m"), cirq.X(a)] * 2)
    assert counts_from(cirq.Simulator().run(twice, repetitions=3)) == {"0001": 3}
    with pytest.raises(InputError, match="expected an SDK's result"):
        counts_from(cirq.Simulator().simulate(twice))
