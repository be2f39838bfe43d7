"""The fast actions of computed blocks, on nested logic, long batches and wide numbers."""

import numpy as np
import pytest

from qafe2_ir import Adjoint, Circuit, Controlled, Repeat, gates
from qafe2_ir.blocks import (
    ComputedFlag,
    FlagLabeller,
    LessThanConstant,
    Multiply,
)
from qafe2_ir.oracles import WaveDirection, ball_oracle, image_oracle
from qafe2_passes import count_resources

COUNT_UP = [gates.cx(2, 3), gates.x(2)]  # adds 1 to the two work qubits


@pytest.mark.parametrize(
    ("logic", "work"),
    [
        (Repeat(3, COUNT_UP), [3, 3, 3, 3]),
        ([gates.x(2), Controlled(0, gates.swap(2, 3))], [1, 2, 1, 2]),
        (Controlled(0, Controlled(1, COUNT_UP, 0)), [0, 1, 0, 0]),
        (Adjoint(Controlled(1, COUNT_UP)), [0, 0, 3, 3]),
    ],
    ids=["repeat", "controlled swap", "nested controls", "inverse under a control"],
)
def test_a_computation_is_evaluated_as_it_is_written(logic, work):
    computation = Circuit("logic", {"index": 2, "work": 2}, logic)
    low, high = (ComputedFlag(computation, qubit).apply(np.arange(4), 0)[1] for qubit in (2, 3))
    assert (low + 2 * high).tolist() == work


def test_every_index_of_a_long_table_gets_its_own_flag():
    below = LessThanConstant(19, 300_001)
    index = np.arange(2**19)
    np.testing.assert_array_equal(ComputedFlag(below, 19).apply(index, 0)[1], index < 300_001)


def test_a_label_has_its_first_flag_as_the_low_bit():
    labeller = FlagLabeller((LessThanConstant(2, 1), LessThanConstant(2, 3)))
    assert labeller.table().tolist() == [3, 2, 2, 0]


def test_a_scaled_computed_rotation_turns_by_the_scaled_angle():
    turn = WaveDirection((4, 4), tolerance=1e-2).turn()
    np.testing.assert_allclose(turn.scaled(-0.5).angles(), -0.5 * turn.angles())


@pytest.mark.parametrize(("size", "dropped"), [(16, 0), (29, 54), (40, 70)])
def test_the_product_of_wide_numbers_does_not_overflow(size, dropped):
    block, first, second = Multiply(size, size, dropped), 2**size // 3, 2**size // 5
    product = int(block.apply(first, second, 0)[2])
    assert abs(product * 2**dropped - first * second) <= block.error * 2**dropped


def test_a_coarse_ball_is_wrong_only_within_its_tolerance():
    random, tolerance = np.random.default_rng(0), 0.02
    index = np.arange(64 * 64)
    points = (np.column_stack([index % 64, index // 64]) + 0.5) / 64
    for *centre, radius in random.uniform(0.3, 0.5, (6, 3)):
        apart = abs(points - centre)
        depth = 64 * (radius - np.hypot(*np.minimum(apart, 1 - apart).T))
        oracle = ball_oracle((64, 64), [[*centre, radius]], tolerance=tolerance)
        wrong = oracle.apply(index, 0)[1] != (depth > 0)
        assert (abs(depth[wrong]) <= tolerance).all()


def test_an_image_oracle_that_minimises_toffolis_takes_fewer():
    pixels = np.hypot(*np.indices((32, 32)) - 15.3) < 11
    toffoli, cnot = (count_resources(image_oracle(pixels, minimise=x)) for x in ("toffoli", "cnot"))
    assert toffoli.toffoli < cnot.toffoli
