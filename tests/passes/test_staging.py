import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2_ir import Adjoint, Circuit, Conjugate, Controlled, Measure, PostSelect, Repeat, gates
from qafe2_passes import flatten, lower
from qafe2_passes.staging import peak_width, split_into_stages
from tests.circuits import random_state
from tests.passes.lowered import awkward_circuit, run_lowered

ANCILLAS = range(2, 6)
STEPS = [Controlled(0, gates.ry(0.2 * ancilla, ancilla)) for ancilla in ANCILLAS]
WRAPPED = Circuit("steps", {"q": 6}, STEPS).on(range(6))


def assert_stages_are_exact(circuit):
    """Projecting after each stage gives the same state, and no later stage uses those qubits."""
    stages = split_into_stages(circuit)
    projected = [qubit for stage in stages for qubit in stage.project]
    body = [
        [stage.operations, PostSelect(list(stage.project), stage.project.values())]
        for stage in stages
    ]
    width = max([circuit.width, *(qubit + 1 for qubit in projected)])
    staged = Circuit("staged", {"q": width}, body)  # refuses a qubit used after its projection
    start = random_state(circuit.width)
    found = run_lowered(flatten(lower(staged)), np.pad(start, (0, 2**width - len(start))))
    expected = run_lowered(flatten(lower(circuit)), start)
    np.testing.assert_allclose(found[: len(start)], expected[: len(start)], atol=1e-11)
    return stages


@pytest.mark.parametrize(
    ("body", "peak"),
    [
        (STEPS, 2),
        (WRAPPED, 2),
        (Adjoint(WRAPPED), 2),
        (Controlled(1, STEPS, 0), 3),
        (Conjugate(gates.h(0), WRAPPED), 2),
        (Controlled(1, Conjugate(gates.h(0), STEPS)), 3),
        (Repeat(2, STEPS), 5),  # the second pass needs every ancilla again
    ],
)
def test_each_ancilla_is_dropped_after_its_last_use(body, peak):
    circuit = Circuit("c", {"q": 6}, [body, PostSelect(ANCILLAS, [0, 1, 1, 0])])
    stages = assert_stages_are_exact(circuit)
    assert peak_width(stages) == peak
    wanted = {qubit: value for stage in stages for qubit, value in stage.project.items()}
    assert wanted == {2: 0, 3: 1, 4: 1, 5: 0}


def test_an_unused_ancilla_goes_first_and_measurements_are_left_out():
    circuit = Circuit("c", {"q": 2}, [gates.h(0), Measure(0), PostSelect(1)])
    stages = [(stage.operations, stage.project) for stage in split_into_stages(circuit)]
    assert stages == [((), {1: 0}), ((gates.h(0),), {})]


@given(seed=st.integers(0, 10**6))
def test_random_circuits(seed):
    assert_stages_are_exact(awkward_circuit(seed, width=5))
