"""The circuits of MQT Bench at small sizes, against Qiskit."""

import numpy as np
import pytest
from mqt.bench import BenchmarkLevel, get_benchmark
from mqt.bench.benchmarks import get_available_benchmark_names
from qiskit import transpile
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator

from qafe2_backends import from_qiskit, simulate
from tests.backends.importing.distributions import assert_fits

QUICK = {"ae", "cdkm_ripple_carry_adder", "dynamic_qft", "ghz_dynamic", "grover", "qaoa", "qwalk"}
MARKS = {"shor": [pytest.mark.slow, pytest.mark.very_slow]}  # its smallest size is 18 qubits


def smallest(name):
    """The benchmark at the least size from 4 that it allows."""
    for size in range(4, 19):
        try:
            return get_benchmark(name, BenchmarkLevel.ALG, size)
        except ValueError:
            continue
    pytest.fail(f"{name} has no size of up to 18 qubits")


@pytest.mark.filterwarnings("ignore::qafe2_backends.ImportNote", "ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in QUICK else MARKS.get(name, pytest.mark.slow))
        for name in get_available_benchmark_names()
    ],
)
def test_benchmark(name):
    original = smallest(name)
    circuit, unitary = from_qiskit(original), original.remove_final_measurements(inplace=False)
    if {"measure", "reset", "if_else"}.isdisjoint(unitary.count_ops()):
        np.testing.assert_allclose(simulate(circuit).vector(), Statevector(unitary).data, atol=1e-9)
    else:
        compiled = transpile(original, aer := AerSimulator(), optimization_level=0)
        assert_fits(circuit, aer.run(compiled, shots=500, seed_simulator=1).result().get_counts())
