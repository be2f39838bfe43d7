import numpy as np
import pytest
from numpy.testing import assert_allclose

from qafe2_backends import simulate
from qafe2_ir import Circuit, InputError, WalshSeries, blocks
from qafe2_passes import count_resources


@pytest.mark.parametrize("size", [1, 2, 3, 7])
def test_the_layered_gates_are_the_dft(size):
    state = np.random.default_rng(size).normal(size=(2**size, 2)) @ [1, 1j]
    found = simulate(blocks.LayeredQFT(size), state, actions=False).vector()
    assert_allclose(found, np.fft.ifft(state, norm="ortho"), atol=1e-12)


def test_layers_save_rotations_and_cost_no_cnot():
    plain, layered = (count_resources(kind(16)) for kind in (blocks.QFT, blocks.LayeredQFT))
    assert layered.cnot == plain.cnot
    assert 2 * layered.rotations < plain.rotations
    assert layered.rotation_depth <= 16


@pytest.mark.parametrize("masks", [[0, 1, 4], [1, 3, 7], [0, 2, 5], [1, 3, 6]])
def test_a_layered_rotation_is_the_multiplexed_one(masks):
    same, series = Circuit("same", {"index": 3}), WalshSeries(3, masks, [0.3, -1.1, 0.7])
    state = np.random.default_rng(0).normal(size=(16, 2)) @ [1, 1j]
    found = simulate(blocks.LayeredRotation(same, (0, 1, 2), series), state, actions=False)
    expected = simulate(blocks.MultiplexedRotation(series), state)
    assert_allclose(found.vector(), expected.vector(), atol=1e-12)
    with pytest.raises(InputError, match="different highest bits"):
        blocks.LayeredRotation(same, (0, 1, 2), WalshSeries(3, [4, 5], [0.1, 0.2]))
