"""Counts of long rotations and of nested repeats, against the same gates written out."""

import math

import numpy as np
import pytest

from qafe2_ir import Adjoint, Circuit, Repeat, gates
from qafe2_ir.blocks import MultiplexedRotation
from qafe2_ir.walsh import WalshSeries
from qafe2_passes import count_resources, flatten, lower

PI = math.pi
# A hundred terms, of which three turn by an odd number of eighths and one is a Clifford gate.
ANGLES = [PI / 4, -PI / 4, 3 * PI / 4, PI / 2, *np.linspace(0.1, 0.2, 96)]
LONG = MultiplexedRotation(WalshSeries(7, range(100), ANGLES))


def on(width, *body, name="c"):
    return Circuit(name, {"q": width}, body)


def test_a_long_rotation_counts_only_its_arbitrary_angles():
    found = count_resources(LONG)
    assert (found.t_gates, found.rotations, found.rotation_depth) == (3, 96, 96)


@pytest.mark.parametrize(("gap", "expected"), [(PI / 4, (1, 0)), (0.3, (0, 1))])
def test_a_half_turn_costs_the_difference_of_its_phases(gap, expected):
    found = count_resources(on(1, gates.u3(PI, 0.2 + gap, 0.2, 0)))
    assert (found.t_gates, found.rotations) == expected


@pytest.mark.parametrize("part", [LONG.on(range(8)), [gates.h(0), gates.cx(0, 1), gates.t(1)] * 9])
def test_nested_repeats_multiply(part):
    circuit = on(8, Repeat(9, [gates.cx(0, 7), Repeat(8, part), gates.cx(1, 7)]))
    names = [gate.name for gate in flatten(lower(circuit)).operations]
    found = count_resources(circuit)
    assert (found.cnot, found.u3) == (names.count("cx"), names.count("u3"))


def test_a_breakdown_counts_every_run_of_an_inner_block():
    inner = on(2, [gates.cx(0, 1), gates.t(1)] * 20, name="inner")
    middle = on(2, Repeat(3, inner.on(0, 1)), name="middle")
    tree = count_resources(on(2, Repeat(5, middle.on(0, 1)))).tree.breakdown()
    (found,) = tree["parts"][0]["parts"]
    assert (found["name"], found["calls"], found["cnot"]) == ("inner", 15, 300)


@pytest.mark.parametrize("length", [2, 40])
def test_the_inverse_of_a_block_has_its_rotations_at_the_other_end(length):
    """Inverted, the block turns qubit 0 before the CNOT, so the chain through qubit 1 skips it."""
    block = on(2, gates.cx(0, 1), [gates.rz(0.3, 0), gates.h(0)] * length)
    inverse = Adjoint(on(2, block.on(0, 1)).on(0, 1))
    assert count_resources(on(2, gates.rz(0.3, 1), inverse)).rotation_depth == length


def test_the_rotations_share_the_synthesis_error():
    """Each of 1,024 rotations gets 2⁻²⁰, and takes three T gates for each bit."""
    found = count_resources(on(1, Repeat(1024, [gates.rz(0.3, 0), gates.h(0)])))
    assert found.t_count(2**-10) == found.as_dict(2**-10)["t_count_model"] == 1024 * 3 * 20
    assert found.as_dict(2**-12)["t_count_model"] == 1024 * 3 * 22
