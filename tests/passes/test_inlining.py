import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2_backends.simulators.dense import simulate
from qafe2_ir import Circuit, Conjugate, Controlled, Gate, InputError, Repeat, gates
from qafe2_ir.blocks import QFT
from qafe2_passes import expose_scratch, flatten
from tests.circuits import random_state
from tests.passes.lowered import awkward_circuit

PHASE_ON_PARITY = Circuit(
    "parity", {"q": 2}, Conjugate([gates.cx(0, 2), gates.cx(1, 2)], gates.t(2)), scratch=1
)


def test_calls_in_turn_share_scratch_and_nested_calls_stack_it():
    twice = [PHASE_ON_PARITY.on(0, 1), PHASE_ON_PARITY.on(1, 0)]
    assert expose_scratch(Circuit("c", {"q": 2}, twice)).registers.widths == {"q": 2, "scratch": 1}
    nested = Conjugate(gates.cx(0, 2), PHASE_ON_PARITY.on(1, 2))
    exposed = expose_scratch(Circuit("c", {"scratch": 2}, nested, scratch=1))
    assert (exposed.registers.widths, exposed.scratch) == ({"scratch": 2, "scratch_": 2}, 0)


def test_a_block_with_no_scratch_is_kept():
    circuit = Circuit("c", {"q": 3}, [QFT(3).on(0, 1, 2), PHASE_ON_PARITY.on(0, 1)])
    assert expose_scratch(circuit).operations[0] == circuit.operations[0]


@given(seed=st.integers(0, 10**6))
def test_exposing_and_flattening_keep_the_state(seed):
    circuit, start = awkward_circuit(seed, width=5), random_state(5)
    expected = simulate(circuit, start).vector()
    exposed, flat = expose_scratch(circuit), flatten(circuit)
    padding = (0, 2**exposed.width - len(start))
    found = simulate(exposed, np.pad(start, padding)).vector()
    np.testing.assert_allclose(found, np.pad(expected, padding), atol=1e-12)
    np.testing.assert_allclose(simulate(flat, start).vector(), expected, atol=1e-12)
    for operation in flat.operations:
        (inner,) = operation.body if isinstance(operation, Controlled) else (operation,)
        assert isinstance(inner, Gate) or inner.finished


def test_flatten_refuses_a_huge_circuit_with_its_size():
    thousand = Circuit("thousand", {"q": 1}, Repeat(500, [gates.h(0), gates.t(0)]))
    with pytest.raises(InputError, match=r"'c' has 1,000,000,000,000 gates.*estimator"):
        flatten(Circuit("c", {"q": 1}, Repeat(10**9, thousand.on(0))))


def test_a_huge_repeat_of_nothing_flattens_to_nothing():
    never = Repeat(0, Repeat(10**30, gates.h(0)))
    assert flatten(Circuit("c", {"q": 1}, [never, Repeat(10**30, [])])).operations == ()
