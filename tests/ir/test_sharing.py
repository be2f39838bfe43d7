"""A shared computation serves the blocks that read its index, and no others."""

import pytest

from qafe2_backends import run_basis_states
from qafe2_ir import Circuit
from qafe2_ir.blocks import And, ComputedFlag, SharedComputation
from qafe2_passes import count_resources

# Flips the flag where the two bits of the index hold the number 1.
IS_ONE = Circuit("is_one", {"index": 2, "work": 1}, And((1, 0)).on(0, 1, 2))
FLAG = ComputedFlag(IS_ONE, output=2)


@pytest.mark.parametrize("is_nested", [False, True])
@pytest.mark.parametrize("other", [(2, 3), (1, 0), (0, 2)])
def test_the_same_function_of_other_qubits_is_computed_afresh(other, is_nested):
    body = Circuit("flags", {"q": 6}, [FLAG.on(0, 1, 4), FLAG.on(other, 5), FLAG.on(0, 1, 5)])
    if is_nested:  # the index is then not on the inner circuit's first qubits
        backwards = [FLAG.on([5 - qubit for qubit in call.qubits]) for call in body.operations]
        inner = Circuit("backwards", {"q": 6}, backwards)
        body = Circuit("outer", {"q": 6}, inner.on(5, 4, 3, 2, 1, 0))
    shared = SharedComputation(IS_ONE, body)

    for start, found in enumerate(run_basis_states(shared, range(16))):
        own, others = ([start >> qubit & 1 for qubit in pair] == [1, 0] for pair in ((0, 1), other))
        assert found == pytest.approx({start | own << 4 | (own ^ others) << 5: 1})
    assert count_resources(shared).toffoli == 2
